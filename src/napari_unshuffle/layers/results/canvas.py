"""Where the neurons are on the canvas: for the slider, the camera and the mouse."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_unshuffle.layers.geometry import TimeAxis, layer_affine, placement
from napari_unshuffle.movies.movie import positions_at, transform
from napari_unshuffle.review.state import ReviewState

# The first jump zooms in until a ring is this many screen pixels across, and a cell is legible.
RING_PIXELS = 56
# The share of the canvas that a pair may span, which leaves their neighbours in view.
PAIR_SHARE = 0.6
# Of a ring. Neurons that differ in depth by less both show in the plane between them.
SAME_DEPTH = 0.25


class Canvas:
    """`rings` lies where the movie does. With traces alone, a neuron is a row of `raster`."""

    def __init__(
        self,
        viewer: ViewerModel,
        review_state: ReviewState,
        time: TimeAxis | None,
        raster: Layer,
        rings: Any,
    ):
        self.viewer, self.review_state, self._time = viewer, review_state, time
        self.has_movie = time is not None
        layer = rings if self.has_movie else raster
        self.where, self._to_world = placement(layer), layer_affine(layer)
        self._to_raster = np.linalg.inv(layer_affine(raster))
        self.ring_size = float(rings.current_size) if self.has_movie else 1.0
        self._frame, self._has_zoomed = 0, False

    @property
    def frame(self) -> int:
        if time := self._slider:
            return self._clipped(time.frame_at(self.viewer.dims.point[time.axis]))
        return self._frame

    def go_to(self, frame: int) -> None:
        self._frame = self._clipped(frame)
        if time := self._slider:
            self.viewer.dims.set_point(time.axis, time.time_of(self._frame))

    def places(self, rows: Any, frames: Any, tracks: Any = None) -> np.ndarray:
        """The data coordinates, under `where`, of neurons; NaN where unseen.

        They are as corrected, unless `tracks` names the track of each.
        """
        rows, frames = np.broadcast_arrays(rows, frames)
        positions = self.review_state.run.recording.positions
        if not self.has_movie or positions is None:
            return np.column_stack([rows, frames]).astype(float)
        if tracks is None:
            tracks = self.review_state.assignment[rows, frames]
        world = positions_at(positions, tracks, frames)
        return np.column_stack([frames, transform(world, np.linalg.inv(self._to_world[1:, 1:]))])

    def in_view(self, places: np.ndarray) -> np.ndarray:
        """Move places into the plane that is shown, so that a partner above it can be marked."""
        dims, world = self.viewer.dims, transform(places, self._to_world)
        for axis in self._own_axes(dims.not_displayed):
            world[:, axis] = dims.point[axis]
        return transform(world, np.linalg.inv(self._to_world))

    def jump(self, rows: tuple[int, ...], frame: int, tracks: np.ndarray) -> None:
        """Show this frame, with the camera and the plane centred on these neurons."""
        world = transform(self.places(rows, frame, tracks), self._to_world)
        world = world[np.isfinite(world).all(axis=1)]
        dims, camera, time = self.viewer.dims, self.viewer.scene.camera, self._slider
        if not len(world) or dims.ndim < world.shape[1]:
            self.go_to(frame)
            return
        centre, spread = world.mean(axis=0), np.ptp(world, axis=0)
        point = np.array(dims.point, float)
        point[-len(centre) :] = centre
        self._frame = frame
        if not time:
            return
        hidden = self._own_axes(dims.not_displayed)
        # Between two neurons that are far apart in depth there may be nothing to see.
        is_level = spread[hidden].max(initial=0) < SAME_DEPTH * self._ring_in_world
        plane = centre if is_level else world[0]
        dims.set_point(hidden, [self._on_grid(axis, plane[axis]) for axis in hidden])

        wanted = camera.zoom
        if not self._has_zoomed:
            wanted = max(wanted, RING_PIXELS / self._ring_in_world)
        span = np.linalg.norm(spread[self._own_axes(dims.displayed)]) + self._ring_in_world
        camera.zoom = min(wanted, PAIR_SHARE * min(self.viewer.canvas.size) / span)
        self._has_zoomed = True
        camera.center = tuple(point[list(dims.displayed)])

    def pick(self, position: Any, direction: Any) -> tuple[int, int] | None:
        """The neuron and frame under the mouse. `direction` is the line of sight, in 3D."""
        n_neurons, n_frames = self.review_state.assignment.shape
        if self._slider:
            world = transform(self.places(np.arange(n_neurons), self.frame), self._to_world)
            offsets = (world - np.asarray(position)[-world.shape[1] :])[:, 1:]
            sight = np.zeros(1) if direction is None else np.asarray(direction)[-offsets.shape[1] :]
            if sight.any():  # how deep a neuron lies along it does not count
                offsets -= np.outer(offsets @ sight, sight) / (sight @ sight)
            distances = np.nan_to_num(np.linalg.norm(offsets, axis=1), nan=np.inf)
            if distances.min() <= self._ring_in_world / 2:
                return int(distances.argmin()), self.frame
        row, frame = np.rint(transform(np.array([position[-2:]]), self._to_raster)[0]).astype(int)
        is_on_raster = self.viewer.dims.ndisplay == 2 and 0 <= row < n_neurons
        return (int(row), int(frame)) if is_on_raster and 0 <= frame < n_frames else None

    @property
    def _slider(self) -> TimeAxis | None:
        """None for traces alone, and once the movie's slider has gone with its layers."""
        time = self._time
        return time if time and -time.axis <= len(self.viewer.dims.point) else None

    @property
    def _ring_in_world(self) -> float:
        return self.ring_size * float(np.linalg.norm(self._to_world[:-1, -2]))

    def _own_axes(self, axes: tuple[int, ...]) -> list[int]:
        """Those of the viewer's axes that the layers have, counted from the end."""
        ndim = self.viewer.dims.ndim
        return [axis - ndim for axis in axes if ndim - axis < len(self._to_world)]

    def _on_grid(self, axis: int, value: float) -> float:
        start, _, step = self.viewer.dims.range[axis]
        is_time = self._time is not None and axis == self._time.axis
        return value if is_time else start + round((value - start) / step) * step

    def _clipped(self, frame: int) -> int:
        return int(np.clip(frame, 0, self.review_state.assignment.shape[1] - 1))
