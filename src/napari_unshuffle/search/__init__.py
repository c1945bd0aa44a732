"""A whole recording in, its swaps out."""
