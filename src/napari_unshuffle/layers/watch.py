"""Notices when the layers that a result was made from are no longer as they were."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_unshuffle.layers.geometry import layer_affine
from napari_unshuffle.layers.reader import MAX_LOADED_BYTES

_EDITS = ("data", "paint")
_MOVES = ("scale", "translate", "rotate", "shear", "affine")


class LayerWatch:
    """From when it is made until `close`. `listener` is called after each change."""

    def __init__(self, layers: Sequence[Layer]):
        self.listener: Callable[[], None] = lambda: None
        self._was = {layer: (layer_affine(layer), _checksum(layer)) for layer in layers}
        self._edited: set[Layer] = set()
        self._links = [
            (getattr(layer.events, name), partial(self._note, layer if name in _EDITS else None))
            for layer in layers
            for name in (*_EDITS, *_MOVES)
            if hasattr(layer.events, name)
        ]
        for event, handler in self._links:
            event.connect(handler)

    @property
    def changes(self) -> list[str]:
        changes = []
        for layer, (affine, _) in self._was.items():
            if layer in self._edited:
                changes.append(f"“{layer.name}” was edited")
            elif not np.array_equal(affine, layer_affine(layer)):
                changes.append(f"the scale or position of “{layer.name}” has changed")
        return changes

    def look_closely(self) -> None:
        """Compare the pixels: napari announces no undone stroke, and no edit in a console."""
        for layer, (_, checksum) in self._was.items():
            if checksum is None:
                continue
            if checksum == _checksum(layer):
                self._edited.discard(layer)
            else:
                self._edited.add(layer)
        self.listener()

    def close(self) -> None:
        for event, handler in self._links:
            event.disconnect(handler)
        self._links = []

    def _note(self, edited: Layer | None, _: Any) -> None:
        if edited is not None:
            self._edited.add(edited)
        self.listener()


def _checksum(layer: Layer) -> tuple[object, ...] | None:
    """None for what is too large, or too slow to read."""
    data = layer.data
    if type(data) is not np.ndarray or data.nbytes > MAX_LOADED_BYTES:
        return None
    return data.shape, zlib.crc32(np.ascontiguousarray(data).data)
