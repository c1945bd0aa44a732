"""A movie with its tracking: measured into a recording, and shown again corrected."""

from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_unshuffle.correction import Correction
from napari_unshuffle.layers.geometry import TimeAxis, placement
from napari_unshuffle.layers.markers import MARKERS_NAME, marked_around, ring_colours
from napari_unshuffle.layers.rasters import (
    CHANGED_COLOUR,
    ON_TOP,
    LayerData,
    below,
    fit_into,
    is_changed,
    result_rasters,
)
from napari_unshuffle.layers.rois import as_movie, as_rois
from napari_unshuffle.layers.roles import (
    FRAME_RATE_KEY,
    NOTES_KEY,
    RECORDING_KEY,
    TABLE_KEY,
    files_of,
)
from napari_unshuffle.layers.tracking import LabelsTracking, TracksTracking
from napari_unshuffle.movies.movie import transform
from napari_unshuffle.movies.pipeline import MeasuredMovie, measure_rois
from napari_unshuffle.movies.placing import PlacedTracks
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording

# A marker's diameter in neuron radii: a ring that leaves the cell and its outline in view.
MARKER_SIZE = 3.4
MARKER_BORDER = 0.07  # as a share of the diameter


@dataclass(frozen=True, eq=False)
class _MeasuredRecording(Recording):
    """Remembers its movie and tracking, so that a correction of it is all that saving needs."""

    extracted: MeasuredMovie | None = None


def footage_of(recording: Recording) -> MeasuredMovie | None:
    """Return the movie and the tracking that the traces were measured in, if they were."""
    return recording.extracted if isinstance(recording, _MeasuredRecording) else None


def remembering(recording: Recording, layers: list[LayerData]) -> list[LayerData]:
    """Give result layers the names and the input files, which napari's writers will need."""
    known = {RECORDING_KEY: recording, FRAME_RATE_KEY: recording.frame_rate}
    return [
        (data, options | {"metadata": options.get("metadata", {}) | known}, kind)
        for data, options, kind in layers
    ]


class MovieSource:
    """A movie layer, a layer that marks its neurons, and perhaps a calcium-blind channel."""

    _footage: MeasuredMovie

    def __init__(
        self, layer: Image, tracking: Layer, reference: Image | None, background: bool = False
    ):
        self._movie = as_movie(layer, reference, background)
        self._rois, shown, self._names, notes = as_rois(tracking, layer)
        self._tracking: LabelsTracking | TracksTracking
        if isinstance(shown, Labels):
            self._tracking = LabelsTracking(shown, layer)
        else:
            assert isinstance(self._rois, PlacedTracks)
            self._tracking = TracksTracking(shown, self._rois)
        used = [each for each in (layer, tracking, reference) if each is not None]
        self._sources = [file for each in used for file in files_of(each)]
        self._notes = [*(n for each in used for n in each.metadata.get(NOTES_KEY, ())), *notes]
        self._where = placement(layer)
        self._free_space = below(layer)
        self._table = tracking.metadata.get(TABLE_KEY)
        self._recording: Recording | None = None
        self.time_axis = TimeAxis.of(layer)

    def read(self, progress: Progress) -> Recording:
        """Measured once, so that going on after a question takes no second wait."""
        self._recording = self._recording or self._measure(progress)
        return self._recording

    def _measure(self, progress: Progress) -> Recording:
        footage = measure_rois(self._movie, self._rois, progress)
        recording, ids = footage.recording, footage.ids
        recording = replace(
            recording,
            names=[self._names[number - 1] for number in ids] if self._names else recording.names,
            notes=[*recording.notes, *self._notes],
            sources=self._sources,
        )
        self._footage = replace(footage, recording=recording).with_table(self._table)
        return _MeasuredRecording(**vars(self._footage.recording), extracted=self._footage)

    def layers(self, correction: Correction) -> list[LayerData]:
        where = fit_into(self._free_space, correction.assignment.shape)
        # napari stops converting units for all layers if one of them has others.
        where |= {key: self._where[key][-2:] for key in ("units", "axis_labels")}
        layers = [
            *result_rasters(correction, where),
            self._tracking.corrected(self._footage.ids, correction.assignment),
            self._markers(correction),
        ]
        return remembering(correction.recording, layers)

    def _markers(self, correction: Correction) -> LayerData:
        """Ring each neuron where it was moved or blanked, from the first frame on."""
        recording, assignment = correction.recording, correction.assignment
        rows, frames, _ = marked_around(is_changed(correction), 0)
        sources, positions = assignment[rows, frames], recording.positions
        assert positions is not None
        world = positions[sources, frames] if positions.ndim == 3 else positions[sources]
        points = np.column_stack([frames, transform(world, np.linalg.inv(self._movie.to_world))])
        seen = np.isfinite(points).all(axis=1)
        names, is_stray = np.array(recording.names), correction.stray[rows, frames][seen]
        size = MARKER_SIZE * self._footage.radius / self._movie.spacing[-1]
        options = {
            "name": MARKERS_NAME,
            "features": {
                "id": self._footage.ids[rows[seen]],
                "neuron": names[rows[seen]],
                "tracked as": names[sources[seen]],
            },
            "size": size,
            "blending": ON_TOP,
            "face_color": "transparent",
            "border_color": ring_colours(is_stray) if is_stray.any() else CHANGED_COLOUR,
            "border_width": MARKER_BORDER,
            **self._where,
        }
        return points[seen], options, "points"
