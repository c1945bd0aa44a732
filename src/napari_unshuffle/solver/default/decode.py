"""The assignment step: how probable it is, frame by frame, that two neurons are swapped.

Two hidden chains decide it. A slow one holds swaps that last; a fast one holds flips and bursts;
a frame is swapped when exactly one of them is on. A state is the slow chain and the last two
frames' flags. Each state carries the two neurons' history, blended from its likeliest histories, so
the models can look further back than the state does, at a cost that is linear in frames.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.trace_model import TraceModel
from napari_unshuffle.simd.quads import (
    WIDTH,
    Quad,
    evens,
    lane,
    load,
    odds,
    odds_then_evens,
    quad,
    store,
    where,
)
from napari_unshuffle.solver.default import hypotheses
from napari_unshuffle.solver.default.hypotheses import GROUPS, STATES

# In a state, bit 0: this frame is swapped; bit 1: the last one was; bit 2: the slow chain is on.
_STAY, _FAST, _SLOW = range(3)  # the moves from a state: which chain switches
CLEAR_LEAP = 100.0  # odds
_TINY = 1e-150  # keeps every path alive, and the arithmetic clear of subnormal numbers


class Rates(NamedTuple):
    """Probabilities per frame."""

    start: float  # that a flip or burst starts
    stop: float  # that it stops
    lasting: float  # that a lasting swap starts or stops


class SwitchPrior(NamedTuple):
    """What is known about each frame before the samples are looked at."""

    nearness: np.ndarray  # from 0 to 1: whether the tracker could confuse the two here
    jump: np.ndarray  # 1 or more: how much the paths favour a switch here

    @staticmethod
    def unknown(n_frames: int) -> "SwitchPrior":
        return SwitchPrior(np.ones(n_frames), np.ones(n_frames))


class Decoding(NamedTuple):
    log_likelihood: float
    probability: np.ndarray  # that each frame is swapped
    lasting: np.ndarray  # that the slow chain is on
    draw: np.ndarray  # one assignment drawn from the posterior
    counts: np.ndarray  # expected fast starts, chances to start, stops, and chances to stop


def decode(
    channels: np.ndarray,
    models: Sequence[TraceModel],
    disturbance: np.ndarray,
    rates: Rates,
    switch_prior: SwitchPrior,
    uniforms: np.ndarray,
) -> Decoding:
    """Decode `channels` (channels × 2 × frames) with one model for each of their traces."""
    log_likelihood, flow = _filter(channels, models, disturbance, rates, switch_prior)
    return Decoding(log_likelihood, *_backward(flow, rates.start, *switch_prior, uniforms))


def log_likelihood_of(
    channels: np.ndarray,
    models: Sequence[TraceModel],
    disturbance: np.ndarray,
    rates: Rates,
    switch_prior: SwitchPrior,
) -> float:
    """As `decode` gives it, without the rest."""
    return _filter(channels, models, disturbance, rates, switch_prior)[0]


@inner
def _leap_rate(jump: np.ndarray) -> float:
    """Swaps that show as leaps have a rate of their own, or they would be taken to imply others."""
    n_leaps = 1
    for favour in jump:
        n_leaps += favour > CLEAR_LEAP
    return n_leaps / (2 * len(jump))


def _filter(
    channels: np.ndarray,
    models: Sequence[TraceModel],
    disturbance: np.ndarray,
    rates: Rates,
    switch_prior: SwitchPrior,
) -> tuple[float, np.ndarray]:
    parameters, density, offsets = (np.array(part) for part in zip(*models, strict=True))
    by_channel = len(channels), 2, -1
    return _forward(
        np.ascontiguousarray(channels),
        hypotheses.prepare(parameters.reshape(by_channel)),
        density.reshape(len(channels), -1),
        offsets.reshape(by_channel),
        disturbance,
        *rates,
        *switch_prior,
    )


@inner
def _is_fast(state: int) -> int:
    return (state ^ state >> 2) & 1


@inner
def _way_in(state: int, way: int) -> tuple[int, int]:
    """The source and the move of one way into `state`; ways 2 and 3 switch the slow chain."""
    source = (state & 4) | (state >> 1 & 1) | (way & 1) << 1
    if way >= 2:
        return source ^ 4, _SLOW
    return source, _FAST if (state ^ state >> 1) & 1 else _STAY


@inner
def _n_ways(state: int) -> int:
    return 4 if state == 2 or state == 5 else 2


@kernel
def _forward(
    channels: np.ndarray,
    workspace: np.ndarray,
    density: np.ndarray,
    offsets: np.ndarray,
    disturbance: np.ndarray,
    start: float,
    stop: float,
    lasting: float,
    nearness: np.ndarray,
    jump: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Return the log-likelihood, and the probability that flows along each move at each frame."""
    n_frames = channels.shape[2]
    n_groups = GROUPS if lasting > 0.0 else GROUPS // 2  # the others have the slow chain on
    flow = np.zeros((n_frames, 3 * STATES))
    belief, weights = np.zeros((GROUPS, WIDTH)), np.empty((2 * GROUPS, WIDTH))
    fits, moves = np.zeros((2 * GROUPS, WIDTH)), np.zeros((3 * GROUPS, WIDTH))
    # At first the fast chain is in its steady state, and the slow one is as likely on as off.
    on = start / (start + stop)
    off = (1.0 - on) / 2 if lasting > 0.0 else 1.0 - on
    store(belief, 0, quad(off, 0.0, off, 0.0))
    store(belief, 1, quad(0.0, on, 0.0, on))
    store(belief, 3, quad(0.0, off, 0.0, off))

    log_likelihood, product, leap_rate = 0.0, 1.0, _leap_rate(jump)
    for t in range(n_frames):
        # Weigh the samples in each state, as its flag has them and switched.
        starting = start + leap_rate * (jump[t] - 1)
        for group in range(n_groups):
            prior = load(belief, group) + _TINY
            store(fits, 2 * group, prior)
            store(fits, 2 * group + 1, prior * nearness[t])
        for channel in range(len(workspace)):
            first, second = offsets[channel, 0, t], offsets[channel, 1, t]
            samples, offset = _samples(channels, channel, t), quad(first, first, second, second)
            rows, tables = workspace[channel], density[channel]
            hypotheses.weigh(rows, tables, n_groups, samples, offset, disturbance[t], fits)
        # Share each state's weight out among its three moves.
        for group in range(n_groups):
            same, switched = load(fits, 2 * group), load(fits, 2 * group + 1)
            is_fast = (quad(0.0, 1.0, 0.0, 1.0) if group < 2 else quad(1.0, 0.0, 1.0, 0.0)) > 0.0
            leaving = where(is_fast, stop, start + lasting) * nearness[t]
            for move, amount in (
                (_STAY, same * (1.0 - leaving)),
                (_FAST, switched * where(is_fast, stop * jump[t], starting)),
                (_SLOW, switched * where(is_fast, 0.0, lasting * jump[t])),
            ):
                store(moves, move * GROUPS + group, amount)
                flow[t, move * STATES + 2 * group] = lane(amount, 0)
                flow[t, move * STATES + 2 * group + 1] = lane(amount, 1)
        likelihood = _arrive(moves, n_groups, weights, belief)
        _hand_on(workspace, channels, t, n_groups, moves, weights)
        # A logarithm at every frame would cost as much as a model.
        if _TINY < likelihood * product < 1 / _TINY:
            product *= likelihood
        else:
            log_likelihood, product = log_likelihood + math.log(product) + math.log(likelihood), 1.0
    return log_likelihood + math.log(product), flow


