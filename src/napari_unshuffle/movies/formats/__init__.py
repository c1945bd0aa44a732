"""Movies and the regions of their neurons: one module per format."""
