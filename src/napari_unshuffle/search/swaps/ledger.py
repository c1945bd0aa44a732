"""The record of what the search has found, kept in step with the traces that it corrects."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.solver.fit import exchange
from napari_unshuffle.tissue.neighbours import Pair
from napari_unshuffle.units import SAME_UNITS, Line


class Finding(NamedTuple):
    """An exchange of two rows, as they stand after the findings before it."""

    pair: Pair
    swapped: np.ndarray
    probability: np.ndarray
    line: Line = SAME_UNITS  # from the second row's units to the first's


class Findings(NamedTuple):
    sure: list[Finding]  # in the order of their making
    doubtful: list[Finding]


class Ledger:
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
