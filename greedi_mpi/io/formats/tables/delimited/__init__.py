"""Delimited text tables. The text is parsed once, as it is opened, and the ranks share that."""
