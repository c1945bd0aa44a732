"""The decay's half-life, by golden-section search on how well the events explain a trace."""

from collections.abc import Callable

import numpy as np

from napari_unshuffle.solver.published.denoise import ADMM_STEPS
from napari_unshuffle.solver.published.kernels import sensing_matrix
from napari_unshuffle.solver.published.prony import estimate_times

GOLDEN = (np.sqrt(5) - 1) / 2
# A faster decay is over before the next sample. The longest half-life tried is the whole period.
SHORTEST_HALF_LIFE = 0.5
# Relative; noise at 30 dB already moves the estimate by about as much.
TOLERANCE = 0.01


def estimate_half_life(
    trace: np.ndarray,
    n_events: int,
    *,
    tolerance: float = TOLERANCE,
    n_steps: int = ADMM_STEPS,
    fit_baseline: bool = False,
) -> float:
    """Return the half-life in frames whose `n_events` events leave the least squared error."""

    def error(log_half_life: float) -> float:
        half_life = np.exp(log_half_life)
        times = estimate_times(trace, n_events, half_life, n_steps)
        matrix = sensing_matrix(times, len(trace), half_life)
        if fit_baseline:
            matrix = np.column_stack([np.ones(len(trace)), matrix])
        return float(((trace - matrix @ np.linalg.lstsq(matrix, trace, rcond=None)[0]) ** 2).sum())

    low, high = np.log([SHORTEST_HALF_LIFE, len(trace)])
    return float(np.exp(golden_section(error, low, high, tolerance)))


def golden_section(
    cost: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Return the minimiser, to within `tolerance`, of a cost with one valley in the interval."""
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    left_cost, right_cost = cost(left), cost(right)
    while right - low > tolerance:
        if left_cost < right_cost:
            high, right, right_cost = right, left, left_cost
            left = high - GOLDEN * (high - low)
            left_cost = cost(left)
        else:
            low, left, left_cost = left, right, right_cost
            right = low + GOLDEN * (high - low)
            right_cost = cost(right)
    return left if left_cost < right_cost else right
