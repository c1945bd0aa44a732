"""Algorithm 1, Shuffled Sparse Signal Recovery: support from the sum, then regression."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from napari_unshuffle.errors import InputError
from napari_unshuffle.solver.pair_fit import PairFit, checked_pair, exchange
from napari_unshuffle.solver.published.regression import (
    exchange_gain,
    names_are_crossed,
    residual_variance,
    shuffled_regression,
    swap_probability,
)
from napari_unshuffle.solver.published.signal_model import sensing_matrix
from napari_unshuffle.solver.published.support import estimate_half_life, estimate_times


def sssr_published(
    pair: ArrayLike,
    n_events: int,
    half_life: float | None = None,
    *,
    nonnegative: bool = True,
    refine: bool = False,
) -> PairFit:
    """Unshuffle two traces with the paper's Algorithm 1.

    The traces are taken as one period of a periodic signal with a baseline of zero. The time
    grows with the cube of the length: this is meant for a few hundred frames.

    Parameters
    ----------
    pair
        (2, frames), with at least 20 frames and no missing values.
    n_events
        The number of events in both traces together.
    half_life
        The decay's half-life in frames; 0 for bare spikes; None to estimate it.
    nonnegative
        Keep the amplitudes at zero or above, as the paper does for real calcium traces.
    refine
        Estimate each channel's event times again from the reassigned samples, and refit.

    Returns
    -------
    PairFit
        Which frames are swapped, and the model that says so.

    Raises
    ------
    InputError
        If the pair has the wrong shape or missing values, or a setting is out of range.
    """
    traces = checked_pair(pair, n_events, half_life)
    if n_events is None:
        raise InputError("The published algorithm needs n_events. Give it, or use sssr.")
    if n_missing := int(np.isnan(traces).any(axis=0).sum()):
        raise InputError(
            f"The pair has NaN or infinite values in {n_missing} of its frames, and the published "
            "algorithm needs every frame. Give a stretch without gaps, or use sssr."
        )
    total = traces.sum(axis=0)
    if half_life is None:
        half_life = estimate_half_life(total, n_events)
    times = estimate_times(total, n_events, half_life)
    matrix = sensing_matrix(times, len(total), half_life)
    regression = shuffled_regression(traces, [matrix, matrix], nonnegative)
    fit = _assigned(traces, times, np.stack(regression.coefficients), half_life)
    if not refine:
        return fit
    # The paper's neurons share no event, so each is counted for the one in which it is larger.
    counts = np.bincount(np.abs(fit.amplitudes).argmax(axis=0), minlength=2).tolist()
    reassigned = exchange(traces, fit.swapped)
    times, amplitudes = refine_per_channel(reassigned, counts, half_life, nonnegative)
    return _assigned(traces, times, amplitudes, half_life)


def _assigned(
    traces: np.ndarray, times: np.ndarray, amplitudes: np.ndarray, half_life: float
) -> PairFit:
    fitted = amplitudes @ sensing_matrix(times, traces.shape[1], half_life).T
    if names_are_crossed(traces, fitted):
        fitted, amplitudes = fitted[::-1], amplitudes[::-1]
    return PairFit(
        swapped=exchange_gain(traces, fitted) > 0,
        probability=swap_probability(traces, fitted, residual_variance(traces, fitted)),
        fitted=fitted,
        event_times=times,
        amplitudes=amplitudes,
        half_life=float(half_life),
    )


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
