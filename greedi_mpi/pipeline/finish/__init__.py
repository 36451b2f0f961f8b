"""After the search: score the picks, and make the result and its files."""
