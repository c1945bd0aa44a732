"""The evidence for a change point: a frame at which a lasting swap starts or stops."""

import numpy as np

from napari_unshuffle.neuron.trace_model import Covariates, TraceModel, fit_trace
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Solution, Start
from napari_unshuffle.solver.default.problem import Problem

# A break shows in about this many frames; the models' running means need far more to settle.
_EDGE_FRAMES, _AROUND = 8, 100
_VAGUEST = 20  # frames over which the place of a change point may be uncertain
_SHOWS = 2.0  # usual steps, by which two traces must differ for an exchange to leave a break
BURST_STOP = 0.1  # a pair that has shown no burst yet may still have one, of about ten frames


def odds_against_nothing(
    problem: Problem, solution: Solution, swapped: np.ndarray, change_point: int
) -> float:
    """The log odds of a change point, from the continuity of the traces and from the paths."""
    frames = slice(max(change_point - _AROUND, 0), change_point + _EDGE_FRAMES)
    part = problem.during(frames)
    models = [model._replace(offset=model.offset[frames]) for model in solution.models]
    after = np.arange(frames.start, frames.start + part.n_frames) >= change_point
    # Either side may be the misplaced one. Taking the milder leaves identity out of it.
    joined, wrong_future, wrong_past = (
        part.likelihoods(models, swapped[frames] ^ flipped)[after].sum()
        for flipped in (False, after, ~after)
    )
    return joined - max(wrong_future, wrong_past) + _prior(problem, solution, change_point)


def odds_against_burst(
    problem: Problem,
    solution: Solution,
    shared: list[TraceModel],
    slow: np.ndarray,
    change_point: int,
) -> float:
    """The log odds against its being one end of a burst whose other end does not show."""
    frames = slice(max(change_point - _AROUND, 0), change_point + _AROUND)
    part = problem.during(frames)
    after = np.arange(frames.start, frames.start + part.n_frames) >= change_point
    models = [model._replace(offset=model.offset[frames]) for model in shared]
    ends = [0] * (frames.start > 0) + [-1] * (frames.stop < problem.n_frames)

    def likelihood(undone: np.ndarray, stop: float) -> float:
        rates = solution.rates._replace(stop=stop, lasting=0.0)
        decoding = alternate.assign(part.undoing(undone), Start(models, rates)).decoding
        closed = max(1 - decoding.probability[ends].sum(), 1e-15)  # no burst runs out of sight
        return decoding.log_likelihood + np.log(closed)

    with_change_point, without = (
        max(likelihood(undone, stop) for stop in (solution.rates.stop, BURST_STOP))
        for undone in (slow[frames], slow[frames] ^ after)
    )
    return with_change_point - without + _prior(problem, solution, change_point)


def share_hidden(problem: Problem) -> float:
    """The share of the frames at which a swap could end unseen, as the two are then alike."""
    apart = np.abs(problem.channels[:, 0] - problem.channels[:, 1])
    steps = np.abs(np.diff(problem.channels))
    usual = np.nansum(steps, axis=(1, 2)) / np.maximum((~np.isnan(steps)).sum(axis=(1, 2)), 1)
    would_show = (apart > _SHOWS * usual[:, None]).any(axis=0)
    return float(np.mean(~would_show * problem.switch_prior.nearness))


def shared_models(problem: Problem, swapped: np.ndarray) -> list[TraceModel]:
    """One model for both neurons, which sees breaks but cannot tell who is who."""
    models = []
    for first, second in problem.exchanged(swapped):
        joined = np.concatenate([first, np.full(_AROUND, np.nan), second])
        models += 2 * [fit_trace(joined, Covariates.unknown(len(joined)))]
    return models


def _prior(problem: Problem, solution: Solution, change_point: int) -> float:
    rate = alternate.rare_swaps(problem.n_frames).lasting
    prior = (
        rate * problem.switch_prior.nearness[change_point] * problem.switch_prior.jump[change_point]
    )
    # Where the decoder is unsure of the frame, the frames around it are as good a place.
    before, after = solution.decoding.probability[change_point - 1 : change_point + 1]
    return np.log(prior / max(abs(after - before), 1 / _VAGUEST))
