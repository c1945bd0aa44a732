"""Put known swaps into a recording, and measure how much of them a correction undoes."""

import warnings
from collections.abc import Callable, Sequence
from itertools import combinations, cycle, pairwise
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction, Episode, compose, reassigned, true_runs
from napari_unshuffle.recording import Recording

MOST_GROUPS = 8  # enough for a share, and few enough to leave the population clean
_NEAREST = 3  # a tracker confuses a neuron with one of its closest neighbours


def _flips(share: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    def draw(rng: np.random.Generator, n_frames: int) -> np.ndarray:
        return rng.permutation(n_frames) < max(share * n_frames, 1)

    return draw


def bursts(rng: np.random.Generator, n_frames: int) -> np.ndarray:
    """Flag a tenth of the frames, in runs of 5 to 30."""
    swapped = np.zeros(n_frames, bool)
    while swapped.mean() < 0.1:
        first = rng.integers(1, n_frames)
        swapped[first : first + min(int(rng.integers(5, 31)), n_frames // 4)] = True
    return swapped


def _long(rng: np.random.Generator, n_frames: int) -> np.ndarray:
    """Flag one run of under half of the frames, since a neuron keeps the name it has in most."""
    first, length = rng.uniform([0.1, 0.1], [0.85, 0.4]) * n_frames
    return (first <= np.arange(n_frames)) & (np.arange(n_frames) < first + length)


# For each: how many neurons take part, and how to draw the frames.
SWAP_PATTERNS = {
    "rare flips": (2, _flips(0.005)),
    "flicker": (2, _flips(0.05)),
    "a third of the frames": (2, _flips(0.33)),
    "bursts": (2, bursts),
    "one long swap": (2, _long),
    "three neurons": (3, _flips(0.05)),
}


class InjectionScore(NamedTuple):
    n_groups: int
    n_found: int
    repaired: float  # the share of the error that is gone; below 0 is harm
    n_false: int  # pairs changed, and tracks blanked, in which nothing had been put


class Injection(NamedTuple):
    """A recording before and after mistakes were made, each within one of the `groups` of rows."""

    truth: Recording
    observed: Recording
    source: np.ndarray  # observed.traces[n, t] was measured on the neuron of row source[n, t]
    groups: list[list[int]]
    has_own_units: bool = False  # each row of `observed` was normalised on its own
    shares_run: bool = False  # other rows of `observed` hold the mistakes of other injections

    def score(self, correction: Correction) -> InjectionScore:
        changed = _changed_pairs(correction)
        mixed = [set(combinations(sorted(group), 2)) for group in self.groups]
        n_found = sum(not pairs.isdisjoint(changed) for pairs in mixed)
        # To blank a swapped sample is not to put it back.
        unblanked = np.where(correction.stray, correction.corrected, correction.cleaned)
        repaired = self.repaired(unblanked)
        return InjectionScore(len(mixed), n_found, repaired, self.false_alarms(correction))

    def repaired(self, traces: np.ndarray) -> float:
        """The share of the squared error that `traces` no longer have."""
        before, after = self._error(self.observed.traces), self._error(traces)
        return 1 - after / before if before else np.nan

    def false_alarms(self, correction: Correction) -> int:
        mixed = (combinations(sorted(group), 2) for group in self.groups)
        blanked = set(np.unique(correction.assignment[correction.stray]).tolist())
        false_pairs = _changed_pairs(correction).difference(*mixed)
        return len(false_pairs) + len(blanked.difference(*self.groups))

    def _error(self, traces: np.ndarray) -> float:
        total = 0.0
        rows = np.concatenate(self.groups) if self.shares_run else np.arange(len(traces))
        for trace, truth in zip(traces[rows], self.truth.traces[rows], strict=True):
            known = np.isfinite(trace) & np.isfinite(truth)
            x, y = trace[known].astype(float), truth[known].astype(float)
            if self.has_own_units and known.any():  # a row's own gain and offset are no error
                x, y = x - x.mean(), y - y.mean()
                x *= max(x @ y, 0) / (x @ x or 1)
            total += np.sum((x - y) ** 2)
        return total


def _changed_pairs(correction: Correction) -> set[tuple[int, int]]:
    return {(e.a, e.b) for e in correction.episodes if e.status == APPLIED}


def inject(
    truth: Recording,
    kinds: Sequence[str],
    rng: np.random.Generator,
    rows: np.ndarray,
    most_groups: int = MOST_GROUPS,
) -> Injection:
    """Swap up to half of `rows`, by `kinds` in turn: neighbours, if `truth` has positions."""
    groups = draw_groups(
        truth, rows, max(SWAP_PATTERNS[kind][0] for kind in kinds), rng, most_groups
    )
    swaps = [
        Episode(a, b, first, last, 1.0, APPLIED)
        for group, kind in zip(groups, cycle(kinds))
        for a, b in pairwise(group)
        for first, last in true_runs(SWAP_PATTERNS[kind][1](rng, truth.n_frames))
    ]
    source = compose(swaps, truth.n_neurons, truth.n_frames)
    return Injection(truth, reassigned(truth, source), source, groups)


def draw_groups(
    truth: Recording,
    rows: np.ndarray,
    size: int,
    rng: np.random.Generator,
    most_groups: int = MOST_GROUPS,
) -> list[list[int]]:
    """Put up to half of `rows` into groups that a tracker could confuse."""
    n_groups = min(max(len(rows) // (2 * size), 1), len(rows) // size, most_groups)
    free = rng.permutation(rows).tolist()
    return [_take_group(free, size, truth.positions, rng) for _ in range(n_groups)]


def _take_group(
    free: list[int], size: int, positions: np.ndarray | None, rng: np.random.Generator
) -> list[int]:
    group = [free.pop()]
    while len(group) < size:
        index = 0
        if positions is not None:
            distance = np.linalg.norm(positions[free] - positions[group[-1]], axis=-1)
            if distance.ndim == 1:
                index = rng.choice(np.argsort(distance)[:_NEAREST])
            else:  # The very nearest, as the jump in the paths gives any other away.
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    index = np.argsort(np.nanmedian(distance, axis=1))[0]  # NaN if never together
        group.append(free.pop(index))
    return group
