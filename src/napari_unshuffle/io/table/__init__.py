"""Rows of text cells in, a recording out, whatever file the cells came from."""
