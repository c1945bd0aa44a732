"""The optional second pass: each channel's own support, from the reassigned samples."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from napari_unshuffle.solver.published.kernels import sensing_matrix
from napari_unshuffle.solver.published.prony import estimate_times
from napari_unshuffle.solver.published.regression import shuffled_regression


def refine_per_channel(
    reassigned: np.ndarray, counts: Sequence[int], half_life: float, nonnegative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return event times, ascending, and amplitudes (2, events), with `counts` events a channel."""
    supports = [
        estimate_times(trace, count, half_life)
        for trace, count in zip(reassigned, counts, strict=True)
    ]
    matrices = [sensing_matrix(times, reassigned.shape[1], half_life) for times in supports]
    coefficients = shuffled_regression(reassigned, matrices, nonnegative).coefficients
    times = np.concatenate(supports)
    order = np.argsort(times)
    return times[order], block_diag(*coefficients)[:, order]
