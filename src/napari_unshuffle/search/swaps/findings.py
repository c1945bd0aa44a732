"""What the search has found, kept in step with the traces that it corrects.

Three or more neurons that rotate take several exchanges to undo, and all but the last leave a
sample misplaced. So the `Ends` of one exchange are where to look for the next, and each looks more
doubtful than it is until `reweigh` sees the rotation complete.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from napari_unshuffle.correction import true_runs
from napari_unshuffle.solver.default.lasting import LONGEST_BURST, TRUST
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.tissue.neighbours import Pair
from napari_unshuffle.units import SAME_UNITS, Line

_LEAST_DOUBT = 0.01  # less is too little to change a status


class Finding(NamedTuple):
    """An exchange of two rows, as they stand after the findings before it."""

    pair: Pair
    swapped: np.ndarray
    probability: np.ndarray
    line: Line = SAME_UNITS  # from the second row's units to the first's


class Findings(NamedTuple):
    sure: list[Finding]  # in the order of their making
    doubtful: list[Finding]


class FindingLog:
    """Applies sure findings to `arrays`, each (neurons, frames), and sets doubtful ones aside."""

    def __init__(self, arrays: list[np.ndarray]) -> None:
        self._arrays = arrays
        self.sure: list[Finding] = []
        self.doubtful: dict[Pair, Finding] = {}
        self.changed = set(range(len(arrays[0])))  # rows whose models are out of date

    def findings(self) -> Findings:
        return Findings(self.sure, list(self.doubtful.values()))

    def apply(self, finding: Finding) -> None:
        self._exchange(finding)
        self.sure.append(finding)

    def take_back(self, finding: Finding) -> np.ndarray | None:
        """Undo the frames that no later finding builds on, and return them; None if too few."""
        index = next(i for i, other in enumerate(self.sure) if other is finding)
        pair, swapped, probability, line = finding
        later = [
            f.swapped for f in self.sure[index + 1 :] if f.pair[0] in pair or f.pair[1] in pair
        ]
        stands = swapped & np.any(later, axis=0)
        if stands.sum() > swapped.sum() / 2:
            return None
        rest = [Finding(pair, stands, probability * stands, line)] if stands.any() else []
        self.sure[index : index + 1] = rest
        self._exchange(finding._replace(swapped=swapped & ~stands))
        return swapped & ~stands

    def _exchange(self, finding: Finding) -> None:
        pair, swapped, _, line = finding
        rows, activity = list(pair), self._arrays[0]
        for row, conversion in zip(pair, (line.inverse(), line), strict=True):
            activity[row, swapped] = conversion(activity[row, swapped])
        for values in self._arrays:
            values[rows] = exchange(values[rows], swapped)
        self.changed.update(pair)
        for stale in [other for other in self.doubtful if other[0] in pair or other[1] in pair]:
            del self.doubtful[stale]


class Ends:
    """The frames at which the lasting swaps that have been found start and stop."""

    def __init__(self, sure: list[Finding]) -> None:
        self._by_row: dict[int, list[tuple[Pair, int]]] = {}
        for pair, swapped, _, _ in sure:
            if np.count_nonzero(swapped) <= LONGEST_BURST:
                continue
            spans = true_runs(swapped) + np.array([0, 1])
            for frame in spans[np.diff(spans)[:, 0] > LONGEST_BURST].ravel().tolist():
                for row in pair if 0 < frame < len(swapped) else ():
                    self._by_row.setdefault(row, []).append((pair, frame))

    def beside(self, pair: Pair) -> list[int]:
        """Those of either neuron's swaps with a third."""
        return [t for row in pair for other, t in self._by_row.get(row, ()) if other != pair]


def reweigh(
    sure: list[Finding], loss_by_exchange: Callable[[Pair, np.ndarray], np.ndarray]
) -> None:
    """Lower, in place, the doubt about each flip, made or not, that a later finding builds on."""
    for index, finding in enumerate(sure):
        _, swapped, probability, _ = finding
        for pair, frames in _destinations(finding, sure[index + 1 :]):
            sign = np.where(swapped[frames], 1, -1)
            odds = TRUST * loss_by_exchange(pair, frames) + sign * logit(swapped.mean())
            probability[frames] = expit(sign * np.maximum(odds, sign * logit(probability[frames])))


def _destinations(finding: Finding, later: list[Finding]) -> Iterator[tuple[Pair, np.ndarray]]:
    """Yield each other pair of rows where a finding's doubtful samples end up, and the frames."""
    # Only single flips: a frame inside a run would be vouched for by the rest of that run.
    is_doubtful = np.abs(finding.swapped - finding.probability) > _LEAST_DOUBT
    is_doubtful[1:] &= ~finding.swapped[:-1]
    is_doubtful[:-1] &= ~finding.swapped[1:]
    places, reached = {finding.pair: np.flatnonzero(is_doubtful)}, set(finding.pair)
    for (a, b), swapped, _, line in later:
        if a in reached or b in reached:
            if line != SAME_UNITS or finding.line != SAME_UNITS:
                return  # The rows where the samples end up have no known conversion.
            reached |= {a, b}
            _move(places, (a, b), swapped)
    for pair, frames in sorted(places.items()):
        if pair != finding.pair and len(frames):
            yield pair, frames


def _move(places: dict[Pair, np.ndarray], pair: Pair, swapped: np.ndarray) -> None:
    """Follow an exchange. `places` holds the frames in which the samples are in each two rows."""
    (a, b), moved = pair, []
    for rows, frames in places.items():
        if (a in rows) != (b in rows) and (moves := swapped[frames]).any():
            low, high = sorted(a + b - row if row in pair else row for row in rows)
            moved.append(((low, high), frames[moves]))
            places[rows] = frames[~moves]
    for rows, frames in moved:
        places[rows] = np.union1d(places.get(rows, frames), frames)
