"""GEFF, the graph format that tracking tools exchange, in and out through the `geff` package."""

from napari_unshuffle.io.geff.read import geff_spots, has_intensity, read_geff
from napari_unshuffle.io.geff.store import is_geff, store_of
from napari_unshuffle.io.geff.write import NAME as GEFF_NAME
from napari_unshuffle.io.geff.write import new_geff

__all__ = [
    "GEFF_NAME",
    "geff_spots",
    "has_intensity",
    "is_geff",
    "new_geff",
    "read_geff",
    "store_of",
]
