"""Three or more neurons that rotate, which takes several exchanges to undo.

All but the last leave a sample misplaced. So the ends of one exchange are where to look for the
next, and each looks more doubtful than it is until the rotation is complete.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit, logit

from napari_unshuffle.correction import true_runs
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.solver.default.lasting import LONGEST_BURST, TRUST
from napari_unshuffle.tissue.neighbours import Pair
from napari_unshuffle.units import SAME_UNITS

_LEAST_DOUBT = 0.01  # less is too little to change a status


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
