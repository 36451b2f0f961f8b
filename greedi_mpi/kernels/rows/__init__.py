"""Preprocessing, narrowing and surveying rows."""
