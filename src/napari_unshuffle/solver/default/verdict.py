"""From the best fit of a pair to the probability that each frame is swapped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from napari_unshuffle.correction import true_runs
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Solution, Start
from napari_unshuffle.solver.default.change_points import BURST_STOP, share_hidden, shared_models
from napari_unshuffle.solver.default.lasting import (
    LONGEST_BURST,
    TRUST,
    IdentityTest,
    judge_lasting,
)
from napari_unshuffle.solver.default.problem import Problem

# Shifted this far, a trace keeps its drift and its bouts of activity but no swap lines up.
_CONTROL_SHIFT = 5
# On real recordings a control got at most 0.4 of a swapped pair's evidence, and at least 0.75 of
# an untouched pair's. This weight puts the line between the two.
_CONTROL_WEIGHT = 1.5
# The odds that a pair with one kind of swap, short or lasting, also has the other.
_ODDS_OF_BOTH = 0.2
_MEAN_FLIP, _LONGEST_FLIP = 1.1, 3  # frames
_ONE_ENDED = 0.75  # an end is hidden, at a crossing of the traces, in about one burst in four
# Nats. A neuron that changes its habits looks like another for as long as that lasts, so looks
# may settle what continuity leaves open, but not overrule it.
_MOST_BY_LOOKS = 10.0
_LEAST_SEEN = 0.1  # of a pair's bursts; with fewer, the rate would be a guess from one or two
_HOPELESS = -4.0  # log odds that no control needs to lower further


class Verdict(NamedTuple):
    swapped: np.ndarray  # the likeliest account; cutting `probability` at a half would mix accounts
    probability: np.ndarray  # that each frame is swapped
    confidence: float  # that the pair is swapped anywhere
    of_control: float | None  # the evidence that its control got, if one was tried


def judge(
    problem: Problem,
    solution: Solution,
    prior_odds: float,
    identity: IdentityTest | None = None,
    of_control: float | None = None,
) -> Verdict:
    """Judge a solved pair that had `prior_odds` of being swapped before anyone looked.

    Lasting swaps and short ones are judged apart, and then four accounts are weighed: neither kind,
    each alone, and both.

    `of_control` spares a second look at a pair its control: the two neurons drift as they did.
    """
    lasting = judge_lasting(problem, solution, identity)
    prior = np.log(prior_odds)

    # The short swaps are sought in what is left once the lasting one is undone.
    repaired = lasting.likeliest & (lasting.evidence > 0)
    rest = problem.undoing(repaired)
    if np.isfinite(lasting.evidence):
        models, rates = alternate.start_from(rest, lasting.bursts)
        solution = alternate.assign(rest, Start(models, rates._replace(lasting=0.0)))
        solution = alternate.improve(rest, solution)
    hopeless = max(_HOPELESS - prior - max(lasting.evidence + lasting.breaks, 0), 0)
    short, short_evidence, of_control = _judge_short(rest, solution, hopeless, of_control)

    # Breaks that were not undone as lasting are in the short swaps' evidence already.
    as_short = short_evidence + lasting.breaks * repaired.any()
    evidence = [0.0, lasting.evidence + lasting.breaks, as_short, lasting.evidence + as_short]
    priors = [-prior, 0.0, 0.0, np.log(_ODDS_OF_BOTH)]
    neither, only_lasting, only_short, mixed = softmax(np.add(evidence, priors))
    slow = lasting.probability
    exactly_one = slow + short - 2 * slow * short
    probability = only_lasting * slow + only_short * short + mixed * exactly_one
    swapped = lasting.likeliest & (only_lasting + mixed > only_short)
    swapped ^= short * (only_short + mixed) > (1 - neither) / 2
    if swapped.mean() > 0.5:  # A neuron keeps the name that it has in most frames.
        swapped, probability = ~swapped, 1 - probability
    return Verdict(swapped, np.clip(probability, 0, 1), 1 - neither, of_control)


def _judge_short(
    problem: Problem, solution: Solution, hopeless: float, of_control: float | None = None
) -> tuple[np.ndarray, float, float | None]:
    """Return each frame's probability of a short swap, the evidence for any, and the control's."""
    evidence = TRUST * alternate.evidence(problem, solution)
    if evidence <= hopeless:
        return _short_swaps(problem, _fast_chain(solution)), evidence, None
    # Other swaps may have raised an earlier control, so it stands only if it hardly matters.
    if of_control is None or _excess(of_control) > evidence / 2:
        of_control = _control_evidence(problem, solution)
    excess = _excess(of_control)
    if excess > evidence / 2 and problem.longest_mean_burst > _MEAN_FLIP:
        # The bursts are largely drift. Single flips cannot be, and may be real all the same.
        flips = replace(problem, longest_mean_burst=_MEAN_FLIP)
        rates = solution.rates._replace(stop=1 / _MEAN_FLIP, lasting=0.0)
        trial = alternate.assign(flips, Start(problem.fit(problem.none), rates))
        rival = _judge_short(flips, alternate.improve(flips, trial), hopeless)
        if rival[1] > evidence - excess:
            return rival[0], rival[1], None
    probability = _held_to_continuity(problem, solution)
    if problem.longest_mean_burst >= 1 / BURST_STOP:
        hidden = _with_hidden_bursts(problem, solution)
        weight = expit(hidden.decoding.log_likelihood - solution.decoding.log_likelihood)
        # It may cast doubt, but adds no swap: no control has checked it for drift.
        probability -= weight * np.maximum(probability - _fast_chain(hidden), 0)
    return _short_swaps(problem, probability), evidence - excess, of_control


def _excess(of_control: float) -> float:
    """How much of a pair's evidence is put down to drift."""
    return _CONTROL_WEIGHT * TRUST * max(of_control, 0)


