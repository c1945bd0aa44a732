"""Measure the neurons' regions frame by frame, so that a movie never has to fit in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure import background
from napari_unshuffle.movies.measure.regions import Regions
from napari_unshuffle.movies.movie import Movie, transform
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording

# Neurons × frames. A whole zebrafish brain, 100,000 neurons over 3,000 frames, is under a third.
MAX_SAMPLES = 10**9


class Measurement(NamedTuple):
    """A recording, the label or track ID of each row, and a typical neuron's radius (world)."""

    recording: Recording
    ids: np.ndarray
    radius: float


def measure_areas(
    movie: Movie, regions: Regions | Iterable[Regions], kind: str, progress: Progress
) -> Measurement:
    """Measure neurons whose outlines are known: the same in all frames, or given for each."""
    if isinstance(regions, Regions):
        _check_size(len(regions.ids), movie.n_frames, kind)
        recording, ids = measure_frames(movie, repeat(regions, movie.n_frames), kind, progress)
        recording = replace(recording, positions=transform(regions.centres, movie.to_world))
    else:
        recording, ids = measure_frames(movie, regions, kind, progress)
    assert recording.sizes is not None
    radius = background.ball_radius(np.nanmedian(recording.sizes), len(movie.frame_shape))
    return Measurement(recording, ids, float(radius))


def measure_frames(
    movie: Movie, frames: Iterable[Regions], kind: str, progress: Progress
) -> tuple[Recording, np.ndarray]:
    """Return the recording and each row's ID. Neurons are named ``<kind>_<ID>``."""
    ids_by_frame, counts, centres, means = [], [], [], []
    for frame, (regions, images) in enumerate(zip(frames, movie.frames(), strict=True)):
        progress(frame / movie.n_frames, "Measuring the neurons")
        _check_size(len(regions.ids), movie.n_frames, kind)
        means.append([_brightness(movie, regions, image) for image in images])
        ids_by_frame.append(regions.ids)
        counts.append(regions.counts)
        centres.append(regions.centres)

    ids = _tracked_ids(ids_by_frame, kind)
    rows_by_frame = [np.searchsorted(ids, present) for present in ids_by_frame]

    def table(by_frame: Sequence[np.ndarray]) -> np.ndarray:
        values = np.full((movie.n_frames, len(ids), *by_frame[0].shape[1:]), np.nan)
        for frame, rows in enumerate(rows_by_frame):
            values[frame, slice(None) if len(rows) == len(ids) else rows] = by_frame[frame]
        return np.ascontiguousarray(values.swapaxes(0, 1))

    traces, *reference = map(table, zip(*means, strict=True))
    recording = Recording(
        traces=traces,
        names=[f"{kind}_{number}" for number in ids],
        frame_rate=movie.frame_rate,
        positions=transform(table(centres), movie.to_world),
        reference=reference[0] if reference else None,
        sizes=table(counts) * abs(np.linalg.det(movie.to_world)),
        notes=[background.NOTE] if movie.subtract_background else [],
    )
    return recording, ids


def _check_size(n_neurons: int, n_frames: int, kind: str) -> None:
    """Refuse a table of traces that no real recording comes near, before it is allocated."""
    if n_neurons * n_frames > MAX_SAMPLES:
        raise InputError(
            f"{n_neurons:,} {kind}s over {n_frames:,} frames are more than the limit of "
            f"{MAX_SAMPLES:,} samples. Check that each neuron keeps its number over time, or "
            "split the movie."
        )


def _brightness(movie: Movie, regions: Regions, image: np.ndarray) -> np.ndarray:
    means = regions.means(image)
    if movie.subtract_background:
        means -= background.local_background(movie, regions, image)
    return means


def _tracked_ids(ids_by_frame: Sequence[np.ndarray], kind: str) -> np.ndarray:
    """Return all IDs, ascending. An untracked segmentation would give a vast table of NaN."""
    ids, n_frames_seen = np.unique(np.concatenate(ids_by_frame), return_counts=True)
    if len(ids) == 0:
        raise InputError(
            f"There are no {kind}s within the movie. Choose the {kind}s that mark its neurons."
        )
    if len(ids_by_frame) > 1 and n_frames_seen.max() == 1:
        raise InputError(
            f"Each {kind} is in only one frame. Track the neurons first, so that each keeps its "
            "number over time; for neurons that do not move, give labels without a time axis."
        )
    _check_size(len(ids), len(ids_by_frame), kind)
    return ids
