"""A movie file and a file of ROIs in, a recording out."""

from napari_unshuffle.imaging.extracted import Extracted, extract_files

__all__ = ["Extracted", "extract_files"]
