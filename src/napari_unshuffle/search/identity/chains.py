"""The chains that reach one frame from one side, each summed up in a belief for every cue."""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.motion import CROWD, carry
from napari_unshuffle.tissue.nearest import closest
from napari_unshuffle.tissue.spots import NONE

# What is noted of a chain: its spot nearest to the frame, how many spots it has, the track that
# most of them are in, and that track's lead in a running vote (Boyer and Moore).
TIP, LENGTH, HOME, VOTES = range(4)
_MOST_VOTES = 100
# A loose end is kept for this many frames per spot: a neuron may return after minutes, but a spot
# of noise is soon forgotten.
_PATIENCE = 10


class Chains(NamedTuple):
    notes: np.ndarray  # (chains, 4)
    beliefs: np.ndarray  # (chains, cues, *BELIEF_SHAPE)


def no_chains(scene: Scene) -> Chains:
    return Chains(np.empty((0, 4), np.int64), np.empty((0, len(scene.models), *cont.BELIEF_SHAPE)))


@kernel
def absorb(
    scene: Scene, chains: Chains, frame: int, onward: np.ndarray, evidence: np.ndarray
) -> Chains:
    """Add each spot of `frame` to the chain that is linked to it, or start a chain with it.

    `onward` gives each spot's next, in the direction of travel. The chains of this frame's spots
    come first in the result, in their order. Old loose ends are dropped. `evidence` receives, for
    each spot, the log odds that the cues give for its continuing its chain.
    """
    spots = scene.spots
    first, stop = spots.starts[frame], spots.starts[frame + 1]
    most, n_chains = len(chains.notes) + stop - first, stop - first
    notes, gain = np.zeros((most, 4), np.int64), np.empty(cont.N_TERMS)
    beliefs = np.empty((most, len(scene.models), cont.BELIEF_SHAPE[0], cont.BELIEF_SHAPE[1]))
    for old in range(len(chains.notes)):
        tip, length = chains.notes[old, TIP], chains.notes[old, LENGTH]
        if first <= onward[tip] < stop:
            _copy(chains, old, notes, beliefs, onward[tip] - first)
        elif onward[tip] != NONE or abs(frame - spots.frame[tip]) <= _PATIENCE * length:
            _copy(chains, old, notes, beliefs, n_chains)
            n_chains += 1
    _take_in(scene, frame, notes, beliefs, gain, evidence)
    return Chains(notes[:n_chains], beliefs[:n_chains])


@inner
def _copy(chains: Chains, old: int, notes: np.ndarray, beliefs: np.ndarray, new: int) -> None:
    for k in range(4):
        notes[new, k] = chains.notes[old, k]
    for cue in range(beliefs.shape[1]):
        source, target = chains.beliefs[old, cue], beliefs[new, cue]
        for row in range(cont.BELIEF_SHAPE[0]):
            for k in range(cont.N_TERMS):
                target[row, k] = source[row, k]


@inner
def _take_in(
    scene: Scene,
    frame: int,
    notes: np.ndarray,
    beliefs: np.ndarray,
    gain: np.ndarray,
    evidence: np.ndarray,
) -> None:
    first, track = scene.spots.starts[frame], scene.spots.track
    for spot in range(first, scene.spots.starts[frame + 1]):
        note, evidence[spot] = notes[spot - first], 0.0
        for cue in range(len(scene.models)):
            belief, model = beliefs[spot - first, cue], scene.models[cue]
            if note[LENGTH] == 0:
                cont.start(belief, model)
                for axis in range(scene.places.shape[1] if cue == 0 else 0):
                    cont.shift(belief, axis, scene.places[spot, axis])
            if not math.isnan(scene.samples[spot, cue, 0]):
                was_seen, terms = cont.is_seen(belief), scene.terms[cue, frame]
                squared, variance = cont.observe(
                    belief, model, terms, scene.samples[spot, cue], gain
                )
                odds = cont.log_density(squared, variance, model) - scene.commonness[spot, cue]
                evidence[spot] += max(odds, scene.worst[cue]) * was_seen
        note[TIP], note[LENGTH] = spot, note[LENGTH] + 1
        if note[VOTES] == 0:
            note[HOME] = track[spot]
        note[VOTES] = min(note[VOTES] + (1 if note[HOME] == track[spot] else -1), _MOST_VOTES)


@kernel
def advance(scene: Scene, chains: Chains, frame: int, direction: int) -> None:
    """Carry the chains that `absorb` gave for `frame` on to the next, along with the tissue."""
    _advance(scene, chains.beliefs, locate(scene, chains, frame), frame, direction)


@inner
def _advance(
    scene: Scene, beliefs: np.ndarray, where: np.ndarray, frame: int, direction: int
) -> None:
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    side, n_axes = (1 - direction) // 2, scene.places.shape[1] if stop > first else 0
    for chain in range(len(where)):
        guide = first + chain
        if guide >= stop:  # An unseen neuron goes where the nearest seen one's tissue goes.
            guide = closest(scene.places, first, stop, where[chain]) if n_axes else first
            if n_axes and stop - first < CROWD:  # The step of a few is mostly their own.
                cont.blur(beliefs[chain, 0], CROWD / (stop - first))
        for axis in range(n_axes):
            step = carry(scene.warp[side, guide], scene.places[guide], where[chain], axis)
            cont.shift(beliefs[chain, 0], axis, step)
        for cue in range(len(scene.models)):
            unrest = scene.unrest[side, guide, cue] if stop > first else 0.0
            cont.advance(beliefs[chain, cue], scene.models[cue], direction, unrest)


@kernel
def locate(scene: Scene, chains: Chains, frame: int) -> np.ndarray:
    """Where each chain is expected: in the tissue, or else in the space of the other cues."""
    n_axes = scene.places.shape[1]
    where = np.empty((len(chains.notes), n_axes or len(scene.models)))
    for chain in range(len(where)):
        for k in range(where.shape[1]):
            cue, axis = (0, k) if n_axes else (k, 0)
            belief, terms = chains.beliefs[chain, cue], scene.terms[cue, frame]
            where[chain, k] = cont.expected(belief, terms, axis)
    return where


@kernel
def inverted(chains: Chains) -> np.ndarray:
    """The beliefs, as `continuation.meet` takes them."""
    out = np.empty_like(chains.beliefs)
    for chain in range(len(out)):
        for cue in range(out.shape[1]):
            cont.invert(chains.beliefs[chain, cue], out[chain, cue])
    return out
