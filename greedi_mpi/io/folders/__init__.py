"""Folders, patterns and lists of files as one input. Start with `joining.py`."""
