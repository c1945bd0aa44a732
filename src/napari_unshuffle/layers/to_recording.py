"""The chosen layers become a recording: a raster is copied, and a movie is measured.

What is needed of the layers is taken when they are chosen, so the rest is safe on any thread.
"""

from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image, Layer

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.geometry import TimeAxis, full_resolution, placement
from napari_unshuffle.layers.guesses import is_tracking
from napari_unshuffle.layers.metadata import (
    FRAME_RATE_KEY,
    NOTES_KEY,
    RECORDING_KEY,
    TABLE_KEY,
    LayerData,
    files_of,
)
from napari_unshuffle.layers.results.build import (
    LayersOverMovie,
    layers_over_traces,
)
from napari_unshuffle.layers.rois import movie_of, rois_of
from napari_unshuffle.movies.pipeline import MeasuredMovie, measure_rois
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording


class ChosenTraces:
    """A neurons × frames Image layer, and perhaps one of a calcium-blind channel."""

    time_axis = None

    def __init__(self, layer: Image, reference: Image | None):
        self._traces, self._metadata = full_resolution(layer), dict(layer.metadata)
        self._reference = None if reference is None else full_resolution(reference)
        self._where = placement(layer)

    def read(self, progress: Progress) -> Recording:
        progress(0, "Reading the traces")
        traces = np.array(self._traces[...])
        from_file = self._metadata.get(RECORDING_KEY)
        # A layer that was cropped or transposed keeps the metadata, which then no longer fits.
        if isinstance(from_file, Recording) and from_file.traces.shape == traces.shape:
            recording = replace(from_file, traces=traces)
        else:
            rate = self._metadata.get(FRAME_RATE_KEY)
            recording = Recording(traces, frame_rate=rate, notes=_orientation_notes(traces))
        if self._reference is None:
            return recording
        return replace(recording, reference=np.array(self._reference[...]))

    def layers(self, correction: Correction) -> list[LayerData]:
        """Return the layers that show a correction of what `read` gave."""
        return layers_over_traces(correction, self._where)


class ChosenMovie:
    """A movie layer, a layer that marks its neurons, and perhaps a calcium-blind channel."""

    def __init__(self, layer: Image, tracking: Layer, reference: Image | None, background: bool):
        self._movie = movie_of(layer, reference, background)
        rois = rois_of(tracking, layer)
        self._placed, self._names = rois.placed, rois.names
        self._results = LayersOverMovie(layer, rois)
        used = [each for each in (layer, tracking, reference) if each is not None]
        self._files = [file for each in used for file in files_of(each)]
        self._notes = [note for each in used for note in each.metadata.get(NOTES_KEY, ())]
        self._notes += rois.notes
        self._table = tracking.metadata.get(TABLE_KEY)
        self._recording: _MeasuredRecording | None = None
        self.time_axis = TimeAxis.of(layer)

    def read(self, progress: Progress) -> Recording:
        """Measured once, so that going on after a question takes no second wait."""
        self._recording = self._recording or self._measure(progress)
        return self._recording

    def layers(self, correction: Correction) -> list[LayerData]:
        """Return the layers that show a correction of what `read` gave."""
        assert self._recording is not None and self._recording.measured is not None
        return self._results.layers(correction, self._recording.measured)

    def _measure(self, progress: Progress) -> "_MeasuredRecording":
        measured = measure_rois(self._movie, self._placed, progress)
        names = measured.recording.names
        if self._names:
            names = [self._names[number - 1] for number in measured.ids]
        notes = [*measured.recording.notes, *self._notes]
        recording = replace(measured.recording, names=names, notes=notes, sources=self._files)
        measured = replace(measured, recording=recording).with_table(self._table)
        return _MeasuredRecording(**vars(measured.recording), measured=measured)


ChosenLayers = ChosenTraces | ChosenMovie


def take_layers(
    recording: Layer | None,
    tracking: Layer | None = None,
    reference: Layer | None = None,
    background: bool = False,
) -> ChosenLayers:
    """Check that the layers go together. `tracking` and `background` apply only to a movie."""
    if not isinstance(recording, Image):
        raise InputError(
            "There is nothing to correct yet. Open a movie with its tracking or a file of "
            "traces, or try File > Open Sample > Unshuffle."
        )
    if recording.rgb:
        raise InputError(
            f"“{recording.name}” is a colour image. Right-click it, choose Split RGB, and use the "
            "calcium channel."
        )
    if reference is not None and reference is recording:
        raise InputError(
            f"“{recording.name}” is chosen as its own reference. Choose the calcium-blind channel, "
            "or none."
        )
    second = reference if isinstance(reference, Image) else None
    if recording.ndim == 2:
        return ChosenTraces(recording, second)
    if tracking is None or not is_tracking(tracking):
        raise InputError(
            f"Nothing says where the neurons are in “{recording.name}”. Open its tracking as a "
            "Labels, Tracks, Points or Shapes layer. If it is open as an image, right-click it "
            "and choose Convert to Labels."
        )
    return ChosenMovie(recording, tracking, second, background)


def _orientation_notes(traces: np.ndarray) -> list[str]:
    n_rows, n_columns = traces.shape
    if n_rows < n_columns:
        return []
    return [
        f"The image was read as {n_rows} neurons (rows) × {n_columns} frames (columns). "
        "If time runs down the rows, transpose it."
    ]


@dataclass(frozen=True, eq=False)
class _MeasuredRecording(Recording):
    """Remembers its movie and tracking, so that a correction of it is all that saving needs."""

    measured: MeasuredMovie | None = None


def measured_movie_of(recording: Recording) -> MeasuredMovie | None:
    """Return the movie and the tracking that the traces were measured in, if they were."""
    return recording.measured if isinstance(recording, _MeasuredRecording) else None
