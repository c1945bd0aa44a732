"""GEFF, the graph format that tracking tools exchange, through the `geff` package.

`store` finds the folder, `read` makes a table of spots of it, and `write` saves corrected tracks.
"""

from napari_unshuffle.io.formats.geff.read import geff_spots, has_intensity, read_geff
from napari_unshuffle.io.formats.geff.store import is_geff, store_of
from napari_unshuffle.io.formats.geff.write import NAME as GEFF_NAME
from napari_unshuffle.io.formats.geff.write import new_geff

__all__ = [
    "GEFF_NAME",
    "geff_spots",
    "has_intensity",
    "is_geff",
    "new_geff",
    "read_geff",
    "store_of",
]
