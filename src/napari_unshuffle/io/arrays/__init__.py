"""Named arrays in, a recording out, whatever file the arrays came from."""
