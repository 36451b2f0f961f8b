"""What all readers of text share: bytes and lines, separators, cells and headers."""
