"""TrackMate's XML, in and out."""

from napari_unshuffle.io.trackmate.read import read_trackmate, trackmate_spots

__all__ = ["read_trackmate", "trackmate_spots"]
