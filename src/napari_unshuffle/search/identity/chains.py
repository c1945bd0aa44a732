"""The chains that reach one frame from one side, each summed up in a belief for every cue."""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel, step
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.motion import carry
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

# What is noted of a chain: its spot nearest to the frame, how many spots it has, the track that
# most of them are in, and that track's lead in a running vote (Boyer and Moore).
TIP, LENGTH, HOME, VOTES = range(4)
_MOST_VOTES = 100
# A loose end is kept for this many frames per spot: a neuron may return after minutes, but a spot
# of noise is soon forgotten.
_PATIENCE = 10
# A forecast for a frame is its mean on each axis, and then these.
SPREAD, NOISE_LEVEL = cont.MOST_AXES, cont.MOST_AXES + 1
VARIANCE, DENSITY = SPREAD, NOISE_LEVEL  # in their places, where a past and a future meet


class Chains(NamedTuple):
    notes: np.ndarray  # (chains, 4)
    beliefs: np.ndarray  # (chains, cues, *BELIEF_SHAPE)


def room_for(scene: Scene, n_chains: int) -> Chains:
    beliefs = np.empty((n_chains, len(scene.models), *cont.BELIEF_SHAPE))
    return Chains(np.empty((n_chains, 4), np.int64), beliefs)


@step
def absorb(
    scene: Scene, chains: Chains, frame: int, onward: np.ndarray, room: Chains, evidence: np.ndarray
) -> Chains:
    """Add each spot of `frame` to the chain that is linked to it, or start a chain with it.

    `onward` gives each spot's next, in the direction of travel. The result is the beginning of
    `room`. The chains of this frame's spots come first in it, in their order, and old loose ends
    are dropped. `evidence`, unless empty, receives for each spot the log odds that the cues give
    for its continuing its chain.
    """
    spots = scene.spots
    first, stop = spots.starts[frame], spots.starts[frame + 1]
    goes_to, n_chains = np.full(len(chains.notes), NONE), stop - first
    for old, is_kept in enumerate(remembered(scene, chains, frame, onward)):
        tip = chains.notes[old, TIP]
        if first <= onward[tip] < stop:
            goes_to[old] = onward[tip] - first
        elif is_kept:
            goes_to[old] = n_chains
            n_chains += 1
    notes, beliefs = room.notes[:n_chains], room.beliefs[:n_chains]
    for chain in range(stop - first):
        notes[chain, LENGTH], notes[chain, VOTES] = 0, 0
    _carry_over(chains, goes_to, notes, beliefs)
    _take_in(scene, frame, notes, beliefs, evidence)
    return Chains(notes, beliefs)


@kernel
def remembered(scene: Scene, chains: Chains, frame: int, onward: np.ndarray) -> np.ndarray:
    """Whether each chain outlasts `frame`: it is linked on, or is a loose end of not long ago."""
    is_kept = np.empty(len(chains.notes), np.bool_)
    for chain in range(len(is_kept)):
        tip, length = chains.notes[chain, TIP], chains.notes[chain, LENGTH]
        patience = min(_PATIENCE * length, scene.horizon)
        is_kept[chain] = onward[tip] != NONE or abs(frame - scene.spots.frame[tip]) <= patience
    return is_kept


@inner
def _carry_over(
    chains: Chains, goes_to: np.ndarray, notes: np.ndarray, beliefs: np.ndarray
) -> None:
    for old, new in enumerate(goes_to):
        if new != NONE:
            for k in range(4):
                notes[new, k] = chains.notes[old, k]
            for cue in range(beliefs.shape[1]):
                cont.duplicate(chains.beliefs[old, cue], beliefs[new, cue])


@inner
def _take_in(
    scene: Scene,
    frame: int,
    notes: np.ndarray,
    beliefs: np.ndarray,
    evidence: np.ndarray,
) -> None:
    first, track = scene.spots.starts[frame], scene.spots.track
    for spot in range(first, scene.spots.starts[frame + 1]):
        note, total = notes[spot - first], 0.0
        for cue in range(len(scene.models)):
            belief, model = beliefs[spot - first, cue], scene.models[cue]
            if note[LENGTH] == 0:
                cont.start(belief, model)
                for axis in range(scene.places.shape[1] if cue == 0 else 0):
                    cont.shift(belief, axis, scene.places[spot, axis])
            if not math.isnan(scene.samples[spot, cue, 0]):
                was_seen, terms = cont.is_seen(belief), scene.terms[cue, frame]
                squared, variance = cont.observe(belief, model, terms, scene.samples[spot, cue])
                if was_seen and len(evidence):
                    odds = cont.log_density(squared, variance, model) - scene.commonness[spot, cue]
                    total += max(odds, scene.worst[cue])
        if len(evidence):
            evidence[spot] = total
        note[TIP], note[LENGTH] = spot, note[LENGTH] + 1
        if note[VOTES] == 0:
            note[HOME] = track[spot]
        note[VOTES] = min(note[VOTES] + (1 if note[HOME] == track[spot] else -1), _MOST_VOTES)


