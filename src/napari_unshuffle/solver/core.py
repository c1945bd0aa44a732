"""`sssr`: the paper's two steps, for traces as users have them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.neuron.events import estimate_half_life, find_events
from napari_unshuffle.neuron.trace_model import Covariates, standardised
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.decode import SwitchPrior
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.default.verdict import judge
from napari_unshuffle.solver.few_events.beam import assign_events
from napari_unshuffle.solver.pair_fit import PairFit, checked_pair, exchange
from napari_unshuffle.solver.periodic import solve_periodic

# Whoever names a pair suspects it, so it is as likely swapped as not.
_PRIOR_ODDS = 1.0
# Two learned models have about this many more parameters than the event model, each worth a nat
# (Akaike). From twenty frames per parameter on they can be afforded, and are much faster.
_EXTRA_PARAMETERS = 30
_LONGEST_WINDOW = 20 * _EXTRA_PARAMETERS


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
        (2, frames): raw F or ΔF/F, NaN where missing, with at least 20 frames that both have.
    n_events
        How many events the two traces hold together. Estimated if None.
    half_life
        Of the decay, in frames; 0 for bare spikes. Estimated from the sum if None.
    periodic
        Whether the pair is one period of the paper's signal model, with no baseline.

    Returns
    -------
    PairFit
        Which frames are swapped, and the model that says so.

    Raises
    ------
    InputError
        If the pair has the wrong shape or too few frames, or a setting is out of range.

    Notes
    -----
    Beyond 600 frames each neuron's dynamics are learned from its trace, and unless the pair is
    periodic `n_events` and `half_life` shape only the reported events and curves.
    """
    traces = checked_pair(pair, n_events, half_life)
    if periodic:
        return solve_periodic(traces, n_events, half_life)
    if half_life == 0:  # Bare spikes have no tails to wrap round, so only the baseline is extra.
        baseline = np.nanmedian(traces)
        fit = solve_periodic(traces - baseline, n_events, 0.0)
        return replace(fit, fitted=fit.fitted + baseline)

    swapped, probability = _assign(traces, n_events, half_life)

    if half_life is None:
        half_life = estimate_half_life(traces.sum(axis=0))
    events = [find_events(trace, half_life) for trace in exchange(traces, swapped)]
    fitted, amplitudes = (np.array(part) for part in zip(*events, strict=True))
    largest_first = np.argsort(-amplitudes.sum(axis=0))[: np.count_nonzero(amplitudes.any(axis=0))]
    times = np.sort(largest_first[:n_events])
    return PairFit(
        swapped, probability, fitted, times.astype(float), amplitudes[:, times], half_life
    )


def _assign(
    traces: np.ndarray, n_events: int | None, half_life: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the swapped frames and their probabilities, under the model that suits the pair."""
    pair, n_frames = standardised(traces), traces.shape[1]
    if np.nanmean(pair[0]) > np.nanmean(pair[1]):
        pair = pair[::-1]  # The order of the two must not matter, to the last bit.
    problem = Problem(pair[None], Covariates.unknown(n_frames), SwitchPrior.unknown(n_frames))
    problem = problem.with_sum()
    starts = [
        alternate.start_from_sum(problem),
        alternate.start_from(problem, problem.none),
    ]
    solution = alternate.solve(problem, [alternate.assign(problem, start) for start in starts])
    if n_frames <= _LONGEST_WINDOW:
        probability, log_likelihood = assign_events(pair, n_events, half_life)
        if log_likelihood > solution.decoding.log_likelihood - _EXTRA_PARAMETERS:
            probability = 1 - probability if (probability > 0.5).mean() > 0.5 else probability
            return probability > 0.5, probability
    return judge(problem, solution, _PRIOR_ODDS)[:2]