@inner
def _samples(channels: np.ndarray, channel: int, t: int) -> Quad:
    first, second = channels[channel, 0, t], channels[channel, 1, t]
    return quad(first, second, second, first)


@inner
def _across(moves: np.ndarray, source: int) -> Quad:
    """What leaves a group by a switch of the slow chain, in the lanes where it arrives."""
    amount = load(moves, _SLOW * GROUPS + source)
    return odds_then_evens(amount, amount)


@inner
def _arrive(moves: np.ndarray, n_groups: int, weights: np.ndarray, belief: np.ndarray) -> float:
    """Sort the moves by where they end, as `_way_in` does. Return the frame's likelihood."""
    for source in range(n_groups):
        stay, fast = load(moves, _STAY * GROUPS + source), load(moves, _FAST * GROUPS + source)
        first = 2 * (source & 2) + (source & 1)
        store(weights, first, evens(stay, fast))
        store(weights, first + 2, odds(fast, stay))
    in_all = quad(0.0, 0.0, 0.0, 0.0)
    for group in range(n_groups):
        arriving = load(weights, 2 * group) + load(weights, 2 * group + 1) + 1e-300
        if group == 1 or group == 2:
            source = ~group & 2
            arriving += _across(moves, source) + _across(moves, source + 1)
        store(belief, group, arriving)
        in_all += arriving
    likelihood = lane(in_all, 0) + lane(in_all, 1)
    for group in range(n_groups):
        store(belief, group, load(belief, group) * (1.0 / likelihood))
    return likelihood


