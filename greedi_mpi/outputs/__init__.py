"""What a run writes about its rows: the picks' features, whole rows, and every row's cluster."""
