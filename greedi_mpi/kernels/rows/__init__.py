"""Preprocessing and narrowing rows."""