@inner
def _hand_on(
    workspace: np.ndarray,
    channels: np.ndarray,
    t: int,
    n_groups: int,
    moves: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Give each state its sources' history, and the samples of frame `t` as its flag has them."""
    for channel in range(len(workspace)):
        rows = workspace[channel]
        for group in range(0, n_groups, 2):
            hypotheses.inherit(rows, group, weights)
        for group in range(1, n_groups - 1):
            source = ~group & 2
            first, second = _across(moves, source), _across(moves, source + 1)
            hypotheses.inherit_across(rows, group, source, first, second, weights)
        for group in range(n_groups):
            hypotheses.advance(rows, group, _samples(channels, channel, t))


@kernel
def _backward(
    flow: np.ndarray, start: float, nearness: np.ndarray, jump: np.ndarray, uniforms: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From the (frames, moves × states) `flow`, return the arrays of a `Decoding`.

    `uniforms` are a uniform random number per frame, for the draw.
    """
    n_frames = len(flow)
    probability, lasting = np.empty(n_frames), np.empty(n_frames)
    draw, counts = np.empty(n_frames, np.bool_), np.zeros(4)
    posterior, arriving, earlier = np.empty(STATES), np.empty(STATES), np.empty(STATES)
    drawn, leap_rate = -1, _leap_rate(jump)
    for t in range(n_frames - 1, -1, -1):
        unseen = start / (start + leap_rate * (jump[t] - 1))  # of the starts, those with no leap
        for state in range(STATES):
            total = 1e-300
            for way in range(_n_ways(state)):
                source, move = _way_in(state, way)
                total += flow[t, move * STATES + source]
            arriving[state], earlier[state] = total, 0.0
        if drawn < 0:
            drawn, total = 0, 0.0
            for state in range(STATES):
                total += arriving[state]
                drawn = state if arriving[state] > arriving[drawn] else drawn
            for state in range(STATES):
                posterior[state] = arriving[state] / total
        probability[t] = posterior[1] + posterior[3] + posterior[5] + posterior[7]
        lasting[t] = posterior[4] + posterior[5] + posterior[6] + posterior[7]
        draw[t] = drawn & 1

        # Draw the state before from the ways into the one drawn, then pass the posterior back.
        left, target = uniforms[t] * arriving[drawn], drawn
        for way in range(_n_ways(target)):
            drawn, move = _way_in(target, way)
            left -= flow[t, move * STATES + drawn]
            if left < 0.0:
                break
        for state in range(STATES):
            per_flow = posterior[state] / arriving[state]
            for way in range(_n_ways(state)):
                source, move = _way_in(state, way)
                share = flow[t, move * STATES + source] * per_flow
                earlier[source] += share
                if move == _FAST:
                    counts[2 * _is_fast(source)] += share if _is_fast(source) else share * unseen
        for state in range(STATES):
            posterior[state] = earlier[state] * (earlier[state] > _TINY)
            counts[2 * _is_fast(state) + 1] += earlier[state] * nearness[t]
    return probability, lasting, draw, counts
