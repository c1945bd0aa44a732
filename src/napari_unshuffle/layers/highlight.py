"""Rings and names on the one or two selected neurons, in their colours in the plots."""

import numpy as np
from napari.layers import Points

from napari_unshuffle.layers.outputs import add_output, find_output
from napari_unshuffle.layers.rasters import ON_TOP
from napari_unshuffle.layers.scene import Scene

NAME = "selected neurons"
BORDER = 0.08  # as a share of the diameter: enough to cover the ring of a changed neuron
TEXT_SIZE = 11
NAME_GAP = 0.8  # from a ring's centre to its name's, in diameters
# On a raster, whose samples are too small to ring: in screen pixels, and as a share of its width.
RASTER_RING, RASTER_NAME_GAP = 16, 0.12


class Highlight:
    """Four points: two rings, and two unseen ones that carry the names clear of the partner."""

    def __init__(self, scene: Scene):
        self._scene = scene
        self._style: object = None

    def show(self, rows: tuple[int, ...], colours: tuple[str, str]) -> None:
        scene = self._scene
        layer, is_new = find_output(scene.viewer, NAME), self._style is None
        if not rows or (layer is None and not is_new):  # deleted by the user
            return
        rings = scene.places([rows[0], rows[-1]], scene.frame)
        seen = np.isfinite(rings).all(axis=1) & [True, len(rows) > 1]
        rings = scene.in_view(np.nan_to_num(rings))
        points = np.concatenate([rings, self._name_places(rings)])
        if layer is None:
            layer = self._add(points)
        names = [scene.ledger.run.recording.names[row] for row in (rows[0], rows[-1])]
        style = names, colours, seen.tolist()
        if style == self._style and np.array_equal(points, layer.data):
            return
        with layer.events.blocker_all():  # one redraw is enough
            layer.data[:] = points
            if style != self._style:
                self._style = style
                # Hidden in these ways too, as napari ignores `shown` in a layer with no slider.
                layer.border_color = [
                    *np.where(seen, colours, "transparent").tolist(),
                    *["transparent"] * 2,
                ]
                layer.text.string = ["", "", *np.where(seen, names, "").tolist()]
                # No colour but white can be read all over a raster.
                layer.text.color = [*colours, *colours] if scene.has_movie else "white"
                layer.shown = np.tile(seen, 2)
        layer.refresh(thumbnail=False, extent=False)

    def _name_places(self, rings: np.ndarray) -> np.ndarray:
        places, scene = rings.copy(), self._scene
        if scene.has_movie:  # above the upper neuron, and below the lower one
            sides = [-1, 1] if rings[0, -2] <= rings[1, -2] else [1, -1]
            aspect = abs(scene.where["scale"][-1] / scene.where["scale"][-2])
            places[:, -2] += np.multiply(sides, NAME_GAP * scene.ring_size * aspect)
        else:
            n_frames = scene.ledger.cleaned.shape[1]
            gap = RASTER_NAME_GAP * n_frames
            shift = np.array([-gap, gap])
            if not 2 * gap < scene.frame < n_frames - 2 * gap:  # both inwards, to stay on it
                shift = np.array([gap, 3 * gap]) * np.sign(n_frames / 2 - scene.frame)
            places[:, -1] += shift
        return places

    def _add(self, points: np.ndarray) -> Points:
        scene = self._scene
        layer = Points(
            points,
            name=NAME,
            size=scene.ring_size,
            face_color="transparent",
            border_width=BORDER,
            blending=ON_TOP,
            text={"string": {"constant": ""}, "size": TEXT_SIZE, "blending": ON_TOP},
            **scene.where,
        )
        if not scene.has_movie:
            layer.canvas_size_limits = (RASTER_RING, RASTER_RING)
        add_output(scene.viewer, layer)
        return layer
