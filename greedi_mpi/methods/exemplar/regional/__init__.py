"""`auto` for very many exemplars. Start with `search.py`."""
