"""Which partition each row belongs to, and how rows travel to their partitions."""
