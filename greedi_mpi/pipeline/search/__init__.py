"""Around a method's run: several runs for a goal or a range of k, and their checkpoints."""
