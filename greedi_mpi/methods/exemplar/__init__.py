"""`auto` for exemplars. Start with `search.py`."""
