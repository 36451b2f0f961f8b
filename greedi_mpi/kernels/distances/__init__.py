"""The engine: one loop that measures rows against targets, and what it does with the distances."""
