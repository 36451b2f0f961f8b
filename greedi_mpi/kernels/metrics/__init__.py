"""Tables of distances, and searches in them."""