def _with_hidden_bursts(problem: Problem, solution: Solution) -> Solution:
    """The account in which bursts go on unseen wherever the two neurons are alike.

    The alternation counts the bursts that it sees, so it finds them too few and too short. It can
    then take the gap between two bursts for the burst.
    """
    stop = min(solution.rates.stop, BURST_STOP)
    start = min(solution.rates.start / max(1 - share_hidden(problem), _LEAST_SEEN), stop)
    rates = solution.rates._replace(start=start, stop=stop)
    return alternate.assign(problem, Start(solution.models, rates))


def _fast_chain(solution: Solution) -> np.ndarray:
    decoding = solution.decoding
    return np.where(decoding.lasting > 0.5, 1 - decoding.probability, decoding.probability)


def _held_to_continuity(problem: Problem, solution: Solution) -> np.ndarray:
    """Decode again with one model for both neurons, and keep the probabilities near to those."""
    probability = _fast_chain(solution)
    models = shared_models(problem, solution.decoding.probability > 0.5)
    blind = alternate.assign(problem, Start(models, solution.rates._replace(lasting=0.0)))
    own, of_continuity = (
        logit(np.clip(p, 1e-15, 1 - 1e-15)) for p in (probability, blind.decoding.probability)
    )
    held = expit(np.clip(own, of_continuity - _MOST_BY_LOOKS, of_continuity + _MOST_BY_LOOKS))
    # A gap in one row hides the breaks. Only the looks can tell whose it is, and so on which side
    # of it a swap lies.
    has_gap = np.logical_xor(*np.isnan(problem.channels[0]))
    if has_gap.any():
        return np.where(has_gap, probability, np.minimum(held, probability))
    return held


def _short_swaps(problem: Problem, probability: np.ndarray) -> np.ndarray:
    """What lasts has been judged already, and is left out."""
    for first, last in true_runs(probability > 0.5):
        one_ended = first == 0 or last == problem.n_frames - 1
        if last - first >= LONGEST_BURST:
            probability[first : last + 1] = 0.0
        elif one_ended and last - first >= _LONGEST_FLIP and len(problem.channels) == 1:
            # The burst may as well lie on the other side of its one break.
            probability[first : last + 1] *= _ONE_ENDED
    return probability


def _control_evidence(problem: Problem, solution: Solution) -> float:
    """The evidence that the pair gives when one trace is shifted, so that it cannot be a swap."""
    channels = problem.channels.copy()
    channels[:, 1] = np.roll(channels[:, 1], _CONTROL_SHIFT, axis=-1)
    switch_prior = problem.switch_prior._replace(jump=np.ones(problem.n_frames))
    control = replace(problem, channels=channels, switch_prior=switch_prior)
    first = alternate.assign(control, Start(solution.models, solution.rates._replace(lasting=0.0)))
    return alternate.evidence(control, alternate.improve(control, first, alternate.TRIAL_STEPS))
