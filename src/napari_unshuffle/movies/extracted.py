"""Measure a movie file in the ROIs of another, and give the tracking back corrected."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.io.export.cleaned import cleaned_assignment
from napari_unshuffle.io.tracks import PointsTable
from napari_unshuffle.movies.corrected.relabel import relabel_movie, relabel_points, stray_offset
from napari_unshuffle.movies.corrected.write import write_labels, write_tracks
from napari_unshuffle.movies.formats.stack import Calibration, Frames
from napari_unshuffle.movies.measure.fit import misfit_warning
from napari_unshuffle.movies.measure.labels import extract_labels
from napari_unshuffle.movies.measure.outlines import OutlineLabels, extract_outlines
from napari_unshuffle.movies.measure.tracks import extract_tracks, frames_of
from napari_unshuffle.movies.movie import LazyArray, Movie
from napari_unshuffle.movies.open_movie import as_movie, open_stack
from napari_unshuffle.movies.open_rois import open_rois
from napari_unshuffle.movies.placing import Placed, PlacedTracks, place
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording


@dataclass(frozen=True, eq=False)
class LabelsOut:
    """Labels to be written with new IDs: a movie of them, or one image for all frames."""

    labels: LazyArray
    is_fixed: bool
    calibration: Calibration
    name: ClassVar[str] = "corrected_labels.tif"

    def write(self, path: Path, ids: np.ndarray, assignment: np.ndarray, tell: Progress) -> None:
        corrected = relabel_movie(self.labels, ids, assignment, is_fixed=self.is_fixed)
        write_labels(path, corrected, self.calibration, tell)

    def stray_note(self, ids: np.ndarray) -> str:
        return f"In {self.name}, a stray has the label it was tracked with + {stray_offset(ids)}."


@dataclass(frozen=True, eq=False)
class TracksOut:
    """Tracks to be written with new IDs, in their own units, and the movie's frame of each row."""

    tracks: np.ndarray
    frames: np.ndarray
    name: ClassVar[str] = "corrected_tracks.csv"

    def write(self, path: Path, ids: np.ndarray, assignment: np.ndarray, tell: Progress) -> None:
        corrected = self.tracks.astype(float)
        corrected[:, 0] = relabel_points(self.tracks[:, 0], self.frames, ids, assignment)
        write_tracks(path, corrected)

    def stray_note(self, ids: np.ndarray) -> str:
        return f"In {self.name}, a stray has no track_id."


@dataclass(frozen=True, eq=False)
class Extracted:
    """The traces of a movie, the label or track ID of each, and what they were measured in.

    `radius` is a typical neuron's, in world units.
    """

    recording: Recording
    ids: np.ndarray
    tracking: LabelsOut | TracksOut
    movie: Movie
    radius: float

    def with_table(self, table: PointsTable | None) -> "Extracted":
        """Let the results include the tracker's own table, if the points are still that file's."""
        tracking, recording = self.tracking, self.recording
        if table is None or not isinstance(tracking, TracksOut):
            return self
        if not np.array_equal(table.tracks[:, :2], tracking.tracks[:, :2]):
            return self
        kept = table.measured(tracking.frames, self.ids, recording.n_frames)
        return replace(self, recording=replace(recording, tracker_table=kept))

    def misfit_warning(self, progress: Progress = silent) -> str:
        assert self.recording.positions is not None
        return misfit_warning(self.movie, self.recording.positions, self.radius, progress)

    def write_tracking(
        self,
        correction: Correction,
        folder: str | PathLike[str],
        *,
        overwrite: bool = False,
        progress: Progress = silent,
    ) -> list[Path]:
        """Write ``corrected_labels.tif`` or ``corrected_tracks.csv``, and return its path."""
        path = Path(folder).expanduser() / self.tracking.name
        with atomic_write(path, inputs=self.recording.sources, overwrite=overwrite) as scratch:
            self.tracking.write(scratch, self.ids, cleaned_assignment(correction), progress)
        return [path]


def extract_files(
    movie_path: str | PathLike[str],
    rois_path: str | PathLike[str],
    *,
    background: bool = False,
    progress: Progress = silent,
    series: str | int | None = None,
    gaps: str | None = None,
    **choices: Any,
) -> Extracted:
    """Measure a movie in its ROIs, a frame at a time.

    Parameters
    ----------
    background
        Subtract from each neuron the median of the pixels around it.
    series
        Which image of a file that holds several, from 1.
    gaps
        For numbered files that skip numbers: ``"blank"`` or ``"close"``.
    **choices
        `axes`, such as ``"TZYX"``; `interleaved`, such as ``"2-channels"`` or ``"none"``;
        `channel` and `reference_channel`, by name or from 1.

    Raises
    ------
    Ambiguous
        If a choice is needed and not given.
    InputError
        If a file cannot be read, or the two do not go together.
    """
    movie_path, rois_path = Path(movie_path).expanduser(), Path(rois_path).expanduser()
    file = as_movie(open_stack(movie_path, series, gaps), **choices)
    reference = None if file.reference is None else Frames(file.stack, file.reference)
    movie = Movie(
        Frames(file.stack, file.calcium), reference, file.affine, file.frame_rate, background
    )
    rois, sources, notes, table = open_rois(rois_path, movie.frame_shape)
    if rois_path.samefile(movie_path) and (
        rois_path.is_file() or list(sources[1:]) == list(file.stack.sources[1:])
    ):
        raise InputError(f"{rois_path} is the movie itself. Give its labels, tracks or ROIs.")
    calibration = file.stack.calibration
    try:
        extracted = measure_rois(movie, place(movie, rois, calibration.unit), progress, calibration)
    except InputError as error:
        raise InputError(f"Cannot measure {movie_path} with {rois_path}. {error}") from None
    recording = replace(
        extracted.recording,
        notes=[*file.notes, *notes, *extracted.recording.notes],
        sources=[source.resolve() for source in (*file.stack.sources, *sources)],
    )
    return replace(extracted, recording=recording).with_table(table)


def measure_rois(
    movie: Movie, rois: Placed, progress: Progress = silent, calibration: Calibration | None = None
) -> Extracted:
    """Measure placed ROIs, from files or from layers. `calibration` is for labels to be written."""
    if calibration is None:
        z, y, x = map(float, (1, *movie.spacing)[-3:])
        interval = 1 / movie.frame_rate if movie.frame_rate else None
        calibration = Calibration((z, y, x), interval=interval)
    tracking: LabelsOut | TracksOut
    if isinstance(rois, PlacedTracks):
        recording, ids, radius = extract_tracks(movie, rois.in_pixels, progress)
        recording = replace(recording, notes=[*rois.notes, *recording.notes])
        tracking = TracksOut(rois.given, frames_of(rois.in_pixels))
    else:
        if isinstance(rois, OutlineLabels):
            recording, ids, radius = extract_outlines(movie, rois, progress)
        else:
            recording, ids, radius = extract_labels(movie, rois, progress)
        tracking = LabelsOut(rois, rois.shape == movie.frame_shape, calibration)
    return Extracted(recording, ids, tracking, movie, radius)
