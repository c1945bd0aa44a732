"""Shuffled regression: alternate between fitting the two neurons and assigning the samples."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.solver.decode import Decoding, Guide, Rates, decode
from napari_unshuffle.solver.fit import MIN_FRAMES
from napari_unshuffle.solver.trace_model import (
    Prior,
    Surroundings,
    TraceModel,
    fit_trace,
    learn_prior,
    predict_trace,
)

TRIAL_STEPS, _MAX_STEPS = 2, 10
_SETTLED = 1.0  # nats; a smaller gain does not change a decision
# Longer runs are left to the slow chain, or the fast one would explain drift with them.
_LONGEST_MEAN_BURST = 30


class Problem(NamedTuple):
    """A pair to unshuffle."""

    channels: np.ndarray  # (channels, 2, frames): the activity first, then what swaps with it
    surroundings: Surroundings
    guide: Guide
    of_sum: Sequence[tuple[TraceModel, Prior]] = ()  # per channel, once `with_sum` has run

    def with_sum(self) -> "Problem":
        """Step 1: learn the decay, noise and event sizes from the sum, which no swap can alter."""
        of_sum = [
            learn_prior(_mean_of(pair), self.around(c)) for c, pair in enumerate(self.channels)
        ]
        return self._replace(of_sum=of_sum)

    def around(self, channel: int) -> Surroundings:
        return self.surroundings if channel == 0 else self.surroundings.bare()

    @property
    def n_frames(self) -> int:
        return self.channels.shape[2]

    def during(self, frames: slice) -> "Problem":
        around = Surroundings(*(part[..., frames] for part in self.surroundings))
        guide = Guide(*(part[frames] for part in self.guide))
        return Problem(self.channels[..., frames], around, guide)

    def undoing(self, swapped: np.ndarray) -> "Problem":
        """What is left to solve once the flagged frames are put right."""
        jump = np.where(np.diff(swapped, prepend=swapped[0]), 1.0, self.guide.jump)
        return self._replace(channels=self.exchanged(swapped), guide=self.guide._replace(jump=jump))

    def exchanged(self, swapped: np.ndarray) -> np.ndarray:
        return np.where(swapped, self.channels[:, ::-1], self.channels)


class Start(NamedTuple):
    models: list[TraceModel]
    rates: Rates


class Solution(NamedTuple):
    models: list[TraceModel]
    rates: Rates
    decoding: Decoding


def fit_models(problem: Problem, swapped: np.ndarray) -> list[TraceModel]:
    """Fit each trace of each channel, with the flagged frames exchanged."""
    return [
        fit_trace(trace, problem.around(channel), problem.of_sum[channel][1])
        for channel, pair in enumerate(problem.exchanged(swapped))
        for trace in pair
    ]


def frame_likelihoods(
    problem: Problem, models: list[TraceModel], swapped: np.ndarray
) -> np.ndarray:
    """Return the log-likelihood of each neuron at each frame, (2, frames), under one assignment."""
    traces = problem.exchanged(swapped).reshape(len(models), -1)
    each = [
        predict_trace(model, trace, problem.surroundings.unrest).log_likelihood
        for model, trace in zip(models, traces, strict=True)
    ]
    return np.reshape(each, problem.channels.shape).sum(axis=0)


def rare_swaps(n_frames: int) -> Rates:
    """The prior before anything is learned: a few short swaps and at most one that lasts."""
    return Rates(start=min(3 / n_frames, 0.05), stop=0.5, lasting=0.5 / n_frames)


def start_from(problem: Problem, swapped: np.ndarray) -> Start:
    """Start from a guess at the assignment."""
    n_starts = np.count_nonzero(swapped[1:] > swapped[:-1])
    rates = rare_swaps(problem.n_frames)
    if n_starts > 2:
        counts = [n_starts, (~swapped).sum(), n_starts, swapped.sum()]
        rates = _learned(np.array(counts), rates)
    return Start(fit_models(problem, swapped), rates)


def start_from_sum(problem: Problem) -> Start:
    """Give both neurons the dynamics of their sum."""
    models = [model for model, _ in problem.of_sum for _ in range(2)]
    return Start(models, Rates(0.2, 0.6, rare_swaps(problem.n_frames).lasting))


def start_from_levels(problem: Problem) -> Start:
    """Guess that one neuron is always the brighter."""
    pair = problem.channels[0]
    lower, higher = pair[0] < pair[1], pair[0] > pair[1]
    return start_from(problem, lower if lower.sum() <= higher.sum() else higher)


def assign(problem: Problem, start: Start, seed: int = 0) -> Solution:
    """Take one assignment step."""
    dice = np.random.default_rng(seed).random(problem.n_frames)
    unrest = problem.surroundings.unrest
    return Solution(
        *start, decode(problem.channels, start.models, unrest, start.rates, problem.guide, dice)
    )


def solve(problem: Problem, starts: Iterable[Start]) -> Solution:
    """Try each start for a few steps, follow the best, and return its best iterate."""
    trials = [improve(problem, assign(problem, start), TRIAL_STEPS) for start in starts]
    return improve(problem, max(trials, key=_score))


def improve(problem: Problem, solution: Solution, n_steps: int = _MAX_STEPS) -> Solution:
    """Refit and reassign until the likelihood settles."""
    for step in range(n_steps):
        # A draw from the posterior, not its mode: the mode sorts noise, and the fit would learn it.
        models = fit_models(problem, solution.decoding.draw)
        rates = _learned(solution.decoding.counts, solution.rates)
        following = assign(problem, Start(models, rates), seed=step + n_steps)
        gain = _score(following) - _score(solution)
        if gain > 0:
            solution = following
        if gain < _SETTLED:
            break
    return solution


def _score(solution: Solution) -> float:
    return solution.decoding.log_likelihood


def _learned(counts: np.ndarray, rates: Rates) -> Rates:
    starts, chances_to_start, stops, chances_to_stop = counts
    stop = max((stops + 0.5) / (chances_to_stop + 1), 1 / _LONGEST_MEAN_BURST)
    # The fast chain is off more than on: that is what makes a neuron's name its own.
    start = min((starts + 0.5) / (chances_to_start + 1), stop, 0.5)
    return Rates(start, min(stop, 0.99), rates.lasting)


def _mean_of(pair: np.ndarray) -> np.ndarray:
    """The mean of the two; or, if they are hardly ever seen together, whichever is there."""
    mean = pair.mean(axis=0)
    return mean if np.count_nonzero(~np.isnan(mean)) >= MIN_FRAMES else np.fmax(*pair)
