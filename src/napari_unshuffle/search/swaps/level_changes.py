"""Without positions, find lasting swaps from the levels of the reference channel and of the size.

A tracker that confuses two neurons seldom notices, and by the end a track may have held many.
No model of a whole trace survives that, so each change point is judged alone: the levels averaged
just before it against those just after, in units of how much they usually change over such a span.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_unshuffle.neuron.medians import mean_of_known, quantiles
from napari_unshuffle.search.swaps.exchanged_statistics import DEGREES, MEDIAN_SIZE
from napari_unshuffle.search.swaps.findings import Finding
from napari_unshuffle.solver.default.lasting import TRUST
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.neighbours import Neighbours, Pair

# a track may hang on this many change points, and should still be sure
_CHANGE_POINTS_PER_TRACK = 10
SURE_CHANGE_POINT = 0.99  # so that ten of them together are still sure
_UNCONFIRMED_AT_BEST = 2 / 3  # for one that the traces did not confirm
# Frames on either side. Short spans part close change points; long ones see small differences.
_SPANS = (8, 32, 128)
_NOTABLE = 4.0  # nats of surprise in one neuron, and of evidence in a pair, that earn a closer look
_FINEST = 1e-3  # of the spread between neurons: a level that never changes is not exact either


class ChangePoint(NamedTuple):
    confidence: float
    pair: Pair
    frame: int  # the first one in which they are swapped


def find_change_points(
    channels: list[np.ndarray], neighbours: Neighbours, n_found: int
) -> list[ChangePoint]:
    """Return the likely ones, best first. `n_found` earlier ones make more of them likelier."""
    n_frames, change_points, first = channels[0].shape[1], [], None
    for span in (span for span in _SPANS if 4 * span <= n_frames):
        changes = _Changes(channels, span, first)
        first = first or changes
        prior = np.log((1 + n_found) / (neighbours.n_pairs * n_frames / span))
        for pair, boundary in sorted(changes.pairs(neighbours)):
            evidence, frame = changes.closer_look(list(pair), boundary)
            change_points.append((TRUST * evidence + prior, pair, frame))
    return [
        ChangePoint(expit(odds), pair, frame)
        for odds, pair, frame in sorted(change_points, reverse=True)
    ]


def doubtful_change_points(change_points: list[ChangePoint], n_frames: int) -> Iterator[Finding]:
    """Offer each neuron's best change point for review, since only the levels speak for it."""
    taken = set[int]()
    for confidence, pair, frame in change_points:
        if taken.isdisjoint(pair):
            taken.update(pair)
            shorter_side = (np.arange(n_frames) >= frame) ^ (2 * frame < n_frames)
            sureness = np.float32(min(confidence**_CHANGE_POINTS_PER_TRACK, _UNCONFIRMED_AT_BEST))
            yield Finding(pair, shorter_side, sureness * shorter_side)


class _Changes:
    """Every neuron's levels before and after each boundary: (neurons, channels, boundaries)."""

    def __init__(self, channels: list[np.ndarray], span: int, shortest: "_Changes | None") -> None:
        self._channels, self._span = channels, span
        n_neurons, n_frames = channels[0].shape
        # Means of half a span, then of two neighbouring halves, so that the spans overlap.
        usable = n_frames // (span // 2) * (span // 2)
        blocks = (values[:, :usable].reshape(n_neurons, -1, span // 2) for values in channels)
        halves = np.stack([mean_of_known(block) for block in blocks], axis=1)
        spans = np.pad((halves[..., 1:] + halves[..., :-1]) / 2, [(0, 0), (0, 0), (1, 1)])
        spans[..., 0], spans[..., -1] = halves[..., 0], halves[..., -1]
        self._before, self._after = spans[..., :-2], spans[..., 2:]

        change = np.abs(self._after - self._before)
        spread = np.nan_to_num(np.fmax.reduce(halves, (0, 2)) - np.fmin.reduce(halves, (0, 2)))
        self.usual = np.fmax(quantiles(change, 0.5)[0] / MEDIAN_SIZE, _FINEST * spread + 1e-12)
        if shortest:  # Long spans are too few for each neuron to have its own measure.
            self.usual = shortest.usual * np.median(self.usual / shortest.usual, axis=0)
        self._disturbance = np.ones(change.shape[1:])
        if n_neurons >= CROWD:  # A flash changes all neurons at once.
            typical = quantiles((change / self.usual[..., None]).transpose(1, 2, 0), 0.5)[0]
            self._disturbance = np.fmax(typical / MEDIAN_SIZE, 1.0)
        surprise = _misfit(change / self.usual[..., None] / self._disturbance).sum(axis=1)
        self._surprise = surprise - quantiles(surprise, 0.5)[0][:, None]

    def pairs(self, neighbours: Neighbours) -> set[tuple[Pair, int]]:
        """Return each surprising neuron with its best partner, and the boundary."""
        surprise = np.pad(self._surprise, [(0, 0), (1, 1)])
        peaks = self._surprise >= np.maximum(surprise[:, :-2], surprise[:, 2:])
        is_there = np.isfinite(self._after - self._before).any(axis=1).T.copy()
        found = set[tuple[Pair, int]]()
        for a, boundary in np.argwhere(peaks & (self._surprise > _NOTABLE)).tolist():
            others = neighbours.of(a)
            others = others[is_there[boundary, others]]  # of many short tracks, few are
            rows = np.array([np.full(len(others), a), others])
            sides = self._before[rows, :, boundary], self._after[rows, :, boundary]
            evidence = self._evidence(rows, *sides, boundary)
            if evidence.max(initial=0.0) > _NOTABLE:
                b = int(others[evidence.argmax()])
                found.add(((min(a, b), max(a, b)), boundary))
        return found

    def closer_look(self, rows: list[int], boundary: int) -> tuple[float, int]:
        """Find the very frame of a change point, and weigh it there."""
        span, middle = self._span, (boundary + 1) * self._span // 2
        near = slice(max(middle - span // 2, 1), middle + span // 2)
        before, after = self._before[rows, :, boundary], self._after[rows, :, boundary]
        samples = self._samples(rows, near) - ((before + after) / 2)[..., None]
        lean = (before - after) / (self.usual[rows] ** 2).mean(axis=0)
        as_before = np.nansum(lean[..., None] * samples, axis=(0, 1))
        frame = near.start + int(np.argmax(np.cumsum(as_before) - as_before))
        sides = slice(max(frame - span, 0), frame), slice(frame, frame + span)
        before, after = (mean_of_known(self._samples(rows, side))[:, None] for side in sides)
        return float(self._evidence(np.array(rows)[:, None], before, after, boundary)[0]), frame

    def _samples(self, rows: list[int], frames: slice) -> np.ndarray:
        return np.stack([values[rows, frames] for values in self._channels], axis=1)

    def _evidence(
        self, rows: np.ndarray, before: np.ndarray, after: np.ndarray, boundary: int
    ) -> np.ndarray:
        """For several pairs: `rows` is (2, pairs), and the means are (2, pairs, channels)."""
        unit = np.sqrt((self.usual[rows] ** 2).mean(axis=0)) * self._disturbance[:, boundary]
        kept, crossed = ((side - before) / unit for side in (after, after[::-1]))
        known = np.isfinite(kept).all(axis=0)
        return (_misfit(kept * known) - _misfit(crossed * known)).sum(axis=(0, 2))


def _misfit(z: np.ndarray) -> np.ndarray:
    """Minus the log-density of changes that are `z` times the usual."""
    return (DEGREES + 1) / 2 * np.log1p(np.nan_to_num(z) ** 2 / DEGREES)
