"""k-center and max-min: the farthest-first order, and a local search that improves on it."""
