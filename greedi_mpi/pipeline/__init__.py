"""One run from top to bottom, which `run.py` tells in order."""
