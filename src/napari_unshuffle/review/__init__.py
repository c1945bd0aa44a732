"""Proofreading: decisions on the swaps, with undo, and the files that keep them. No Qt."""
