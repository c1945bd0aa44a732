"""Keep or exchange each frame, given a fitted curve for each neuron."""

import numpy as np
from scipy.special import expit

from napari_unshuffle.solver.fit import exchange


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
