"""Step 2, shuffled regression: alternate a robust fit with the choice of keep or exchange."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.solver.published.mm_regression import mm_regression

# The authors' setting.
N_ITERATIONS = 5


class Regression(NamedTuple):
    """Each channel's coefficients, the curves (2, frames), and their mean squared error."""

    coefficients: list[np.ndarray]
    fitted: np.ndarray
    variance: float


def shuffled_regression(
    pair: np.ndarray, matrices: Sequence[np.ndarray], nonnegative: bool, n_free: int = 0
) -> Regression:
    """Fit each channel on its sensing matrix; return the iterate with the least squared error."""
    swapped = np.zeros(pair.shape[1], bool)
    iterates = []
    for _ in range(N_ITERATIONS):
        coefficients = [
            mm_regression(matrix, trace, nonnegative, n_free)
            for matrix, trace in zip(matrices, exchange(pair, swapped), strict=True)
        ]
        fitted = np.stack([m @ c for m, c in zip(matrices, coefficients, strict=True)])
        iterates.append(Regression(coefficients, fitted, residual_variance(pair, fitted)))
        previous, swapped = swapped, exchange_gain(pair, fitted) > 0
        if np.array_equal(previous, swapped):
            break  # every later iterate would repeat this one
    return min(iterates, key=lambda iterate: iterate.variance)


def exchange_gain(pair: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Return, per frame, by how much exchanging the two samples lowers the squared error.

    The paper's relaxed program, once rounded, exchanges exactly the frames where this is positive.
    """
    return -2 * (pair[0] - pair[1]) * (fitted[0] - fitted[1])


def residual_variance(pair: np.ndarray, fitted: np.ndarray) -> float:
    """Return the mean squared error under the best assignment."""
    return float(((exchange(pair, exchange_gain(pair, fitted) > 0) - fitted) ** 2).mean())


def swap_probability(
    pair: np.ndarray, fitted: np.ndarray, variance: float | np.ndarray
) -> np.ndarray:
    """Return each frame's posterior of being swapped, for Gaussian residuals and even prior odds.

    A frame with a missing value, or with no curve, gets 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(expit(exchange_gain(pair, fitted) / (2 * variance)))


def names_are_crossed(pair: np.ndarray, fitted: np.ndarray) -> bool:
    """Say whether each curve follows the other's channel in more frames than its own."""
    gain = exchange_gain(pair, fitted)
    return bool((gain > 0).sum() > (gain < 0).sum())
