"""`sssr`: the paper's two steps, for traces as users have them."""

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.solver import alternate
from napari_unshuffle.solver.decode import Guide
from napari_unshuffle.solver.events import estimate_half_life, find_events
from napari_unshuffle.solver.fit import PairFit, checked_pair, exchange
from napari_unshuffle.solver.periodic import solve_periodic
from napari_unshuffle.solver.trace_model import Surroundings, standardised
from napari_unshuffle.solver.verdict import judge

# Whoever names a pair suspects it, so it is as likely swapped as not.
_PRIOR_ODDS = 1.0


def sssr(
    pair: ArrayLike,
    n_events: int | None = None,
    half_life: float | None = None,
    periodic: bool = False,
) -> PairFit:
    """Unshuffle two traces that may hold each other's samples.

    Parameters
    ----------
    pair
        (2, frames): raw F or ΔF/F, NaN where missing.
    n_events
        How many events the two traces hold together. Estimated if None.
    half_life
        Of the decay, in frames; 0 for bare spikes. Estimated from the sum if None.
    periodic
        Whether the pair is one period of the paper's signal model, with no baseline. Only then,
        or for bare spikes, do `n_events` and `half_life` bear on the assignment; otherwise they
        shape the reported events and curves.
    """
    traces = checked_pair(pair, n_events, half_life)
    if periodic or half_life == 0:
        return solve_periodic(traces, n_events, half_life)

    n_frames = traces.shape[1]
    channels = standardised(traces)[None]
    if np.nanmean(channels[0, 0]) > np.nanmean(channels[0, 1]):
        channels = channels[:, ::-1]  # The order of the two must not matter, to the last bit.
    problem = alternate.Problem(channels, Surroundings.unknown(n_frames), Guide.unknown(n_frames))
    starts = [
        alternate.start_from_sum(problem),
        alternate.start_from(problem, np.zeros(n_frames, bool)),
        alternate.start_from_levels(problem),
    ]
    probability = judge(problem, starts, _PRIOR_ODDS).probability
    swapped = probability > 0.5

    if half_life is None:
        half_life = estimate_half_life(traces.sum(axis=0))
    events = [find_events(trace, half_life) for trace in exchange(traces, swapped)]
    fitted, amplitudes = (np.array(part) for part in zip(*events, strict=True))
    largest_first = np.argsort(-amplitudes.sum(axis=0))[: np.count_nonzero(amplitudes.any(axis=0))]
    times = np.sort(largest_first[:n_events])
    return PairFit(
        swapped, probability, fitted, times.astype(float), amplitudes[:, times], half_life
    )
