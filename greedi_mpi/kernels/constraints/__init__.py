"""The constraints' tests of feasibility."""
