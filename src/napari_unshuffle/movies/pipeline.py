"""From a movie and its ROIs to traces: open, place, measure; and later, write back."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_files
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.results.cleaned import cleaned_assignment
from napari_unshuffle.io.tracks import PointsTable
from napari_unshuffle.movies.formats.ctc import Lineage
from napari_unshuffle.movies.measure.labels import OutlineLabels, measure_labels, measure_outlines
from napari_unshuffle.movies.measure.misfit import misfit_warning
from napari_unshuffle.movies.measure.tracks import frames_of, measure_tracks
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.open_movie import MovieFile, as_movie_file, open_stack
from napari_unshuffle.movies.open_rois import RoiFile, open_rois
from napari_unshuffle.movies.placing import Placed, PlacedTracks, place
from napari_unshuffle.movies.stacks.stack import Calibration
from napari_unshuffle.movies.write_back.ctc import CtcOut
from napari_unshuffle.movies.write_back.tracking import LabelsOut, TracksOut
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording


@dataclass(frozen=True, eq=False)
class MeasuredMovie:
    """The traces of a movie, the label or track ID of each, and what they were measured in.

    `radius` is a typical neuron's, in world units.
    """

    recording: Recording
    ids: np.ndarray
    tracking: LabelsOut | TracksOut
    movie: Movie
    radius: float
    ctc: CtcOut | None = None

    def with_table(self, table: PointsTable | Lineage | None) -> "MeasuredMovie":
        """Let the results include the tracker's own file, if the ROIs are still that file's."""
        tracking, recording = self.tracking, self.recording
        if isinstance(table, Lineage) and isinstance(tracking, LabelsOut):
            sizes = recording.sizes
            if tracking.is_fixed or sizes is None or recording.n_frames != len(table.files):
                return self
            recording = replace(recording, earlier=table.earlier_reading(recording, self.ids))
            ctc = CtcOut(tracking.labels, table, np.isfinite(sizes))
            return replace(self, recording=recording, ctc=ctc)
        if not (isinstance(table, PointsTable) and isinstance(tracking, TracksOut)):
            return self
        # napari sorts the points of a layer.
        theirs, ours = _by_id_and_frame(table.tracks), _by_id_and_frame(tracking.tracks)
        if not np.array_equal(table.tracks[theirs, :2], tracking.tracks[ours, :2]):
            note = "The tracks were edited since they were read, so their file cannot be corrected."
            return replace(self, recording=replace(recording, notes=[*recording.notes, note]))
        frames = tracking.frames[ours][np.argsort(theirs)]
        return replace(self, recording=table.measured(recording, self.ids, frames))

    @property
    def tracking_names(self) -> list[str]:
        """What `write_tracking` makes."""
        return [output.name for output in self._outputs]

    def tracking_notes(self, correction: Correction) -> list[str]:
        assignment = cleaned_assignment(correction)
        return [note for output in self._outputs for note in output.notes(self.ids, assignment)]

    @property
    def _outputs(self) -> list[LabelsOut | TracksOut | CtcOut]:
        return [self.tracking, self.ctc] if self.ctc else [self.tracking]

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
        """Write the labels or tracks, and masks that came as a folder. Return their paths."""
        folder, names = Path(folder).expanduser(), self.tracking_names
        assignment, inputs = cleaned_assignment(correction), self.recording.sources
        with atomic_files(folder, names, inputs=inputs, overwrite=overwrite) as scratch:
            for output in self._outputs:
                output.write(scratch / output.name, self.ids, assignment, progress)
        return [folder / name for name in names]


def measure_files(
    movie_path: str | PathLike[str],
    rois_path: str | PathLike[str],
    *,
    background: bool = False,
    progress: Progress = silent,
    series: str | int | None = None,
    gaps: str | None = None,
    sheet: str | None = None,
    columns: str | None = None,
    **choices: Any,
) -> MeasuredMovie:
    """Measure a movie in its ROIs, a frame at a time.

    Parameters
    ----------
    background
        Subtract from each neuron the median of the pixels around it.
    series
        Which image of a file that holds several, from 1.
    gaps
        For numbered files that skip numbers: ``"blank"`` or ``"close"``.
    sheet, columns
        For a table of ROIs, as `read_recording` takes them.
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
    file = as_movie_file(open_stack(movie_path, series, gaps), **choices)
    movie = file.movie(subtract_background=background)
    table_choices = Choices(sheet=sheet, columns=columns)
    roi_file = open_rois(rois_path, movie.frame_shape, table_choices)
    _check_distinct(file, roi_file, movie_path, rois_path)

    calibration = file.stack.calibration
    try:
        placed = place(movie, roi_file.rois, calibration.unit)
        measured = measure_rois(movie, placed, progress, calibration)
    except InputError as error:
        raise InputError(f"Cannot measure {movie_path} with {rois_path}. {error}") from None

    reading_notes = [*file.notes, *roi_file.notes, *table_choices.unused_notes()]
    recording = replace(
        measured.recording,
        notes=[*reading_notes, *measured.recording.notes],
        sources=[source.resolve() for source in (*file.stack.sources, *roi_file.sources)],
    )
    return replace(measured, recording=recording).with_table(roi_file.table)


def measure_rois(
    movie: Movie, rois: Placed, progress: Progress = silent, calibration: Calibration | None = None
) -> MeasuredMovie:
    """Measure placed ROIs, from files or from layers. `calibration` is for labels to be written."""
    if calibration is None:
        z, y, x = map(float, (1, *movie.spacing)[-3:])
        interval = 1 / movie.frame_rate if movie.frame_rate else None
        calibration = Calibration((z, y, x), interval=interval)
    tracking: LabelsOut | TracksOut
    if isinstance(rois, PlacedTracks):
        recording, ids, radius = measure_tracks(movie, rois.in_pixels, progress)
        recording = replace(recording, notes=[*rois.notes, *recording.notes])
        tracking = TracksOut(rois.given, frames_of(rois.in_pixels))
    else:
        if isinstance(rois, OutlineLabels):
            recording, ids, radius = measure_outlines(movie, rois, progress)
        else:
            recording, ids, radius = measure_labels(movie, rois, progress)
        tracking = LabelsOut(rois, rois.shape == movie.frame_shape, calibration)
    return MeasuredMovie(recording, ids, tracking, movie, radius)


def _check_distinct(movie: MovieFile, rois: RoiFile, movie_path: Path, rois_path: Path) -> None:
    """One folder may hold both the movie and its masks, but no file is both."""
    are_same_files = list(rois.sources[1:]) == list(movie.stack.sources[1:])
    if rois_path.samefile(movie_path) and (rois_path.is_file() or are_same_files):
        raise InputError(f"{rois_path} is the movie itself. Give its labels, tracks or ROIs.")


def _by_id_and_frame(tracks: np.ndarray) -> np.ndarray:
    return np.lexsort((tracks[:, 1], tracks[:, 0]))
