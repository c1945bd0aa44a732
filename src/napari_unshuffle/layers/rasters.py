"""Traces as an image of neurons × frames, a *raster*: its place in the world, and its look.

It has two axes, so it adds no slider and leaves a movie's time slider as it is.
"""

from typing import Any

import numpy as np
from napari.layers import Image

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Compact
from napari_unshuffle.layers.geometry import layer_affine
from napari_unshuffle.layers.metadata import RECORDING_KEY, LayerData
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.state import check_room_to_review

TRACES_COLORMAP = "magma"
# A few bright transients should not leave everything else black.
CONTRAST_PERCENTILES = (1, 99.5)

# As shares of the width. Rows are stretched, since there are far fewer neurons than frames.
ROW_HEIGHT, MIN_HEIGHT, MAX_HEIGHT = 0.012, 0.15, 0.6
GAP = 0.03  # of the width, between a raster and the movie


def recording_layer(recording: Recording, name: str) -> LayerData:
    """Show opened traces, one unit per frame, above the origin and so clear of any movie."""
    if isinstance(stored(recording, "traces"), Compact):  # a small file can stand for huge arrays
        check_room_to_review(recording)
    width, height = recording.n_frames, _height(recording.n_neurons, recording.n_frames)
    where = _fill(recording.traces.shape, -height - GAP * width, -0.5, height, width)
    options = {"name": name, "metadata": {RECORDING_KEY: recording}, **where}
    return recording.traces, options | traces_style(recording.traces), "image"


def below(movie: Image) -> np.ndarray:
    """Return the top, left and width of the free space under a movie, in world units."""
    low, high = movie.extent.world[:, -2:]
    half_pixel = np.abs(layer_affine(movie)[-3:-1, :-1]).sum(axis=1) / 2
    low, high = low - half_pixel, high + half_pixel
    width = high[1] - low[1]
    return np.array([high[0] + GAP * width, low[1], width])


def fit_into(space: np.ndarray, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the scale and translation that fit a raster into the space from `below`."""
    top, left, width = space
    return _fill(shape, top, left, _height(shape[0], width), width)


def _height(n_neurons: int, width: float) -> float:
    return float(np.clip(n_neurons * ROW_HEIGHT, MIN_HEIGHT, MAX_HEIGHT) * width)


def _fill(
    shape: tuple[int, ...], top: float, left: float, height: float, width: float
) -> dict[str, Any]:
    scale = np.array([height, width]) / shape
    return {"scale": tuple(scale), "translate": tuple(scale / 2 + (top, left))}


def traces_style(traces: np.ndarray) -> dict[str, Any]:
    finite = traces[np.isfinite(traces)]
    low, high = np.percentile(finite, CONTRAST_PERCENTILES) if finite.size else (0, 0)
    limits = (low, high) if high > low else (low, low + max(abs(low), 1))
    # The 3D view would otherwise blur each neuron into the next.
    return {"colormap": TRACES_COLORMAP, "contrast_limits": limits, "interpolation3d": "nearest"}
