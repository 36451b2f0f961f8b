"""Splitting text into tokens, and mapping files."""
