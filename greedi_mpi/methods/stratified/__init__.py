"""`--stratify`: each label's rows are a problem of their own."""
