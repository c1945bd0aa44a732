"""A correction becomes layers, bottom first. Safe on any thread."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels
from napari.utils.color import ColorArray
from napari.utils.colormaps import Colormap, CyclicLabelColormap, ensure_colormap

from napari_unshuffle.correction import Correction
from napari_unshuffle.layers.geometry import placement
from napari_unshuffle.layers.metadata import (
    FRAME_RATE_KEY,
    RECORDING_KEY,
    LayerData,
)
from napari_unshuffle.layers.rasters import TRACES_COLORMAP, below, fit_into, traces_style
from napari_unshuffle.layers.results.outputs import (
    ASSIGNMENT_NAME,
    CHANGED_COLOUR,
    GAP_COLOUR,
    ON_TOP,
    STRAY_COLOUR,
    TRACES_NAME,
    Corrected,
)
from napari_unshuffle.layers.results.rings import changed_rings
from napari_unshuffle.layers.results.tracking import CorrectedLabels, CorrectedTracks
from napari_unshuffle.layers.rois import Rois
from napari_unshuffle.movies.pipeline import MeasuredMovie
from napari_unshuffle.movies.placing import PlacedTracks
from napari_unshuffle.recording import Recording

ASSIGNMENT_OPACITY = 0.6  # the corrected traces show through


def layers_over_traces(correction: Correction, where: dict[str, Any]) -> list[LayerData]:
    """Without a movie there are only the rasters, which lie exactly `where` the input does."""
    return _with_recording(correction.recording, result_rasters(correction, where))


class LayersOverMovie:
    """Notes how the user's layers look, so that the results can take after them later."""

    def __init__(self, movie: Image, rois: Rois):
        self._where, self._free_space = placement(movie), below(movie)
        self._tracking: CorrectedLabels | CorrectedTracks
        if isinstance(rois.layer, Labels):
            self._tracking = CorrectedLabels(rois.layer, movie)
        else:
            assert isinstance(rois.placed, PlacedTracks)
            self._tracking = CorrectedTracks(rois.layer, rois.placed)

    def layers(self, correction: Correction, measured: MeasuredMovie) -> list[LayerData]:
        """The rasters under the movie; the corrected tracking and the rings on it."""
        under = fit_into(self._free_space, correction.assignment.shape)
        # napari stops converting units for all layers if one of them has others.
        under |= {key: self._where[key][-2:] for key in ("units", "axis_labels")}
        layers = [
            *result_rasters(correction, under),
            self._tracking.layer_data(measured.ids, correction.assignment),
            changed_rings(correction, measured, self._where),
        ]
        return _with_recording(correction.recording, layers)


def result_rasters(correction: Correction, where: dict[str, Any]) -> list[LayerData]:
    """Return the cleaned traces and, to lie over them, the assignment.

    The assignment is 0, and so transparent, where a sample stayed or there is none. Where one
    moved, it is the row that the sample came from, counted from 1. A stray is one above the last.
    """
    recording, stray = correction.recording, correction.recording.n_neurons + 1
    traces = {"name": TRACES_NAME, **where, **traces_style(recording.traces)}
    traces["colormap"] = _with_solid_gaps(TRACES_COLORMAP)
    # A colour for every value. For a direct colour map napari would first compile for seconds.
    colours = ColorArray(["transparent", CHANGED_COLOUR, STRAY_COLOUR])
    by_value = np.repeat(colours, [1, recording.n_neurons, 1], axis=0)
    assignment = {
        "name": ASSIGNMENT_NAME,
        "colormap": CyclicLabelColormap(colors=by_value),
        "features": pd.DataFrame({"taken from": ["itself", *recording.names, "a stray, blanked"]}),
        "blending": ON_TOP,
        "opacity": ASSIGNMENT_OPACITY,
        **where,
    }
    # napari colours labels of up to 16 bits on the graphics card, and wider ones pixel by pixel.
    image = assignment_image(correction).astype(np.min_scalar_type(stray))
    return [(correction.cleaned, traces, "image"), (image, assignment, "labels")]


def assignment_image(
    result: Corrected, rows: Any = slice(None), frames: slice = slice(None)
) -> np.ndarray:
    """The values of the assignment layer in these rows and frames."""
    assignment, n_rows = result.assignment[rows, frames], len(result.assignment)
    own_rows = np.arange(n_rows)[rows, None]
    has_moved = (assignment != own_rows) & ~np.isnan(result.cleaned[rows, frames])
    return np.where(result.stray[rows, frames], n_rows + 1, (assignment + 1) * has_moved)


def _with_solid_gaps(name: str) -> Colormap:
    return Colormap(ensure_colormap(name).colors, name=f"{name}, grey gaps", nan_color=GAP_COLOUR)


def _with_recording(recording: Recording, layers: list[LayerData]) -> list[LayerData]:
    """Give result layers the names and the input files, which napari's writers will need."""
    known = {RECORDING_KEY: recording, FRAME_RATE_KEY: recording.frame_rate}
    return [
        (data, options | {"metadata": options.get("metadata", {}) | known}, kind)
        for data, options, kind in layers
    ]
