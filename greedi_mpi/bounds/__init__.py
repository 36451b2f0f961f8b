"""Proofs of how near the optimum an answer is."""
