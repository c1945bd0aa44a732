"""Traces from tracks: points without outlines, measured in a ball around each."""

from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.balls import ball_regions, estimate_radius
from napari_unshuffle.movies.measure.traces import Measurement, measure_frames
from napari_unshuffle.movies.movie import Movie, shape_text
from napari_unshuffle.progress import Progress, silent

# In frames. Times that were saved as rounded seconds miss their frame by far less than this.
TIME_TOLERANCE = 0.25


def measure_tracks(movie: Movie, tracks: np.ndarray, progress: Progress = silent) -> Measurement:
    """Average the movie around each point. `tracks` has rows of ID, frame, [z,] y, x in pixels."""
    inside = _points_inside(movie, tracks)
    rows = tracks[inside]
    ids, frames = rows[:, 0].astype(int), frames_of(rows)
    order = np.lexsort((ids, frames))
    ids, frames, points = ids[order], frames[order], rows[order, 2:]
    repeated = np.flatnonzero((np.diff(ids) == 0) & (np.diff(frames) == 0))
    if len(repeated):
        raise InputError(
            f"Track {ids[repeated[0]]} has two points in frame {frames[repeated[0]]}. "
            "Keep one point per track and frame."
        )

    starts = np.searchsorted(frames, np.arange(1, movie.n_frames))
    points_by_frame = np.split(points, starts)
    radius = estimate_radius(movie, points_by_frame, progress)
    regions = (
        ball_regions(movie, present, centres, radius)
        for present, centres in zip(np.split(ids, starts), points_by_frame, strict=True)
    )
    recording, row_ids = measure_frames(movie, regions, "track", progress)
    pixels = radius / movie.spacing[-1]
    notes = [*recording.notes, f"Each neuron was measured within {pixels:.1f} pixels of its track."]
    if not inside.all():
        notes.append(f"Track points outside the movie were left out: {np.sum(~inside)}.")
    # The balls are all alike, so their sizes say nothing about which neuron is which.
    return Measurement(replace(recording, sizes=None, notes=notes), row_ids, radius)


def frames_of(tracks: np.ndarray) -> np.ndarray:
    """Return the frame of each row."""
    return np.rint(tracks[:, 1]).astype(int)


def _points_inside(movie: Movie, tracks: np.ndarray) -> np.ndarray:
    shape = movie.calcium.shape
    if tracks.shape[1] - 1 != len(shape):
        raise InputError(
            f"The tracks are {tracks.shape[1] - 2}D but the movie is {len(shape) - 1}D. "
            "Choose the tracks that were made from this movie."
        )
    if not np.all(tracks[:, 0] == np.rint(tracks[:, 0])):
        raise InputError("The track IDs are not all whole numbers. Number the tracks 1, 2, 3…")
    nearest = np.rint(tracks[:, 1:])
    if np.any(np.abs(tracks[:, 1] - nearest[:, 0]) > TIME_TOLERANCE):
        raise InputError(
            "The tracks' times fall between the movie's frames. Give the times as frame "
            "numbers, and both layers the same scale."
        )
    inside = ((nearest >= 0) & (nearest < shape)).all(axis=1)
    # Some neurons leave the field of view; if most do, the axes or the units are wrong.
    if 2 * inside.sum() <= np.isfinite(tracks).all(axis=1).sum():
        raise InputError(
            f"Only {inside.sum()} of {len(tracks)} track points lie in the movie "
            f"({shape_text(shape)}). Check that the columns are ID, time, (z,) y, x, and that "
            "both layers have the same scale."
        )
    return inside
