"""A movie file and a file of ROIs in, a recording out."""

from napari_unshuffle.movies.extracted import Extracted, extract_files

__all__ = ["Extracted", "extract_files"]
