"""Rings in the movie: on the neurons that were changed, and on those under review."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Points
from napari.utils.color import ColorArray

from napari_unshuffle.correction import Correction
from napari_unshuffle.layers.metadata import (
    LayerData,
)
from napari_unshuffle.layers.results.canvas import Canvas
from napari_unshuffle.layers.results.outputs import (
    CHANGED_COLOUR,
    ON_TOP,
    STRAY_COLOUR,
    add_output,
    find_output,
    is_changed,
)
from napari_unshuffle.movies.movie import positions_at, transform
from napari_unshuffle.movies.pipeline import MeasuredMovie

CHANGED_NAME = "changed neurons"
# napari colours and slices every point whenever one changes. This many take a few milliseconds.
MAX_RINGS = 1500
SELECTED_NAME = "selected neurons"
SELECTED_BORDER = 0.08  # as a share of the diameter: enough to cover the ring of a changed neuron
RASTER_RING = 10  # in screen pixels, as a raster's samples are too small to ring
# A ring's diameter in neuron radii, which leaves the cell and its outline in view.
RING_SIZE = 3.4
CHANGED_BORDER = 0.07  # as a share of the diameter


def changed_rings(
    correction: Correction, measured: MeasuredMovie, where: dict[str, Any]
) -> LayerData:
    """Ring each neuron where it was moved or blanked, from the first frame on."""
    recording, movie = correction.recording, measured.movie
    assert recording.positions is not None
    rows, frames, _ = ringed_around(is_changed(correction), 0)
    tracks = correction.assignment[rows, frames]
    world = positions_at(recording.positions, tracks, frames)
    points = np.column_stack([frames, transform(world, np.linalg.inv(movie.to_world))])
    seen = np.isfinite(points).all(axis=1)
    is_stray = correction.stray[rows, frames][seen]
    options = {
        "name": CHANGED_NAME,
        "features": ring_features(
            measured.ids, np.array(recording.names), rows[seen], tracks[seen]
        ),
        "size": RING_SIZE * measured.radius / movie.spacing[-1],
        "blending": ON_TOP,
        "face_color": "transparent",
        "border_color": ring_colours(is_stray) if is_stray.any() else CHANGED_COLOUR,
        "border_width": CHANGED_BORDER,
        **where,
    }
    return points[seen], options, "points"


def ring_features(
    ids: np.ndarray, names: np.ndarray, rows: np.ndarray, tracks: np.ndarray
) -> dict[str, np.ndarray]:
    """What napari says of a ring: its neuron, and the track that the sample came from."""
    return {"id": ids[rows], "neuron": names[rows], "tracked as": names[tracks]}


def ringed_around(changed: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray, range]:
    """The rows and frames of the changed samples, in as many frames around one as is quick."""
    nearest = np.argsort(abs(np.arange(changed.shape[1]) - frame), kind="stable")
    n_rings = np.cumsum(changed.sum(axis=0)[nearest])
    n_frames = np.searchsorted(n_rings, MAX_RINGS, "right")
    chosen = nearest[: max(n_frames, 1)]
    covered = range(chosen.min(), chosen.max() + 1)
    rows, frames = np.nonzero(changed[:, covered.start : covered.stop])
    return rows, frames + covered.start, covered


def ring_colours(is_stray: np.ndarray) -> np.ndarray:
    return np.asarray(ColorArray([CHANGED_COLOUR, STRAY_COLOUR]))[is_stray.astype(int)]


class SelectedRings:
    """Rings in the neurons' colours in the plots. No text: it would cover cells.

    The layer only ever gains points, since moving them is quicker than replacing them.
    """

    def __init__(self, canvas: Canvas):
        self._canvas = canvas
        self._colours: list[str] | None = None

    def show(self, rows: Sequence[int], tracks: np.ndarray, colours: Sequence[str]) -> None:
        """`tracks` are the rows' tracks in each frame."""
        canvas = self._canvas
        layer = find_output(canvas.viewer, SELECTED_NAME)
        if layer is None and self._colours is not None:  # deleted by the user
            return
        rings = canvas.places(rows, canvas.frame, tracks[:, canvas.frame])
        if layer is not None and (spare := len(layer.data) - len(rings)) > 0:
            rings = np.vstack([rings, np.full((spare, rings.shape[1]), np.nan)])
        seen = np.isfinite(rings).all(axis=1)
        points = canvas.in_view(np.nan_to_num(rings))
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
        canvas = self._canvas
        layer = Points(
            points,
            name=SELECTED_NAME,
            size=canvas.ring_size,
            face_color="transparent",
            border_width=SELECTED_BORDER,
            blending=ON_TOP,
            **canvas.where,
        )
        if not canvas.has_movie:
            layer.canvas_size_limits = (RASTER_RING, RASTER_RING)
        add_output(canvas.viewer, layer)
        return layer
