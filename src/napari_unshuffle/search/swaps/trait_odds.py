"""The odds that two neurons have exchanged their traits between two stretches of frames."""

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.search.swaps.spans import coexist

DEGREES, MEDIAN_SIZE = 4.0, 0.74  # changes follow Student's t; its median absolute value
TO_NATS = (DEGREES + 1) / 2
_NOTABLE = 2.5  # usual changes; a neuron none of whose traits moved this far is not scanned


@kernel
def exchange_odds(inside: np.ndarray, outside: np.ndarray, a: int, b: int) -> float:
    """From each (neurons, traits) mean, in usual changes. `TO_NATS` scales its logarithm."""
    kept = exchanged = 1.0
    for k in range(inside.shape[1]):
        as_is = _misfit(inside[a, k], outside[a, k]) * _misfit(inside[b, k], outside[b, k])
        if as_is == as_is:  # not NaN
            kept *= as_is
            exchanged *= _misfit(inside[a, k], outside[b, k]) * _misfit(inside[b, k], outside[a, k])
    return kept / exchanged


@inner
def _misfit(inside: float, outside: float) -> float:
    squared = (inside - outside) ** 2
    return 1.0 + (1e8 if squared > 1e8 else squared) / DEGREES  # capped, or the product overflows


@kernel
def best_partners(
    totals: np.ndarray,
    counts: np.ndarray,
    windows: np.ndarray,
    shared: np.ndarray,
    size: np.ndarray,
    spans: np.ndarray,
    rows: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each neuron's best partner in any of the windows, their odds, and that window.

    `totals` and `counts` are (blocks, neurons, traits), and run over the known values.
    """
    _, n_neurons, n_traits = totals.shape
    partner, odds = np.zeros(n_neurons, np.int64), np.ones(n_neurons)
    where, changed = np.zeros(n_neurons, np.int64), np.zeros(n_neurons, np.bool_)
    within, beyond = np.empty((n_neurons, n_traits)), np.empty((n_neurons, n_traits))
    for window in range(len(windows)):
        before, last = windows[window, 0] - 1, windows[window, 1] - 1
        for row in range(n_neurons):
            changed[row] = False
            if not 0 < counts[last, row, 0] - counts[before, row, 0] < counts[-1, row, 0]:
                continue  # A block that lacks the first trait lacks them all.
            for k in range(n_traits):
                total = totals[last, row, k] - totals[before, row, k]
                count = float(counts[last, row, k] - counts[before, row, k])
                rest = _mean(totals[-1, row, k] - total, counts[-1, row, k] - count)
                within[row, k] = (_mean(total, count) - shared[window, k]) / size[window, k]
                beyond[row, k] = rest / size[window, k]
                changed[row] |= abs(within[row, k] - beyond[row, k]) > _NOTABLE
        for a in range(n_neurons):
            for index in range(first[a], stop[a] if changed[a] else 0):
                b = rows[index]
                if b <= a or not changed[b] or not coexist(spans, a, b):
                    continue
                here = exchange_odds(within, beyond, a, b)
                for one, other in ((a, b), (b, a)):
                    if here > odds[one]:
                        partner[one], odds[one], where[one] = other, here, window
    return partner, odds, where


@inner
def _mean(total: float, count: float) -> float:
    return total / count if count else np.nan
