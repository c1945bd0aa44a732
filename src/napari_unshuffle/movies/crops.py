"""Small square pictures from a movie, with outlines on them. Only their own pixels are read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.movies.movie import LazyArray, positions_at, transform
from napari_unshuffle.movies.pipeline import MeasuredMovie
from napari_unshuffle.movies.write_back.tracking import LabelsOut

_CIRCLE = 1.3  # radii: around a point, and clear of its cell
_OUTLINES_ACROSS = 36  # a crop is this many outlines wide: two pixels each in the dock
_LIMITS = (1, 99.7)  # percentiles that are black and white
_GAMMA = 0.7  # a resting cell stays visible beside one that fires
# Calcium in green and the reference in magenta, which colour-blind people can tell apart.
_TINTS = {1: [[1, 1, 1]], 2: [[0, 1, 0], [1, 0, 1]]}


class Window(NamedTuple):
    """A box in one frame. `reach` is half its size on each axis; both are in world units."""

    frame: int
    centre: np.ndarray
    reach: np.ndarray


class Crop:
    """A window's `pixels`: (channels, size, size), NaN outside the movie. In 3D, the brightest."""

    def __init__(self, measured: MeasuredMovie, window: Window, size: int):
        movie, self._measured, self._frame = measured.movie, measured, window.frame
        self._to_pixels = np.linalg.inv(movie.to_world)
        centre, reach = transform(window.centre, self._to_pixels), window.reach / movie.spacing
        shape = np.array(movie.frame_shape)
        low = np.clip(np.rint(centre - reach), 0, shape - 1).astype(int)
        high = np.clip(np.rint(centre + reach), low, shape - 1).astype(int)
        self._box = tuple(map(slice, low, high + 1))
        # (2, size): the y and x, in the movie's pixels, of the crop's rows and columns.
        self._grid = centre[-2:, None] + reach[-2:, None] * np.linspace(-1, 1, size)
        nearest = np.rint(self._grid).astype(int)
        self._is_inside = np.outer(*((nearest >= 0) & (nearest < shape[-2:, None])))
        self._nearest = nearest - low[-2:, None]
        boxes = (self._read(channel, is_fixed=False) for channel in movie.channels)
        self.pixels = np.where(self._is_inside, [self._flattened(box) for box in boxes], np.nan)
        tracking = measured.tracking
        self._labels = None
        if isinstance(tracking, LabelsOut):
            self._labels = self._read(tracking.labels, tracking.is_fixed)

    def outline(self, track: int) -> np.ndarray:
        """(size, size) flags around a track's ROI, if the window has any of it."""
        measured, positions = self._measured, self._measured.recording.positions
        assert positions is not None
        if self._labels is not None:
            inside = self._flattened(self._labels == measured.ids[track]) & self._is_inside
        else:
            place = transform(positions_at(positions, track, self._frame), self._to_pixels)
            y, x = (self._grid - place[-2:, None]) * measured.movie.spacing[-2:, None]
            is_in_depth = len(place) == 2 or self._box[0].start - 1 < place[0] < self._box[0].stop
            inside = (np.hypot(y[:, None], x) < _CIRCLE * measured.radius) & is_in_depth
        width = max(len(inside) // _OUTLINES_ACROSS, 1)
        return scipy.ndimage.binary_dilation(inside, iterations=width) & ~inside

    def _read(self, array: LazyArray, is_fixed: bool) -> np.ndarray:
        return np.asarray(array[self._box if is_fixed else (self._frame, *self._box)])

    def _flattened(self, box: np.ndarray) -> np.ndarray:
        plane = np.fmax.reduce(box) if box.ndim == 3 else box
        y, x = self._nearest
        return plane.take(y, axis=0, mode="clip").take(x, axis=1, mode="clip")


def in_colour(crops: Sequence[Crop]) -> np.ndarray:
    """(crops, size, size, 3) bytes, all on one scale, so that brightness can be compared."""
    pixels = np.array([crop.pixels for crop in crops], float)
    for channel in pixels.swapaxes(0, 1):
        seen = channel[np.isfinite(channel)]
        low, high = np.percentile(seen, _LIMITS) if seen.size else (0, 1)
        scaled = np.nan_to_num(channel - low) / (high - low or 1)
        channel[:] = np.clip(scaled, 0, 1) ** _GAMMA
    return (np.moveaxis(pixels, 1, -1) @ _TINTS[pixels.shape[1]] * 255).astype(np.uint8)
