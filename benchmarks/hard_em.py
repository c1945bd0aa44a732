"""HardEM (Abid and Zou 2018), the shuffled regression that the paper compares itself with."""

import numpy as np

# A cap only: the error falls at every step, and the order soon stops changing.
MAX_STEPS = 100


def hard_em(pair: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return the fitted curves (2, frames), allowing any permutation of all the samples.

    It alternates least squares with the best permutation, which matches the samples to the
    fitted values by rank. It does not know that a sample can only move within its frame.
    """
    projection = matrix @ np.linalg.pinv(matrix)
    ascending = np.sort(pair, axis=None)
    samples = pair
    for _ in range(MAX_STEPS):
        fitted = samples @ projection
        ranks = fitted.ravel().argsort().argsort()
        previous, samples = samples, ascending[ranks].reshape(pair.shape)
        if np.array_equal(previous, samples):
            break
    return fitted
