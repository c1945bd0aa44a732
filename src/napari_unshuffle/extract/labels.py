"""Traces from a label image, or from a label movie."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import repeat

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.extract.movie import LazyArray, Movie, shape_text
from napari_unshuffle.extract.regions import Extraction, Regions, measure
from napari_unshuffle.progress import Progress, silent


def extract_labels(movie: Movie, labels: LazyArray, progress: Progress = silent) -> Extraction:
    """Average the movie under each label. `labels` has the shape of the movie or of one frame."""
    is_fixed = labels.shape == movie.frame_shape
    frames: Iterable[Regions]
    if is_fixed:
        frames = repeat(_regions(np.asarray(labels[...])), movie.n_frames)
    elif labels.shape == movie.calcium.shape:
        frames = (_regions(np.asarray(labels[frame])) for frame in range(movie.n_frames))
    else:
        raise InputError(
            f"The labels are {shape_text(labels.shape)} but the movie is "
            f"{shape_text(movie.calcium.shape)}. Choose labels of the movie's shape, or of "
            f"{shape_text(movie.frame_shape)} if the neurons do not move."
        )
    recording, ids = measure(movie, frames, "label", progress)
    assert recording.positions is not None and recording.sizes is not None
    radius = _ball_radius(np.nanmedian(recording.sizes), len(movie.frame_shape))
    if is_fixed:
        recording = replace(recording, positions=recording.positions[:, 0].copy())
    return Extraction(recording, ids, radius)


def _regions(image: np.ndarray) -> Regions:
    pixels = np.nonzero(image)
    ids, owners, counts = np.unique(image[pixels], return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(owners, axis) / counts for axis in pixels])
    return Regions(ids, centres, counts, pixels, owners)


def _ball_radius(size: float, n_axes: int) -> float:
    unit_ball = np.pi if n_axes == 2 else 4 / 3 * np.pi
    return float((size / unit_ball) ** (1 / n_axes))
