"""Traces out: one module per kind of file, behind `write_traces`."""
