"""Put known swaps into a recording, and measure how much of them a correction undoes."""

from collections.abc import Callable, Sequence
from itertools import combinations, cycle, pairwise
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction, Episode, compose, reassigned, runs
from napari_unshuffle.recording import Recording

_MOST_GROUPS = 8  # enough for a share, and few enough to leave the population clean
_NEAREST = 3  # a tracker confuses a neuron with one of its closest neighbours


def _flips(share: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    def draw(rng: np.random.Generator, n_frames: int) -> np.ndarray:
        return rng.permutation(n_frames) < max(share * n_frames, 1)

    return draw


def _bursts(rng: np.random.Generator, n_frames: int) -> np.ndarray:
    swapped = np.zeros(n_frames, bool)
    while swapped.mean() < 0.1:
        first = rng.integers(1, n_frames)
        swapped[first : first + min(int(rng.integers(5, 31)), n_frames // 4)] = True
    return swapped


def _long(rng: np.random.Generator, n_frames: int) -> np.ndarray:
    first, length = rng.uniform([0.1, 0.1], [0.85, 0.4]) * n_frames
    return (first <= np.arange(n_frames)) & (np.arange(n_frames) < first + length)


# Each kind of swap: how many neurons take part, and how to draw the frames.
KINDS = {
    "rare flips": (2, _flips(0.005)),
    "flicker": (2, _flips(0.05)),
    "a third of the frames": (2, _flips(0.33)),
    "bursts": (2, _bursts),
    "one long swap": (2, _long),
    "three neurons": (3, _flips(0.05)),
}


class Score(NamedTuple):
    n_groups: int
    n_found: int
    repaired: float  # the share of the squared error that is gone; below 0 is harm
    n_false: int  # pairs changed that had not been swapped


class Injection(NamedTuple):
    truth: Recording
    observed: Recording
    source: np.ndarray  # observed.traces[n, t] == truth.traces[source[n, t], t]
    groups: list[list[int]]

    def score(self, correction: Correction) -> Score:
        changed = {e[:2] for e in correction.episodes if e.status == APPLIED}
        mixed = [set(combinations(sorted(group), 2)) for group in self.groups]
        before, after = (self._error(x) for x in (self.observed.traces, correction.corrected))
        return Score(
            len(mixed),
            sum(not pairs.isdisjoint(changed) for pairs in mixed),
            1 - after / before if before else np.nan,
            len(changed.difference(*mixed)),
        )

    def _error(self, traces: np.ndarray) -> float:
        known = np.isfinite(traces) & np.isfinite(self.truth.traces)
        return np.sum((traces[known].astype(float) - self.truth.traces[known]) ** 2)


def inject(
    truth: Recording,
    kinds: Sequence[str],
    rng: np.random.Generator,
    rows: np.ndarray,
    most_groups: int = _MOST_GROUPS,
) -> Injection:
    """Swap up to half of `rows`, by `kinds` in turn: neighbours, if `truth` has fixed positions."""
    size = max(KINDS[kind][0] for kind in kinds)
    n_groups = min(max(len(rows) // (2 * size), 1), len(rows) // size, most_groups)
    free = rng.permutation(rows).tolist()
    groups = [_take_group(free, size, truth.positions, rng) for _ in range(n_groups)]
    swaps = [
        Episode(a, b, first, last, 1.0, APPLIED)
        for group, kind in zip(groups, cycle(kinds))
        for a, b in pairwise(group)
        for first, last in runs(KINDS[kind][1](rng, truth.n_frames))
    ]
    source = compose(swaps, truth.n_neurons, truth.n_frames)
    return Injection(truth, reassigned(truth, source), source, groups)


def _take_group(
    free: list[int], size: int, positions: np.ndarray | None, rng: np.random.Generator
) -> list[int]:
    group = [free.pop()]
    while len(group) < size:
        index = 0
        if positions is not None:
            distance = np.linalg.norm(positions[free] - positions[group[-1]], axis=1)
            index = rng.choice(np.argsort(distance)[:_NEAREST])
        group.append(free.pop(index))
    return group
