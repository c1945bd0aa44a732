"""Movies and ROIs: open, place, measure, write back. Files and layers both go through here."""

from napari_unshuffle.movies.extracted import Extracted, extract_files

__all__ = ["Extracted", "extract_files"]
