"""The reader that napari calls for a file that is dropped on it, or chosen under File > Open."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari

from napari_unshuffle.layers.reader import can_open, read_layers

NO_LAYERS = [(None,)]  # napari's sign that a reader succeeded and has nothing to add


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """Return the reader, or None to leave the file to another plugin."""
    return _read if not isinstance(path, list) and can_open(Path(path)) else None


def _read(path: str) -> list[Any]:
    viewer = napari.current_viewer()
    if viewer is None:
        return read_layers(path)
    # Only now: without a window there may be no Qt either.
    from napari_unshuffle.gui.opening import open_file

    return open_file(Path(path), read_layers, viewer.layers) or NO_LAYERS
