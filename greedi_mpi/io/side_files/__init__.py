"""Files that go with the input: one value a row, lists of rows, and the weights of items.

Rank 0 reads them as tables of text, and every rank gets the outcome. Start with `per_row.py`.
"""
