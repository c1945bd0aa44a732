"""napari layers to a recording, and a correction to layers. No Qt."""
