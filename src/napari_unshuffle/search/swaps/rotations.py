"""How sure each exchange of a rotation is, now that the rotation is complete.

Undoing a rotation takes several exchanges, and all but the last leave a sample misplaced. Judged
there, such an exchange looks more doubtful than it is.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from napari_unshuffle.search.swaps.examine import Examiner
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.solver.default.lasting import TRUST
from napari_unshuffle.tissue.neighbours import Pair
from napari_unshuffle.units import SAME_UNITS

_LEAST_DOUBT = 0.01  # less is too little to change a status


def reweigh(sure: list[Finding], examiner: Examiner) -> None:
    """Lower, in place, the doubt about each flip, made or not, that a later finding builds on."""
    for index, finding in enumerate(sure):
        _, swapped, probability, _ = finding
        for pair, frames in _destinations(finding, sure[index + 1 :]):
            sign = np.where(swapped[frames], 1, -1)
            odds = TRUST * examiner.loss_by_exchange(pair, frames) + sign * logit(swapped.mean())
            probability[frames] = expit(sign * np.maximum(odds, sign * logit(probability[frames])))


def _destinations(finding: Finding, later: list[Finding]) -> Iterator[tuple[Pair, np.ndarray]]:
    """Yield each other pair of rows where a finding's doubtful samples end up, and the frames."""
    # Only single flips: a frame inside a run would be vouched for by the rest of that run.
    padded, doubt = np.pad(finding.swapped, 1), np.abs(finding.swapped - finding.probability)
    frames = np.flatnonzero((doubt > _LEAST_DOUBT) & ~padded[2:] & ~padded[:-2])
    rows, reached = np.repeat([finding.pair], len(frames), axis=0), set(finding.pair)
    for (a, b), swapped, _, line in later:
        if a in reached or b in reached:
            if {line, finding.line} != {SAME_UNITS}:
                return  # The rows where the samples end up have no known conversion.
            reached |= {a, b}
            moves = swapped[frames, None] & ((rows == a) | (rows == b))
            rows[moves] = a + b - rows[moves]
    rows.sort(axis=1)
    for a, b in np.unique(rows, axis=0).tolist():
        if {a, b} != set(finding.pair):
            yield (a, b), frames[(rows == (a, b)).all(axis=1)]
