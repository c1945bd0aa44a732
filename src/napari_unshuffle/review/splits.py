"""A split moves its piece to a row that a join has freed, so it relies on that join."""

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, Correction


def crowded_sentences(correction: Correction, assignment: np.ndarray | Runs) -> list[str]:
    """Warn of each row that got a split's piece although, without its join, it is not free."""
    unjoined = {
        r for e in correction.episodes if e.kind == JOIN and e.status != APPLIED for r in e[:2]
    }
    splits = {e[:2] for e in correction.episodes if e.kind == SPLIT and e.status == APPLIED}
    traces, names = stored(correction.recording, "traces"), correction.recording.names

    def holds(row: int, track: int) -> bool:
        return bool(np.isfinite(traces[track][assignment[row] == track]).any())

    return [
        f"{names[row]} now holds two neurons: accept its join, or reject the split of "
        f"{names[other]} too."
        for pair in sorted(splits)
        for row, other in (pair, pair[::-1])
        if row in unjoined and holds(row, row) and holds(row, other)
    ]
