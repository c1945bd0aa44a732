"""Step 2, shuffled regression: alternate a robust fit with the choice of keep or exchange."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.solver.fit import exchange
from napari_unshuffle.solver.published.assignment import exchange_gain, residual_variance
from napari_unshuffle.solver.published.robust import mm_regression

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
