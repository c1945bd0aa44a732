"""A movie with its tracking: measured into a recording, and shown again with the swaps undone."""

from dataclasses import replace

import numpy as np
from napari.layers import Image, Labels, Tracks

from napari_unshuffle.correction import Correction
from napari_unshuffle.extract.movie import LazyArray, Movie, transform
from napari_unshuffle.extract.regions import Extraction
from napari_unshuffle.layers.geometry import TimeAxis, full_resolution, layer_affine, placement
from napari_unshuffle.layers.rasters import (
    CHANGED_COLOUR,
    ON_TOP,
    LayerData,
    below,
    fit_into,
    result_rasters,
)
from napari_unshuffle.layers.roles import FRAME_RATE_KEY
from napari_unshuffle.layers.tracking import LabelsTracking, TracksTracking
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording

# A marker's diameter in neuron radii: a ring that leaves the cell and its outline in view.
MARKER_SIZE = 3.4
MARKER_BORDER = 0.07  # as a share of the diameter
# The ID is written on the cell, as beside it lies the partner. White is no label’s colour.
ID_COLOUR, ID_SIZE = "white", 11


class MovieSource:
    """A movie layer, a Labels or Tracks layer, and perhaps a calcium-blind channel."""

    _extraction: Extraction

    def __init__(self, layer: Image, tracking: Labels | Tracks, reference: LazyArray | None):
        self._movie = Movie(
            full_resolution(layer), reference, layer_affine(layer)[1:, 1:], _frame_rate(layer)
        )
        self._tracking = (
            LabelsTracking(tracking, layer)
            if isinstance(tracking, Labels)
            else TracksTracking(tracking, layer)
        )
        self._where = placement(layer)
        self._free_space = below(layer)
        self.time_axis = TimeAxis.of(layer)

    def read(self, progress: Progress) -> Recording:
        self._extraction = self._tracking.extract(self._movie, progress)
        recording = self._extraction.recording
        return replace(recording, notes=[*recording.notes, *self._tracking.notes])

    def layers(self, correction: Correction) -> list[LayerData]:
        where = fit_into(self._free_space, correction.assignment.shape)
        # napari stops converting units for all layers if one of them has others.
        where |= {key: self._where[key][-2:] for key in ("units", "axis_labels")}
        return [
            *result_rasters(correction, where),
            self._tracking.corrected(self._extraction.ids, correction.assignment),
            self._markers(correction),
        ]

    def _markers(self, correction: Correction) -> LayerData:
        """Ring and number each neuron in the frames in which it was given back its identity."""
        recording, assignment = correction.recording, correction.assignment
        rows, frames = np.nonzero(assignment != np.arange(recording.n_neurons)[:, None])
        sources, positions = assignment[rows, frames], recording.positions
        assert positions is not None
        world = positions[sources, frames] if positions.ndim == 3 else positions[sources]
        points = np.column_stack([frames, transform(world, np.linalg.inv(self._movie.to_world))])
        seen = np.isfinite(points).all(axis=1)
        names = np.array(recording.names)
        size = MARKER_SIZE * self._extraction.radius / self._movie.spacing[-1]
        options = {
            "name": "changed neurons",
            "features": {
                "id": self._extraction.ids[rows[seen]],
                "neuron": names[rows[seen]],
                "tracked as": names[sources[seen]],
            },
            "text": {"string": "{id}", "color": ID_COLOUR, "size": ID_SIZE, "blending": ON_TOP},
            "size": size,
            "blending": ON_TOP,
            "face_color": "transparent",
            "border_color": CHANGED_COLOUR,
            "border_width": MARKER_BORDER,
            **self._where,
        }
        return points[seen], options, "points"


def _frame_rate(layer: Image) -> float | None:
    if FRAME_RATE_KEY in layer.metadata:
        return layer.metadata[FRAME_RATE_KEY]
    interval = abs(TimeAxis.of(layer).step) * layer.units[0]
    return 1 / interval.m_as("second") if interval.check("[time]") else None