@kernel
def advance(scene: Scene, chains: Chains, frame: int, direction: int) -> None:
    """Carry the chains that `absorb` gave for `frame` on to the next, along with the tissue."""
    n_axes, n_cues = scene.places.shape[1], len(scene.models)
    dynamics = np.empty((n_cues, cont.DYNAMICS_SHAPE[0], cont.DYNAMICS_SHAPE[1]))
    for cue in range(n_cues):
        cont.set_dynamics(scene.models[cue], dynamics[cue])
    where = np.empty((len(chains.notes), n_axes), np.float32)
    _locate(chains.beliefs, scene.terms[0, frame], where)
    # An unseen neuron goes where the nearest seen one's tissue goes.
    seen = scene.places[scene.spots.starts[frame] : scene.spots.starts[frame + 1]]
    unseen = where[len(seen) if n_axes else len(where) :]
    guides = nearest(seen, unseen, 1, np.full(len(unseen), np.inf))
    _advance(scene, chains.beliefs, where, guides, dynamics, frame, direction)


@inner
def _locate(beliefs: np.ndarray, terms: np.ndarray, where: np.ndarray) -> None:
    for chain in range(len(where)):
        for axis in range(where.shape[1]):
            where[chain, axis] = cont.expected(beliefs[chain, 0], terms, axis)


@inner
def _advance(
    scene: Scene,
    beliefs: np.ndarray,
    where: np.ndarray,
    guides: np.ndarray,
    dynamics: np.ndarray,
    frame: int,
    direction: int,
) -> None:
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    side, n_axes = (1 - direction) // 2, scene.places.shape[1] if stop > first else 0
    for chain in range(len(where)):
        guide = first + chain
        if guide >= stop:
            guide = first + max(guides[guide - stop, 0], 0) if n_axes else first
            if n_axes and stop - first < CROWD:  # The step of a few is mostly their own.
                cont.blur(beliefs[chain, 0], CROWD / (stop - first))
        for cue in range(len(scene.models)):
            unrest = scene.unrest[side, guide, cue] if stop > first else 0.0
            cont.advance(beliefs[chain, cue], scene.models[cue], dynamics[cue], direction, unrest)
        for axis in range(n_axes):
            moved = carry(scene.warp[side, guide], scene.places[guide], where[chain], axis)
            cont.shift(beliefs[chain, 0], axis, moved)


@kernel
def forecasts(scene: Scene, chains: Chains, frame: int) -> np.ndarray:
    """Return (chains, cues, 5): what each expects in `frame`. Its spread is NaN if it is unseen."""
    out = np.empty((len(chains.notes), len(scene.models), NOISE_LEVEL + 1))
    _forecast(scene, chains.beliefs, frame, out)
    return out


@inner
def _forecast(scene: Scene, beliefs: np.ndarray, frame: int, out: np.ndarray) -> None:
    for chain in range(len(out)):
        for cue in range(out.shape[1]):
            belief, terms, own = beliefs[chain, cue], scene.terms[cue, frame], out[chain, cue]
            for axis in range(cont.MOST_AXES):
                own[axis] = cont.expected(belief, terms, axis)
            own[SPREAD] = cont.spread(belief, terms) if cont.is_seen(belief) else np.nan
            own[NOISE_LEVEL] = cont.noise_level(belief, belief, scene.models[cue])


@kernel
def meet(scene: Scene, frame: int, pasts: Chains, futures: Chains, pairs: np.ndarray) -> np.ndarray:
    """Compare in full each of the (pairs, 2) of a past and a future, in every cue.

    Return (pairs, cues, 5): the mean of the frame's sample on each axis, its variance, and the log
    density of the future given the past. The last two are NaN if either side is unseen.
    """
    out, n_pasts = np.zeros((len(pairs), len(scene.models), 5)), len(pasts.notes)
    slots, n_slots = np.full(n_pasts + len(futures.notes), NONE), 0
    for pair in range(len(pairs)):
        for side in range(2):
            if slots[pairs[pair, side] + side * n_pasts] == NONE:
                slots[pairs[pair, side] + side * n_pasts] = n_slots
                n_slots += 1
    shape = n_slots, len(scene.models), cont.BELIEF_SHAPE[0], cont.BELIEF_SHAPE[1]
    _meet(scene, frame, pasts.beliefs, futures.beliefs, pairs, slots, np.empty(shape), out)
    return out


@inner
def _meet(
    scene: Scene,
    frame: int,
    pasts: np.ndarray,
    futures: np.ndarray,
    pairs: np.ndarray,
    slots: np.ndarray,
    inverse: np.ndarray,
    out: np.ndarray,
) -> None:
    for chain, slot in enumerate(slots):
        for cue in range(len(scene.models) if slot != NONE else 0):
            belief = pasts[chain, cue] if chain < len(pasts) else futures[chain - len(pasts), cue]
            cont.invert(belief, inverse[slot, cue])
    for pair in range(len(pairs)):
        for cue in range(len(scene.models)):
            past = inverse[slots[pairs[pair, 0]], cue]
            future = inverse[slots[len(pasts) + pairs[pair, 1]], cue]
            density, variance, own = np.nan, np.nan, out[pair, cue]
            if cont.is_seen(past) and cont.is_seen(future):
                model, terms = scene.models[cue], scene.terms[cue, frame]
                density, variance = cont.meet(past, future, model, terms, own)
            own[VARIANCE], own[DENSITY] = variance, density
