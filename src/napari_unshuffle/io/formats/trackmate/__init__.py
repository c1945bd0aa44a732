"""TrackMate's XML: `read` it, `write` it back corrected, and compute its `features` for that."""

from napari_unshuffle.io.formats.trackmate.read import read_trackmate, trackmate_spots

__all__ = ["read_trackmate", "trackmate_spots"]
