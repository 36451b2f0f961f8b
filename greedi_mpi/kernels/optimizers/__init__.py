"""The inner loops of greedy and of local search."""
