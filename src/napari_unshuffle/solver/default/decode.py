"""The assignment step: how probable it is, frame by frame, that two neurons are swapped.

Two hidden chains decide it. A slow one holds swaps that last; a fast one holds flips and bursts;
a frame is swapped when exactly one of them is on. A state is the slow chain and the last two
frames' flags. Each state carries the two neurons' memory, blended from its likeliest histories, so
the models can look further back than the state does, at a cost that is linear in frames.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.trace_model import TraceModel
from napari_unshuffle.solver.default import lanes
from napari_unshuffle.solver.default.lanes import STATES

# In a state, bit 0: this frame is swapped; bit 1: the last one was; bit 2: the slow chain is on.
_STAY, _FAST, _SLOW = range(3)  # the moves from a state: which chain switches
CLEAR_LEAP = 100.0  # odds
_TINY = 1e-150  # keeps every path alive, and the arithmetic clear of subnormal numbers


class Rates(NamedTuple):
    """Probabilities per frame."""

    start: float  # that a flip or burst starts
    stop: float  # that it stops
    lasting: float  # that a lasting swap starts or stops


class Guide(NamedTuple):
    """What is known about each frame before the samples are looked at."""

    nearness: np.ndarray  # from 0 to 1: whether the tracker could confuse the two here
    jump: np.ndarray  # 1 or more: how much the paths favour a switch here

    @staticmethod
    def unknown(n_frames: int) -> "Guide":
        return Guide(np.ones(n_frames), np.ones(n_frames))


class Decoding(NamedTuple):
    log_likelihood: float
    probability: np.ndarray  # that each frame is swapped
    lasting: np.ndarray  # that the slow chain is on
    draw: np.ndarray  # one assignment drawn from the posterior
    counts: np.ndarray  # expected fast starts, chances to start, stops, and chances to stop


def decode(
    channels: np.ndarray,
    models: Sequence[TraceModel],
    unrest: np.ndarray,
    rates: Rates,
    guide: Guide,
    dice: np.ndarray,
) -> Decoding:
    """Decode `channels` (channels × 2 × frames) with one model for each of their traces."""
    parameters, density, offsets = (np.array(part) for part in zip(*models, strict=True))
    by_channel = len(channels), 2, -1
    # Swaps that show as leaps have a rate of their own, or they would be taken to imply others.
    leap_rate = (1 + np.count_nonzero(guide.jump > CLEAR_LEAP)) / (2 * len(dice))
    starting = rates.start + leap_rate * (guide.jump - 1)
    log_likelihood, flow = _forward(
        np.ascontiguousarray(channels),
        lanes.prepare(parameters.reshape(by_channel)),
        density.reshape(len(channels), -1),
        offsets.reshape(by_channel),
        unrest,
        *rates,
        *guide,
        starting,
    )
    return Decoding(log_likelihood, *_backward(flow, guide.nearness, rates.start / starting, dice))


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
    unrest: np.ndarray,
    start: float,
    stop: float,
    lasting: float,
    nearness: np.ndarray,
    jump: np.ndarray,
    starting: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Return the log-likelihood, and the probability that flows along each move at each frame."""
    n_frames = channels.shape[2]
    flow = np.empty((n_frames, 3 * STATES))
    belief, parent = np.zeros(STATES), np.zeros(STATES, np.uint32)
    fits, blend = np.empty(2 * STATES), np.empty(STATES)
    belief[3] = start / (start + stop)
    belief[0] = 1.0 - belief[3]
    if lasting > 0.0:
        belief[7] = belief[0] = belief[0] / 2

    log_likelihood = 0.0
    for t in range(n_frames):
        for state in range(STATES):
            possible = lasting > 0.0 or not state & 4
            fits[state] = fits[STATES + state] = (belief[state] + _TINY) * possible
        lanes.weigh(workspace, density, channels, offsets, unrest[t], t, fits)
        total = 0.0
        for state in range(STATES):
            same = fits[STATES * (state & 1) + state]
            switched = fits[STATES * (1 - (state & 1)) + state]
            fast = (stop if _is_fast(state) else start) * nearness[t]
            switching = stop * jump[t] if _is_fast(state) else starting[t]
            slow = 0.0 if _is_fast(state) else lasting * nearness[t]
            flow[t, _STAY * STATES + state] = same * (1.0 - fast - slow)
            flow[t, _FAST * STATES + state] = switched * nearness[t] * switching
            flow[t, _SLOW * STATES + state] = switched * slow * jump[t]
        for state in range(STATES):
            arriving, strongest, best = 1e-300, -1.0, 0
            for way in range(_n_ways(state)):
                source, move = _way_in(state, way)
                weight = flow[t, move * STATES + source]
                arriving += weight
                best = source if weight > strongest else best
                strongest = max(strongest, weight)
            belief[state], parent[state] = arriving, best
            # The best source's twin differs only in a flag that the state is about to forget.
            move = _SLOW if (best ^ state) & 4 else _way_in(state, 0)[1]
            twin = flow[t, move * STATES + (best ^ 2)]
            blend[state] = twin / (twin + strongest + 1e-300)
            total += arriving
        for state in range(STATES):
            belief[state] /= total
        log_likelihood += math.log(total)
        lanes.advance(workspace, channels, t, parent, blend)
    return log_likelihood, flow


@kernel
def _backward(
    flow: np.ndarray, nearness: np.ndarray, unseen: np.ndarray, dice: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    n_frames = len(flow)
    probability, lasting = np.empty(n_frames), np.empty(n_frames)
    draw, counts = np.empty(n_frames, np.bool_), np.zeros(4)
    posterior, arriving, earlier = np.empty(STATES), np.empty(STATES), np.empty(STATES)
    drawn = -1
    for t in range(n_frames - 1, -1, -1):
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

        left, target = dice[t] * arriving[drawn], drawn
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
                    counts[2 * _is_fast(source)] += share if _is_fast(source) else share * unseen[t]
        for state in range(STATES):
            posterior[state] = earlier[state] * (earlier[state] > _TINY)
            counts[2 * _is_fast(state) + 1] += earlier[state] * nearness[t]
    return probability, lasting, draw, counts
