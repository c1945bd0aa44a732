"""Find lasting swaps from a neuron's marks: its place in the tissue, reference level and size.

A tracker that confuses two neurons seldom notices, and by the end a track may have held many.
No model of a whole trace survives that, so each cut is judged alone: the marks averaged just
before it against those just after, in units of how much they usually change over such a span.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from napari_unshuffle.neuron.traits import mean_of_known, quantiles
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.search.swaps.trait_odds import DEGREES, MEDIAN_SIZE
from napari_unshuffle.solver.default.lasting import TRUST
from napari_unshuffle.tissue.neighbours import CROWD, Neighbours

_CUTS_PER_TRACK = 10  # a track may hang on this many cuts, and should still be sure
SURE_CUT = 0.99
_SUREST_DOUBT = 0.96  # two chances in three, in the end: the traces did not confirm it
# Frames on either side. Short spans part close cuts; long ones see small differences.
_SPANS = (8, 32, 128)
_NOTABLE = 4.0  # nats of surprise in one neuron, and of evidence in a pair, that earn a closer look
_FINEST = 1e-3  # of the spread between neurons: a mark that never changes is not exact either


class Cut(NamedTuple):
    confidence: float
    ring: tuple[int, ...]  # each row's neuron goes on in the next row, the last one's in the first
    frame: int  # the first one in which they are swapped


class Marks(NamedTuple):
    """Each a (neurons, frames) array."""

    levels: list[np.ndarray]  # the channels
    axes: list[np.ndarray]  # of the positions; none if they are fixed or unknown

    def of(self, rows: list[int], frames: slice) -> np.ndarray:
        return np.stack([mark[rows, frames] for mark in self.levels + self.axes], axis=1)


def find_cuts(marks: Marks, neighbours: Neighbours, n_found: int) -> list[Cut]:
    """Return the likely cuts, best first. `n_found` earlier ones make more of them likelier."""
    n_frames, cuts, first = marks.levels[0].shape[1], [], None
    for span in (span for span in _SPANS if 4 * span <= n_frames):
        changes = _Changes(marks, span, first)
        first = first or changes
        prior = np.log((1 + n_found) / (neighbours.n_pairs * n_frames / span))
        # Levels alone fit too many rings by chance.
        rings = changes.rings(neighbours) if marks.axes else set()
        for ring, boundary in sorted(changes.pairs(neighbours) | rings):
            evidence, frame = changes.closer_look(list(ring), boundary)
            choices = np.log([len(neighbours.of(row)) for row in ring[2:]]).sum()
            cuts.append((TRUST * evidence + prior - choices, ring, frame))
    return [Cut(expit(odds), ring, frame) for odds, ring, frame in sorted(cuts, reverse=True)]


def doubtful_cuts(cuts: list[Cut], n_frames: int) -> Iterator[Finding]:
    """Offer each neuron's best cut for review, since only the marks speak for it."""
    taken = set[int]()
    for confidence, ring, frame in cuts:
        if len(ring) == 2 and taken.isdisjoint(ring):
            taken.update(ring)
            fewer = (np.arange(n_frames) >= frame) ^ (2 * frame < n_frames)
            sureness = np.float32(min(confidence, _SUREST_DOUBT) ** _CUTS_PER_TRACK)
            yield Finding((ring[0], ring[1]), fewer, sureness * fewer)


