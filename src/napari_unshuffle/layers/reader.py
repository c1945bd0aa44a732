"""Opens a file of traces that is dropped on napari."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_unshuffle.io import read_recording
from napari_unshuffle.layers.rasters import LayerData, recording_layer

SUFFIXES = (".csv", ".npy", ".npz")
# How napari begins the CSV files of its own Points and Shapes layers.
NAPARI_HEADERS = (b"index,axis-0", b"index,shape-type")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Return the reader, or None to leave the file to another plugin."""
    if isinstance(path, list) or Path(path).suffix.lower() not in SUFFIXES:
        return None
    return None if _is_for_napari(Path(path)) else read_layers


def read_layers(path: str | Path) -> list[LayerData]:
    """Read the traces as one neurons × frames layer that keeps the rest of the recording."""
    return [recording_layer(read_recording(Path(path)), Path(path).stem)]


def _is_for_napari(path: Path) -> bool:
    """Whether this is a movie, or points or shapes, all of which napari opens itself."""
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, mmap_mode="r").ndim > 2
        with path.open("rb") as file:
            return file.read(max(map(len, NAPARI_HEADERS))).startswith(NAPARI_HEADERS)
    except (OSError, ValueError, EOFError):
        return False  # the reader will say what is wrong with it
