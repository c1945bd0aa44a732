"""The paper's scores. Nothing says which channel is which, so each takes the better order."""

import numpy as np


def weighted_accuracy(truth: np.ndarray, swapped: np.ndarray, estimate: np.ndarray) -> float:
    """Return WA: the share of frames assigned rightly, weighted by the traces' difference.

    `truth` is (2, frames), unshuffled; `swapped` and `estimate` are the true and the estimated
    flags. It runs from 0.5 to 1, and is 1 for equal traces, where no assignment is wrong.
    """
    weights = np.abs(truth[0] - truth[1])
    right = np.asarray(swapped, bool) == np.asarray(estimate, bool)
    total = np.nansum(weights)
    share = float(np.nansum(weights[right]) / total) if total else 1.0
    return max(share, 1 - share)


def normalized_mse(truth: np.ndarray, fitted: np.ndarray) -> float:
    """Return nMSE: the squared error of the two curves over the two traces' energy."""
    return _squared_error(truth, fitted) / np.nansum(truth**2)


def r_squared(truth: np.ndarray, fitted: np.ndarray) -> float:
    """Return R²: the share of the variance, about each trace's mean, that the curves explain."""
    deviations = truth - np.nanmean(truth, axis=1, keepdims=True)
    return 1 - _squared_error(truth, fitted) / np.nansum(deviations**2)


def _squared_error(truth: np.ndarray, fitted: np.ndarray) -> float:
    # Only gaps in the truth are skipped: a curve must not score better for being missing.
    known = ~np.isnan(truth)
    return min(float(((truth - curves)[known] ** 2).sum()) for curves in (fitted, fitted[::-1]))
