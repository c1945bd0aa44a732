"""Step 1: the event times of one trace, by Prony's method on its denoised spectrum.

The decay's half-life is found by golden-section search on how well those events explain the trace.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_unshuffle.solver.published.signal_model import sensing_matrix, spike_spectrum

# The authors' settings.
ADMM_STEPS = 50
PENALTY = 0.5
GOLDEN = (np.sqrt(5) - 1) / 2
# A faster decay is over before the next sample. The longest half-life tried is the whole period.
SHORTEST_HALF_LIFE = 0.5
# Relative; noise at 30 dB already moves the estimate by about as much.
TOLERANCE = 0.01


def estimate_times(
    trace: np.ndarray, n_events: int, half_life: float, n_steps: int = ADMM_STEPS
) -> np.ndarray:
    """Return the times of the trace's events in frames, ascending."""
    if n_events == 0:
        return np.empty(0)
    spectrum = denoise(spike_spectrum(trace, half_life), n_events, n_steps)
    return len(trace) * prony(spectrum, n_events)


def prony(spectrum: np.ndarray, n_events: int) -> np.ndarray:
    """Return the locations in [0, 1), ascending, of the spikes with these Fourier coefficients."""
    convolution = sliding_window_view(spectrum, n_events + 1)[:, ::-1]
    annihilating_filter = np.linalg.svd(convolution)[2][-1].conj()
    roots = np.roots(annihilating_filter)
    # A flat trace gives a filter of lower degree. Its missing events are put at time 0.
    roots = np.pad(roots, (0, n_events - len(roots)), constant_values=1)
    return np.sort(-np.angle(roots) / (2 * np.pi) % 1)


def denoise(spectrum: np.ndarray, rank: int, n_steps: int = ADMM_STEPS) -> np.ndarray:
    """Return the sequence near `spectrum` (-L to L) whose Toeplitz matrix has rank `rank`.

    ADMM on: minimise |x - spectrum|² subject to toeplitz(x) = Z and rank(Z) <= rank.
    """
    size = (len(spectrum) + 1) // 2
    diagonal = np.subtract.outer(np.arange(size), np.arange(size)) + size - 1
    lengths = np.bincount(diagonal.ravel())
    estimate = spectrum
    dual = np.zeros((size, size), complex)
    for _ in range(n_steps):
        low_rank = _nearest_of_rank(estimate[diagonal] + dual, rank)
        pull = _sum_diagonals(low_rank - dual, diagonal)
        estimate = (spectrum + PENALTY * pull) / (1 + PENALTY * lengths)
        dual += estimate[diagonal] - low_rank
    return estimate


def _nearest_of_rank(matrix: np.ndarray, rank: int) -> np.ndarray:
    # A real trace makes the matrix Hermitian and symmetric about its antidiagonal. Such a matrix
    # is unitarily similar to the real symmetric one below, which is far cheaper than an SVD.
    values, vectors = np.linalg.eigh(matrix.real - matrix.imag[:, ::-1])
    largest = np.argsort(np.abs(values))[-rank:]
    basis = (vectors[:, largest] + 1j * vectors[::-1, largest]) / np.sqrt(2)
    return (basis * values[largest]) @ basis.conj().T


def _sum_diagonals(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    index = diagonal.ravel()
    return np.bincount(index, matrix.real.ravel()) + 1j * np.bincount(index, matrix.imag.ravel())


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
