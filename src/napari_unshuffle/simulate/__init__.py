"""Synthetic recordings, with the truth kept."""
