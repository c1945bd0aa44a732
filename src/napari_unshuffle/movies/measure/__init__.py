"""A movie and the regions of its neurons in, a recording out."""
