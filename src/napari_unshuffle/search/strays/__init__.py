"""Strays that the signal alone shows: stretches that a trace jumps into and out of."""
