"""Which neurons a tracker could confuse, and when."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy.sparse import coo_array

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron.medians import median_in_place
from napari_unshuffle.solver.default.decode import CLEAR_LEAP, SwitchPrior
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.spots import Mapper

Pair = tuple[int, int]  # two rows, the lower first

_NEAREST = 12  # as many spheres as can touch one
_SAMPLED_FRAMES = 100  # tissue deforms slowly, so neighbourhoods need no look at every frame
# A tracker can err at any distance, only far less often.
_FAR = 0.01
_CLOSEST = 0.02  # of the frames: those in which two neurons are as near as they come
_DEGREES = 4.0  # of the Student's t that describes steps


class Neighbours(NamedTuple):
    """Neuron `n` may be confused with ``rows[first[n]:stop[n]]``, which includes itself."""

    rows: np.ndarray
    first: np.ndarray
    stop: np.ndarray

    @staticmethod
    def everyone(n_neurons: int) -> "Neighbours":
        first = np.zeros(n_neurons, np.int64)
        return Neighbours(np.arange(n_neurons), first, first + n_neurons)

    @staticmethod
    def only(a: int, b: int, n_neurons: int) -> "Neighbours":
        stop = 2 * np.isin(np.arange(n_neurons), [a, b]).astype(np.int64)
        return Neighbours(np.array([a, b]), np.zeros_like(stop), stop)

    @staticmethod
    def of_pairs(pairs: np.ndarray, n_neurons: int) -> "Neighbours":
        links = np.ones(pairs.shape[1], bool), tuple(pairs)
        graph = coo_array(links, shape=(n_neurons, n_neurons)).tocsr()
        graph = graph + graph.T
        ends = graph.indptr.astype(np.int64)
        return Neighbours(graph.indices.astype(np.int64), ends[:-1], ends[1:])

    def of(self, row: int) -> np.ndarray:
        return self.rows[self.first[row] : self.stop[row]]

    def of_either(self, a: int, b: int) -> np.ndarray:
        if self.first[a] == self.first[b] and self.stop[a] == self.stop[b]:
            return self.of(a)
        return np.array(sorted({*self.of(a).tolist(), *self.of(b).tolist()}))

    @property
    def n_pairs(self) -> float:
        return max(float(np.sum(self.stop - self.first - 1)) / 2, 1.0)


class Layout:
    """Where the neurons are: (neurons, frames or 1, axes), NaN on all axes where unknown."""

    def __init__(self, positions: np.ndarray, mapper: Mapper) -> None:
        self.positions = positions
        pairs, self.spacing = near_pairs(positions[:, sampled_frames(positions.shape[1])], mapper)
        self.neighbours = Neighbours.of_pairs(pairs, len(positions))
        # How many times the usual the whole tissue moved in each frame, as when the animal turns.
        typical = _typical_steps(positions)
        usual = max(np.median(typical), 1e-3 * self.spacing, 1e-12)
        self._relative_speed = np.maximum(typical / usual, 1.0)

    @property
    def moving_axes(self) -> list[np.ndarray]:
        """A (neurons, frames) view of each coordinate; none if the neurons stay where they are."""
        return list(np.moveaxis(self.positions, 2, 0)) if self.positions.shape[1] > 1 else []

    def switch_prior(self, rows: list[int], n_frames: int) -> SwitchPrior:
        """Say when two neurons could have been confused."""
        switch_prior = SwitchPrior.unknown(n_frames)
        if self.positions.shape[1] == 1:
            return switch_prior
        apart = np.subtract(*self.positions[rows], dtype=float)  # whatever moves both cancels
        is_unknown = np.isnan(apart[:, 0])
        known, unknown = np.flatnonzero(~is_unknown), np.flatnonzero(is_unknown)
        if len(known) < 3:
            return switch_prior
        # The steps between the two, as tracked and if they had changed places.
        apart, later = apart[known], known[1:]
        straight, crossed = (_lengths(apart[1:] + sign * apart[:-1]) for sign in (-1, 1))
        distance = _lengths(apart)
        distance = np.minimum(distance[1:], distance[:-1])
        step = np.minimum(straight, crossed).mean() + 1e-3 * distance.mean() + 1e-12

        # Nearness falls off beyond the distance at which a tracker could confuse them.
        closest = np.interp(_CLOSEST * (len(later) - 1), np.arange(len(later)), np.sort(distance))
        reach = max(self.spacing, closest, step)
        switch_prior.nearness[later] = _nearness(distance / (2 * reach))
        # Where one is missing, its place shows whose the other sample is, unless they are close.
        switch_prior.nearness[unknown] = _nearness(2 * np.interp(unknown, later, distance) / reach)

        # The odds of a leap on to each other's paths, for steps with Student's tails.
        n_axes = apart.shape[1]
        spread = (
            _DEGREES * step**2 / n_axes * ((later - known[:-1]) * self._relative_speed[later]) ** 2
        )
        odds = ((spread + straight**2) / (spread + crossed**2)) ** ((_DEGREES + n_axes) / 2)
        # Trackers choose smooth paths, so a smooth path is no evidence against a swap.
        switch_prior.jump[later] = np.maximum(odds, 1.0)
        if odds.max() > CLEAR_LEAP:  # Swaps show as leaps here, so undoing one must not make one.
            switch_prior.nearness[later] *= np.minimum(odds, 1.0)
        return switch_prior


def sampled_frames(n_frames: int) -> np.ndarray:
    return np.unique(np.linspace(0, n_frames - 1, _SAMPLED_FRAMES).astype(int))


def near_pairs(positions: np.ndarray, mapper: Mapper) -> tuple[np.ndarray, float]:
    """Return the (2, pairs) that are near in any of (neurons, frames, axes), and their spacing."""
    everyone = np.arange(len(positions))
    found = list(mapper(_nearest, positions.swapaxes(0, 1)))
    pairs = [each[0] for each in found if each]
    spacing = float(np.median([each[1] for each in found if each])) if pairs else 0.0
    # A neuron that is never placed could be anywhere.
    lost = np.setdiff1d(everyone, np.concatenate([p[0] for p in pairs] or [[]]))
    pairs += [np.stack([np.full_like(everyone, row), everyone]) for row in lost]
    return np.hstack([np.tile(everyone, (2, 1)), *pairs]), spacing


def _nearest(places: np.ndarray) -> tuple[np.ndarray, float] | None:
    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    if len(rows) < 2:
        return None
    tree = scipy.spatial.KDTree(places[rows])
    distance, nearest = tree.query(places[rows], min(_NEAREST + 1, len(rows)))
    pairs = np.array([np.repeat(rows, nearest.shape[1]), rows[nearest.ravel()]])
    return pairs, median_in_place(distance[:, 1].copy(), len(rows))


@kernel
def _typical_steps(positions: np.ndarray) -> np.ndarray:
    """Per frame, the median length of the steps less their shared shift; 0 with too few neurons."""
    n_neurons, n_frames, n_axes = positions.shape
    typical, steps = np.zeros(n_frames), np.empty((n_axes, n_neurons))
    scratch, lengths = np.empty(n_neurons), np.empty(n_neurons)
    for frame in range(1, n_frames):
        count = 0
        for row in range(n_neurons):
            for axis in range(n_axes):
                steps[axis, count] = positions[row, frame, axis] - positions[row, frame - 1, axis]
            lengths[count] = 0.0
            count += not math.isnan(steps[0, count])
        for axis in range(n_axes):
            for index in range(count):
                scratch[index] = steps[axis, index]
            shared = median_in_place(scratch, count)
            for index in range(count):
                lengths[index] = math.hypot(lengths[index], steps[axis, index] - shared)
        if count >= CROWD:
            typical[frame] = median_in_place(lengths, count)
    return typical


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _nearness(distance: np.ndarray) -> np.ndarray:
    return np.maximum(1 / (1 + (distance**2) ** 2), _FAR)