class _Changes:
    """Every neuron's marks before and after each boundary: (neurons, marks, boundaries)."""

    def __init__(self, marks: Marks, span: int, shortest: "_Changes | None") -> None:
        self._marks, self._span, self._n_levels = marks, span, len(marks.levels)
        n_neurons, n_frames = marks.levels[0].shape
        usable = n_frames // (span // 2) * (span // 2)
        blocks = (
            m[:, :usable].reshape(n_neurons, -1, span // 2) for m in marks.levels + marks.axes
        )
        halves = np.stack([mean_of_known(block) for block in blocks], axis=1)
        spans = np.pad((halves[..., 1:] + halves[..., :-1]) / 2, [(0, 0), (0, 0), (1, 1)])
        spans[..., 0], spans[..., -1] = halves[..., 0], halves[..., -1]
        self._before, self._after = spans[..., :-2], spans[..., 2:]

        change = self._after - self._before
        self._shared = np.nan_to_num(quantiles(change.transpose(1, 2, 0), 0.5)[0])
        self._shared[: self._n_levels if n_neurons >= CROWD else None] = (
            0.0  # only motion is shared
        )
        change = np.abs(change - self._shared)
        spread = np.nan_to_num(np.fmax.reduce(halves, (0, 2)) - np.fmin.reduce(halves, (0, 2)))
        self.usual = np.fmax(quantiles(change, 0.5)[0] / MEDIAN_SIZE, _FINEST * spread + 1e-12)
        if shortest:  # Long spans are too few for each neuron to have its own measure.
            self.usual = shortest.usual * np.median(self.usual / shortest.usual, axis=0)
        self._unrest = np.ones_like(self._shared)
        if n_neurons >= CROWD:  # A turn of the animal, or a flash, changes all neurons at once.
            typical = quantiles((change / self.usual[..., None]).transpose(1, 2, 0), 0.5)[0]
            self._unrest = np.fmax(typical / MEDIAN_SIZE, 1.0)
        surprise = np.add(*self._misfit(change / self.usual[..., None] / self._unrest))
        self._surprise = surprise - quantiles(surprise, 0.5)[0][:, None]

    def pairs(self, neighbours: Neighbours) -> set[tuple[tuple[int, ...], int]]:
        """Return each surprising neuron with its best partner, and the boundary."""
        surprise = np.pad(self._surprise, [(0, 0), (1, 1)])
        peaks = self._surprise >= np.maximum(surprise[:, :-2], surprise[:, 2:])
        found = set[tuple[tuple[int, ...], int]]()
        for a, boundary in np.argwhere(peaks & (self._surprise > _NOTABLE)).tolist():
            others = neighbours.of(a)
            rows = np.array([np.full(len(others), a), others])
            sides = self._before[rows, :, boundary], self._after[rows, :, boundary]
            evidence = self._evidence(rows, *sides, boundary)
            if evidence.max() > _NOTABLE:
                b = int(others[evidence.argmax()])
                found.add(((min(a, b), max(a, b)), boundary))
        return found

    def rings(self, neighbours: Neighbours) -> set[tuple[tuple[int, ...], int]]:
        """Return three or more neurons that rotate at a boundary, where no two alone would fit."""
        found, surprised = set(), self._surprise > _NOTABLE
        for boundary in np.flatnonzero(surprised.sum(axis=0) >= 3).tolist():
            rows = np.flatnonzero(surprised[:, boundary])
            cost = np.full((len(rows), len(rows)), np.inf)
            for index, row in enumerate(rows.tolist()):
                near = np.isin(rows, neighbours.of(row))
                change = self._after[rows[near], :, boundary] - self._before[row, :, boundary]
                z = (
                    (change - self._shared[:, boundary])
                    / self.usual[row]
                    / self._unrest[:, boundary]
                )
                cost[index, near] = np.add(*self._misfit(z))
            following = dict(
                zip(rows.tolist(), rows[linear_sum_assignment(cost)[1]].tolist(), strict=True)
            )
            while following:
                ring = [min(following)]
                while (row := following.pop(ring[-1])) != ring[0]:
                    ring.append(row)
                if len(ring) > 2:
                    found.add((tuple(ring), boundary))
        return found

    def closer_look(self, rows: list[int], boundary: int) -> tuple[float, int]:
        """Find the very frame of a cut, and weigh it there."""
        span, middle = self._span, (boundary + 1) * self._span // 2
        near = slice(max(middle - span // 2, 1), middle + span // 2)
        before, after = self._before[rows, :, boundary], self._after[rows, :, boundary]
        after = after - self._shared[:, boundary]
        samples = self._marks.of(rows, near) - ((before + after) / 2)[..., None]
        lean = (before - after) / (self.usual[rows] ** 2).mean(axis=0)
        as_before = np.nansum(lean[..., None] * samples, axis=(0, 1))
        frame = near.start + int(np.argmax(np.cumsum(as_before) - as_before))
        sides = slice(max(frame - span, 0), frame), slice(frame, frame + span)
        before, after = (mean_of_known(self._marks.of(rows, side))[:, None] for side in sides)
        return float(self._evidence(np.array(rows)[:, None], before, after, boundary)[0]), frame

    def _evidence(
        self, rows: np.ndarray, before: np.ndarray, after: np.ndarray, boundary: int
    ) -> np.ndarray:
        """For several rings of one length: `rows` is (length, rings), and the means add marks."""
        unit = np.sqrt((self.usual[rows] ** 2).mean(axis=0)) * self._unrest[:, boundary]
        kept, crossed = (
            (side - before - self._shared[:, boundary]) / unit
            for side in (after, np.roll(after, -1, axis=0))
        )
        known = np.isfinite(kept).all(axis=0)
        kept, crossed = (
            np.sum(self._misfit((z * known).swapaxes(1, 2)), axis=1) for z in (kept, crossed)
        )
        of_levels, of_place = kept - crossed
        # Trackers choose smooth paths, so a path is never evidence against a swap.
        return of_levels + np.maximum(of_place, 0.0)

    def _misfit(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log-density of the levels and of the place, for marks along axis 1."""
        squares = np.nan_to_num(z) ** 2 / DEGREES
        levels, axes = squares[:, : self._n_levels], squares[:, self._n_levels :]
        of_place = (DEGREES + axes.shape[1]) / 2 * np.log1p(axes.sum(axis=1))
        return (DEGREES + 1) / 2 * np.log1p(levels).sum(axis=1), of_place
