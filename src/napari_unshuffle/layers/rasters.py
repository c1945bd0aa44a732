"""Neurons × frames layers: traces, and the assignment.

They have two axes, so they add no slider and leave a movie's time slider as it is.
"""

from typing import Any, Protocol

import numpy as np
import pandas as pd
from napari.layers import Image
from napari.utils.color import ColorArray
from napari.utils.colormaps import Colormap, CyclicLabelColormap, ensure_colormap

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Compact
from napari_unshuffle.correction import Correction, is_moved
from napari_unshuffle.layers.geometry import layer_affine
from napari_unshuffle.layers.roles import RECORDING_KEY
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.state import check_room_to_review

# The data, the keyword arguments and the type of a layer, as napari plugins pass them.
LayerData = tuple[Any, dict[str, Any], str]

# Okabe and Ito's bluish green: not in the traces' colour map, nor a selected neuron's colour.
CHANGED_COLOUR = "#009E73"
# Any warm colour would be lost in that colour map, and any blue beside a selected neuron.
STRAY_COLOUR = "#FFFFFF"
# Of missing samples. Were they transparent, the input would show through an emptied row.
GAP_COLOUR = "#454A54"
TRACES_NAME, ASSIGNMENT_NAME = "corrected traces", "assignment"
TRACES_COLORMAP = "magma"
# The blending that draws a layer over those below it, in the 3D view too.
ON_TOP = "translucent_no_depth"
# A few bright transients should not leave everything else black.
CONTRAST_PERCENTILES = (1, 99.5)

# As shares of the width. Rows are stretched, since there are far fewer neurons than frames.
ROW_HEIGHT, MIN_HEIGHT, MAX_HEIGHT = 0.012, 0.15, 0.6
GAP = 0.03


class Result(Protocol):
    """What a correction and the ledger of its review have in common."""

    @property
    def assignment(self) -> np.ndarray: ...
    @property
    def stray(self) -> np.ndarray: ...
    @property
    def cleaned(self) -> np.ndarray: ...


def recording_layer(recording: Recording, name: str) -> LayerData:
    """Show opened traces, one unit per frame, above the origin and so clear of any movie."""
    if isinstance(stored(recording, "traces"), Compact):  # a small file can stand for huge arrays
        check_room_to_review(recording)
    width, height = recording.n_frames, _height(recording.n_neurons, recording.n_frames)
    where = _fill(recording.traces.shape, -height - GAP * width, -0.5, height, width)
    options = {"name": name, "metadata": {RECORDING_KEY: recording}, **where}
    return recording.traces, options | _traces_style(recording.traces), "image"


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


def result_rasters(correction: Correction, where: dict[str, Any]) -> list[LayerData]:
    """Return the cleaned traces and, to lie over them, the assignment.

    The assignment is 0, and so transparent, where a sample stayed or there is none. Where one
    moved, it is the row that the sample came from, counted from 1. A stray is one above the last.
    """
    recording, stray = correction.recording, correction.recording.n_neurons + 1
    traces = {"name": TRACES_NAME, **where, **_traces_style(recording.traces)}
    traces["colormap"] = _with_solid_gaps(TRACES_COLORMAP)
    # A colour for every value. For a direct colour map napari would first compile for seconds.
    colours = ColorArray(["transparent", CHANGED_COLOUR, STRAY_COLOUR])
    by_value = np.repeat(colours, [1, recording.n_neurons, 1], axis=0)
    sources = {
        "name": ASSIGNMENT_NAME,
        "colormap": CyclicLabelColormap(colors=by_value),
        "features": pd.DataFrame({"taken from": ["itself", *recording.names, "a stray, blanked"]}),
        "blending": ON_TOP,
        "opacity": 0.6,  # the corrected traces show through
        **where,
    }
    # napari colours labels of up to 16 bits on the graphics card, and wider ones pixel by pixel.
    origins = sources_of(correction).astype(np.min_scalar_type(stray))
    return [(correction.cleaned, traces, "image"), (origins, sources, "labels")]


def sources_of(result: Result, rows: Any = slice(None), frames: slice = slice(None)) -> np.ndarray:
    """The values of the assignment layer in these rows and frames."""
    assignment, n_rows = result.assignment[rows, frames], len(result.assignment)
    has_moved = (assignment != np.arange(n_rows)[rows, None]) & ~np.isnan(
        result.cleaned[rows, frames]
    )
    return np.where(result.stray[rows, frames], n_rows + 1, (assignment + 1) * has_moved)


def is_changed(result: Result) -> np.ndarray:
    """(neurons, frames): whether a sample is there that was moved or blanked."""
    return result.stray | (is_moved(result.assignment) & ~np.isnan(result.cleaned))


def _with_solid_gaps(name: str) -> Colormap:
    return Colormap(ensure_colormap(name).colors, name=f"{name}, grey gaps", nan_color=GAP_COLOUR)


def _height(n_neurons: int, width: float) -> float:
    return float(np.clip(n_neurons * ROW_HEIGHT, MIN_HEIGHT, MAX_HEIGHT) * width)


def _fill(
    shape: tuple[int, ...], top: float, left: float, height: float, width: float
) -> dict[str, Any]:
    scale = np.array([height, width]) / shape
    return {"scale": tuple(scale), "translate": tuple(scale / 2 + (top, left))}


def _traces_style(traces: np.ndarray) -> dict[str, Any]:
    finite = traces[np.isfinite(traces)]
    low, high = np.percentile(finite, CONTRAST_PERCENTILES) if finite.size else (0, 0)
    limits = (low, high) if high > low else (low, low + max(abs(low), 1))
    # The 3D view would otherwise blur each neuron into the next.
    return {"colormap": TRACES_COLORMAP, "contrast_limits": limits, "interpolation3d": "nearest"}
