"""Readers by family, side files and writers. `opening.py` turns any input into a `Source`."""
