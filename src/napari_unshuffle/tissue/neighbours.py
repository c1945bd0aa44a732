"""Which neurons a tracker could confuse, and when."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from napari_unshuffle.solver.default.decode import CLEAR_LEAP, Guide
from napari_unshuffle.tissue.affine import CROWD

Pair = tuple[int, int]  # two rows, the lower first

_NEAREST = 12  # as many spheres as can touch one
_SAMPLED_FRAMES = 100  # tissue deforms slowly, so neighbourhoods need no look at every frame
# A tracker can err at any distance, only far less often.
_FAR = 0.01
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

    def of(self, row: int) -> np.ndarray:
        return self.rows[self.first[row] : self.stop[row]]

    @property
    def n_pairs(self) -> float:
        return max(float(np.sum(self.stop - self.first - 1)) / 2, 1.0)


class Layout:
    """Where the neurons are: (neurons, frames or 1, axes), NaN where unknown."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions
        n_neurons, n_frames = positions.shape[:2]
        pairs, spacings = [np.tile(np.arange(n_neurons), (2, 1))], []
        for frame in np.unique(np.linspace(0, n_frames - 1, _SAMPLED_FRAMES).astype(int)):
            rows = self._placed(frame)
            if len(rows) > 1:
                points = positions[rows, frame]
                distance, nearest = KDTree(points).query(points, min(_NEAREST + 1, len(rows)))
                pairs.append(np.stack([np.repeat(rows, nearest.shape[1]), rows[nearest.ravel()]]))
                spacings.append(np.median(distance[:, 1]))
        self.spacing = float(np.median(spacings)) if spacings else 0.0
        self.leaps, self._unrest = self._follow()
        # A neuron that is never placed could be anywhere.
        lost = np.setdiff1d(np.arange(n_neurons), np.concatenate([p[0] for p in pairs[1:]] or [[]]))
        pairs += [np.stack([np.full(n_neurons, row), np.arange(n_neurons)]) for row in lost]
        a, b = np.hstack([*pairs, self.leaps.T])
        graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(n_neurons, n_neurons)).tocsr()
        graph = graph + graph.T
        ends = graph.indptr.astype(np.int64)
        self.neighbours = Neighbours(graph.indices.astype(np.int64), ends[:-1], ends[1:])

    @property
    def moving_axes(self) -> list[np.ndarray]:
        """A (neurons, frames) view of each coordinate; none if the neurons stay where they are."""
        return list(np.moveaxis(self.positions, 2, 0)) if self.positions.shape[1] > 1 else []

    def guide(self, rows: list[int], n_frames: int) -> Guide:
        """Say when two neurons could have been confused."""
        apart = np.subtract(*self.positions[rows], dtype=float)  # whatever moves both cancels
        known = np.flatnonzero(np.isfinite(apart).all(axis=1))
        guide = Guide.unknown(n_frames)
        if len(known) < 3:
            return guide
        before, after = apart[known[:-1]], apart[known[1:]]
        straight, crossed = (np.linalg.norm(after + sign * before, axis=1) for sign in (-1, 1))
        distance = np.minimum(*np.linalg.norm([before, after], axis=2))
        step = np.minimum(straight, crossed).mean() + 1e-3 * distance.mean() + 1e-12
        reach = max(self.spacing, np.quantile(distance, 0.02), step)
        guide.nearness[known[1:]] = np.maximum(1 / (1 + (distance / (2 * reach)) ** 4), _FAR)
        # Where one is missing, its place shows whose the other sample is, unless they are close.
        unknown = np.setdiff1d(np.arange(n_frames), known)
        likely_distance = np.interp(unknown, known[1:], distance)
        guide.nearness[unknown] = np.maximum(1 / (1 + (2 * likely_distance / reach) ** 4), _FAR)
        spread = (
            _DEGREES * step**2 / apart.shape[1] * (np.diff(known) * self._unrest[known[1:]]) ** 2
        )
        odds = ((spread + straight**2) / (spread + crossed**2)) ** ((_DEGREES + apart.shape[1]) / 2)
        # Trackers choose smooth paths, so a smooth path is no evidence against a swap.
        guide.jump[known[1:]] = np.maximum(odds, 1.0)
        if odds.max() > CLEAR_LEAP:  # Swaps show as leaps here, so undoing one must not make one.
            guide.nearness[known[1:]] *= np.minimum(odds, 1.0)
        return guide

    def _placed(self, frame: int) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.positions[:, frame]).all(axis=1))

    def _follow(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs that leap onto each other's paths, and each frame's unrest.

        Unrest is how many times the usual the whole tissue moved, as when the animal turns.
        """
        leaps, typical = [np.empty((0, 2), np.int64)], np.zeros(self.positions.shape[1])
        for frame in range(1, self.positions.shape[1]):
            rows = np.intersect1d(self._placed(frame - 1), self._placed(frame), assume_unique=True)
            if len(rows) < 2:
                continue
            before, after = self.positions[rows, frame - 1], self.positions[rows, frame]
            after = after - np.median(after - before, axis=0)
            steps = np.linalg.norm(after - before, axis=1)
            typical[frame] = np.median(steps) if len(rows) >= CROWD else 0.0
            moved = np.flatnonzero(steps > max(self.spacing / 2, 2 * typical[frame]))
            if len(moved) > 1:
                source = KDTree(before[moved]).query(after[moved])[1]
                own = np.arange(len(moved))
                mutual = (source[source] == own) & (source > own)
                leaps.append(rows[moved[np.stack([own[mutual], source[mutual]], axis=1)]])
        usual = max(np.median(typical), 1e-3 * self.spacing, 1e-12)
        return np.unique(np.vstack(leaps), axis=0), np.maximum(typical / usual, 1.0)
