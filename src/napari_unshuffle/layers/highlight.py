"""Rings on the selected neurons, in their colours in the plots. No text: it would cover cells."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Points

from napari_unshuffle.layers.outputs import add_output, find_output
from napari_unshuffle.layers.rasters import ON_TOP
from napari_unshuffle.layers.scene import Scene

NAME = "selected neurons"
BORDER = 0.08  # as a share of the diameter: enough to cover the ring of a changed neuron
RASTER_RING = 10  # in screen pixels, as a raster's samples are too small to ring


class Highlight:
    """The layer only ever gains points, since moving them is quicker than replacing them."""

    def __init__(self, scene: Scene):
        self._scene = scene
        self._colours: list[str] | None = None

    def show(self, rows: Sequence[int], sources: np.ndarray, colours: Sequence[str]) -> None:
        """`sources` are the rows' tracks in each frame."""
        scene = self._scene
        layer = find_output(scene.viewer, NAME)
        if layer is None and self._colours is not None:  # deleted by the user
            return
        rings = scene.places(rows, scene.frame, sources[:, scene.frame])
        if layer is not None and (spare := len(layer.data) - len(rings)) > 0:
            rings = np.vstack([rings, np.full((spare, rings.shape[1]), np.nan)])
        seen = np.isfinite(rings).all(axis=1)
        points = scene.in_view(np.nan_to_num(rings))
        # Hidden by colour too, as napari ignores `shown` in a layer with no slider.
        borders = [colours[i] if is_seen else "transparent" for i, is_seen in enumerate(seen)]
        if layer is None:
            layer = self._add(points)
        elif borders == self._colours and np.array_equal(points, layer.data):
            return
        elif len(points) > len(layer.data):
            layer.data, layer.editable = points, False
        with layer.events.blocker_all():  # one redraw is enough
            layer.data[:] = points
            if borders != self._colours:
                layer.border_color = self._colours = borders
                layer.shown = seen
        layer.refresh(thumbnail=False, extent=False)

    def _add(self, points: np.ndarray) -> Points:
        scene = self._scene
        layer = Points(
            points,
            name=NAME,
            size=scene.ring_size,
            face_color="transparent",
            border_width=BORDER,
            blending=ON_TOP,
            **scene.where,
        )
        if not scene.has_movie:
            layer.canvas_size_limits = (RASTER_RING, RASTER_RING)
        add_output(scene.viewer, layer)
        return layer
