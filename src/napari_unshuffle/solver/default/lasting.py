"""Judge the lasting swaps that the decoder proposes.

Over hundreds of frames a small flaw in a model adds up to large evidence: a neuron that falls
silent looks like another neuron. So a lasting swap is judged again, by the break in both traces
at each of its ends (a change point), and by evidence of identity that allows for drift.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from napari_unshuffle.correction import true_runs
from napari_unshuffle.solver.default.alternate import Solution
from napari_unshuffle.solver.default.change_points import (
    odds_against_burst,
    odds_against_nothing,
    share_hidden,
    shared_models,
)
from napari_unshuffle.solver.default.problem import Problem

# A run of the fast chain that is longer than this is judged as a lasting swap.
LONGEST_BURST = 60
# The weights of log-likelihoods among other evidence, by how far they overstate on real untouched
# pairs: by a third under given models, and fourfold under models that are refitted to each account.
TRUST, _TRUST_IN_REFITS = 0.75, 0.25
# every subset of this many is weighed; clearer change points are taken as they look
_MOST_OPEN_CHANGE_POINTS = 6
_MOST_REFITS = 4  # each costs two fits, and the accounts further down get no credit for one
# With no population to show how neurons drift, identity alone must not pay for two change points.
_MOST_UNCHECKED_IDENTITY = 9.0
_CIRCULAR_SHARE = 0.25  # of frames flipped: halfway to a shuffle that leaves no identity at all
# Two lasting swaps in three end before the recording does, and either end may be the hidden one.
_HIDDEN_END_ODDS = 4.0
_NEGLIGIBLE = 4.5  # nats below the best

# From the pair's channels and several sets of frames, to the log odds for each set that the two
# neurons' statistics are exchanged in it.
IdentityTest = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Lasting(NamedTuple):
    probability: np.ndarray  # per frame, given that there is a lasting swap
    likeliest: np.ndarray  # its frames
    evidence: float  # the log odds of a lasting swap, against bursts at most
    breaks: float  # further evidence at its ends, which bursts would explain as well
    bursts: np.ndarray  # the decoder's other flags


def judge_lasting(problem: Problem, solution: Solution, identity: IdentityTest | None) -> Lasting:
    """Weigh every subset of the change points that the decoder proposes: each is an *account*."""
    swapped = solution.decoding.probability > 0.5
    slow = _lasting_frames(swapped, solution.decoding.lasting > 0.5)
    bursts = swapped ^ slow
    change_points = np.flatnonzero(slow[1:] != slow[:-1]) + 1
    if len(change_points) == 0:
        return Lasting(np.zeros(problem.n_frames), slow & False, -np.inf, 0.0, bursts)

    odds, breaks = _odds_of_change_points(problem, solution, swapped, slow, change_points)
    chosen = _subsets(odds - breaks)  # (accounts, change points)
    masks = np.array(
        [_minority_between(change_points[subset], problem.n_frames) for subset in chosen]
    )
    at_change_points = TRUST * chosen @ (odds - breaks)
    statistics = (
        identity(problem.exchanged(bursts), masks) if identity else _MOST_UNCHECKED_IDENTITY
    )
    # The more frames the models reassigned, the more the statistics are of their own making.
    scores = at_change_points + statistics * max(1 - bursts.mean() / _CIRCULAR_SHARE, 0.0)

    # Refitted models must agree with the statistics. That can only lower a score, so go best first.
    refitted, gains = np.zeros(len(masks), bool), np.zeros(len(masks))
    without = problem.best_likelihood(bursts)
    for index in np.argsort(-scores)[:_MOST_REFITS]:
        if refitted.any() and scores[index] < max(scores[refitted].max(), 0) - _NEGLIGIBLE:
            break
        gain = problem.best_likelihood(bursts ^ masks[index]) - without
        gain -= chosen[index] @ np.maximum(odds, 0)  # counted already
        gains[index] = _TRUST_IN_REFITS * gain
        scores[index] = min(scores[index], at_change_points[index] + gains[index])
        refitted[index] = True
    if not identity:  # The cap must not make a poor account as good as the best.
        shrink = min(_MOST_UNCHECKED_IDENTITY / max(gains.max(), 1e-9), 1.0)
        scores = np.minimum(scores, at_change_points + gains * shrink)
    scores = np.where(refitted, scores, np.minimum(scores, at_change_points))

    # A swap with one end runs to the end of the recording, or else its other end does not show.
    is_one_ended = chosen.sum(axis=1) % 2
    shown = np.maximum(statistics, 0) if identity else 0.0
    doubt = is_one_ended * _HIDDEN_END_ODDS * share_hidden(problem) * np.exp(-shown)
    best = scores.argmax()
    return Lasting(
        probability=softmax(scores) / (1 + doubt) @ masks,
        likeliest=masks[best],
        evidence=logsumexp(scores),
        breaks=TRUST * chosen[best] @ breaks,
        bursts=bursts,
    )


def _lasting_frames(swapped: np.ndarray, slow: np.ndarray) -> np.ndarray:
    """Tell what lasts by its length, whichever of the decoder's two chains has held it."""
    for first, last in true_runs(swapped ^ slow):
        if last - first >= LONGEST_BURST:
            slow[first : last + 1] ^= True
    for first, last in true_runs(~slow):  # A short return is a burst within one swap.
        if last - first < LONGEST_BURST and first > 0 and last < len(slow) - 1:
            slow[first : last + 1] = True
    return slow


def _odds_of_change_points(
    problem: Problem,
    solution: Solution,
    swapped: np.ndarray,
    slow: np.ndarray,
    change_points: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each one's log odds against nothing, and the part of those that a burst explains as well."""
    odds = np.array(
        [odds_against_nothing(problem, solution, swapped, t) for t in change_points.tolist()]
    )
    breaks = np.zeros(len(change_points))
    if odds.max() > 0:
        shared = shared_models(problem, swapped)
        for index in np.flatnonzero(odds > 0):
            rival = odds_against_burst(problem, solution, shared, slow, int(change_points[index]))
            breaks[index] = max(odds[index] - rival, 0.0)
    return odds, breaks


def _subsets(odds: np.ndarray) -> np.ndarray:
    """Return (subsets, change points) flags: each way to keep some doubtful ones, but not none."""
    doubtful = np.argsort(np.abs(odds))[:_MOST_OPEN_CHANGE_POINTS]
    chosen = np.tile(odds > 0, (2 ** len(doubtful), 1))
    chosen[:, doubtful] = list(product([False, True], repeat=len(doubtful)))
    return chosen[chosen.any(axis=1)]


def _minority_between(change_points: np.ndarray, n_frames: int) -> np.ndarray:
    mask = np.searchsorted(change_points, np.arange(n_frames), side="right") % 2 == 1
    return ~mask if mask.mean() > 0.5 else mask
