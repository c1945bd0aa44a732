"""Pairs of tracks that leap onto each other's paths from one frame to the next."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.medians import median_in_place
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.spots import Mapper

_FRAMES_AT_ONCE = 128  # a fraction of a second even for a whole brain, so that Cancel answers


def find_leaps(
    positions: np.ndarray, spacing: float, mapper: Mapper
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs, and each frame's relative speed, from (neurons, frames, axes) positions.

    Relative speed is how many times the usual the whole tissue moved, as when the animal turns.
    """
    n_neurons, n_frames = positions.shape[:2]
    typical = np.zeros(n_frames)

    def follow(first: int) -> np.ndarray:
        stop = min(first + _FRAMES_AT_ONCE, n_frames)
        pairs = np.empty(((stop - first) * (n_neurons // 2), 2), np.int64)
        return pairs[: _follow(positions, first, stop, spacing, typical, pairs)].copy()

    leaps = [np.empty((0, 2), np.int64), *mapper(follow, range(1, n_frames, _FRAMES_AT_ONCE))]
    usual = max(np.median(typical), 1e-3 * spacing, 1e-12)
    return np.unique(np.vstack(leaps), axis=0), np.maximum(typical / usual, 1.0)


@kernel
def _follow(
    positions: np.ndarray,
    first: int,
    stop: int,
    spacing: float,
    typical: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Fill in these frames' `typical` step and their `pairs`, and return how many there are."""
    n_neurons, _, n_axes = positions.shape
    before, after = np.empty((n_neurons, n_axes)), np.empty((n_neurons, n_axes))
    rows, moved = np.empty(n_neurons, np.int64), np.empty(n_neurons, np.int64)
    scratch, n_pairs = np.empty(n_neurons), 0
    for frame in range(first, stop):
        count = 0
        for row in range(n_neurons):
            rows[count] = row
            for axis in range(n_axes):
                before[count, axis] = positions[row, frame - 1, axis]
                after[count, axis] = positions[row, frame, axis]
            count += not math.isnan(before[count, 0] + after[count, 0])
        for axis in range(n_axes):
            for i in range(count):
                scratch[i] = after[i, axis] - before[i, axis]
            shared = median_in_place(scratch, count)
            for i in range(count):
                after[i, axis] -= shared
        if count >= CROWD:
            for i in range(count):
                scratch[i] = math.sqrt(_squared(before, i, after, i))
            typical[frame] = median_in_place(scratch, count)
        n_moved = 0
        for i in range(count):
            moved[n_moved] = i
            n_moved += _squared(before, i, after, i) > max(spacing / 2, 2 * typical[frame]) ** 2
        for i in moved[:n_moved]:
            j = _source(before, after, i, moved[:n_moved])
            if j > i and _source(before, after, j, moved[:n_moved]) == i:
                pairs[n_pairs, 0], pairs[n_pairs, 1] = rows[i], rows[j]
                n_pairs += 1
    return n_pairs


@inner
def _source(before: np.ndarray, after: np.ndarray, i: int, candidates: np.ndarray) -> int:
    """The candidate that was nearest to where `i` is now."""
    best, least = i, np.inf
    for j in candidates:
        squared = _squared(before, j, after, i)
        if squared < least:
            best, least = j, squared
    return best


@inner
def _squared(before: np.ndarray, j: int, after: np.ndarray, i: int) -> float:
    total = 0.0
    for axis in range(before.shape[1]):
        total += (after[i, axis] - before[j, axis]) ** 2
    return total
