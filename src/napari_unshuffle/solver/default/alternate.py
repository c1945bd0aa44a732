"""The paper's step 2, shuffled regression: fit the two neurons, assign the samples, and repeat.

A `Start` holds a model for each trace of each channel, and the rates of the swaps. `assign` turns
it into a `Solution`, whose decoding has the probability that each frame is swapped.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from napari_unshuffle.neuron.trace_model import TraceModel
from napari_unshuffle.solver.default.decode import Decoding, Rates, decode
from napari_unshuffle.solver.default.problem import Problem

TRIAL_STEPS, _MAX_STEPS = 2, 10  # two tell a good start from a poor one; the most is a guard
_SETTLED = 2.0  # nats; a smaller gain does not change a decision


class Start(NamedTuple):
    models: list[TraceModel]
    rates: Rates


class Solution(NamedTuple):
    models: list[TraceModel]
    rates: Rates
    decoding: Decoding
    settled: bool = False


def rare_swaps(n_frames: int) -> Rates:
    """The prior before anything is learned: a few short swaps and at most one that lasts."""
    return Rates(start=min(3 / n_frames, 0.05), stop=0.5, lasting=0.5 / n_frames)


def start_from(problem: Problem, swapped: np.ndarray) -> Start:
    """Start from a guess at the assignment."""
    n_starts = np.count_nonzero(swapped[1:] > swapped[:-1])
    rates = rare_swaps(problem.n_frames)
    if n_starts > 2:
        counts = [n_starts, (~swapped).sum(), n_starts, swapped.sum()]
        rates = _learned(problem, np.array(counts), rates)
    return Start(problem.fit(swapped), rates)


def start_from_sum(problem: Problem) -> Start:
    """Give both neurons the dynamics of their sum."""
    models = [model for model, _ in problem.of_sum for _ in range(2)]
    # Such models cannot tell who is who, so a lasting swap would only wander at random.
    return Start(models, Rates(start=0.2, stop=0.6, lasting=0.0))


def assign(problem: Problem, start: Start, seed: int = 0) -> Solution:
    """Take one assignment step."""
    uniforms, disturbance = _uniforms(seed, problem.n_frames), problem.covariates.disturbance
    decoding = decode(
        problem.channels, start.models, disturbance, start.rates, problem.switch_prior, uniforms
    )
    return Solution(start.models, start.rates, decoding)


@lru_cache(TRIAL_STEPS + _MAX_STEPS + 1)  # every seed in use
def _uniforms(seed: int, n_frames: int) -> np.ndarray:
    return np.random.default_rng(seed).random(n_frames)


def solve(problem: Problem, trials: Iterable[Solution]) -> Solution:
    """Give each first assignment a few steps, follow the best, and return its best iterate."""
    # Of the trials that flag the same frames, the best stands for all.
    distinct = {(t.decoding.probability > 0.5).tobytes(): t for t in sorted(trials, key=_score)}
    improved = [improve(problem, trial, TRIAL_STEPS) for trial in distinct.values()]
    best = improve(problem, max(improved, key=_score))
    if best.rates.lasting == 0:
        rates = best.rates._replace(lasting=rare_swaps(problem.n_frames).lasting)
        with_lasting = improve(problem, assign(problem, Start(best.models, rates)))
        best = max(best, with_lasting, key=_score)
    return best


def improve(problem: Problem, solution: Solution, n_steps: int = _MAX_STEPS) -> Solution:
    """Refit and reassign until the likelihood settles."""
    for step in range(n_steps):
        if solution.settled:
            break
        # A draw from the posterior, not its mode: the mode sorts noise, and the fit would learn it.
        models = problem.fit(solution.decoding.draw)
        rates = _learned(problem, solution.decoding.counts, solution.rates)
        following = assign(problem, Start(models, rates), seed=step + n_steps)
        settled = _score(following) - _score(solution) < _SETTLED
        solution = max(solution, following, key=_score)._replace(settled=settled)
    return solution


def evidence(problem: Problem, solution: Solution) -> float:
    """How much better a solution explains the pair than the best models without a swap."""
    same_models = problem.likelihoods(solution.models, problem.none).sum()
    return _score(solution) - max(same_models, problem.best_likelihood(problem.none))


def _score(solution: Solution) -> float:
    return solution.decoding.log_likelihood


def _learned(problem: Problem, counts: np.ndarray, rates: Rates) -> Rates:
    starts, chances_to_start, stops, chances_to_stop = counts
    stop = max((stops + 0.5) / (chances_to_stop + 1), 1 / problem.longest_mean_burst)
    # The fast chain is off more than on: that is what makes a neuron's name its own.
    start = min((starts + 0.5) / (chances_to_start + 1), stop, 0.5)
    return Rates(start, min(stop, 0.99), rates.lasting)
