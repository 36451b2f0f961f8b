"""One module for each command, from top to bottom. Start with `select.py`."""
