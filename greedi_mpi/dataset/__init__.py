"""Numbered rows over the ranks: blocks, the cache, missing values and preprocessing."""
