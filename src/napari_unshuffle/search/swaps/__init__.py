"""Swaps between whole traces: screen for suspect pairs, and put each to the solver."""
