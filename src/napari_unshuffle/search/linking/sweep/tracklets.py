"""The tracklets that reach one frame from one side, each summed up in a belief per feature."""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel, step
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.motion import carry
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

# What is noted of a tracklet: its spot nearest to the frame, how many spots it has, the track that
# most of them are in, and that track's lead in a running vote (Boyer and Moore).
TIP, LENGTH, HOME, VOTES = range(4)
_MOST_VOTES = 100  # so that a tracklet can come to be at home in another track
# A loose end is kept for this many frames per spot: a neuron may return after minutes, but a spot
# of noise is soon forgotten.
_PATIENCE = 10
# A forecast for a frame is its mean on each axis, and then these.
SPREAD, NOISE_LEVEL = cont.MOST_AXES, cont.MOST_AXES + 1
VARIANCE, DENSITY = SPREAD, NOISE_LEVEL  # in their places, where a past and a future meet


class Tracklets(NamedTuple):
    notes: np.ndarray  # (tracklets, 4)
    beliefs: np.ndarray  # (tracklets, features, *BELIEF_SHAPE)


def room_for(scene: Scene, n_tracklets: int) -> Tracklets:
    beliefs = np.empty((n_tracklets, len(scene.models), *cont.BELIEF_SHAPE))
    return Tracklets(np.empty((n_tracklets, 4), np.int64), beliefs)


@step
def absorb(
    scene: Scene,
    tracklets: Tracklets,
    frame: int,
    onward: np.ndarray,
    room: Tracklets,
    evidence: np.ndarray,
) -> Tracklets:
    """Add each spot of `frame` to the tracklet that is linked to it, or start a tracklet with it.

    `onward` gives each spot's next, in the direction of travel. The result is the beginning of
    `room`. The tracklets of this frame's spots come first in it, in their order, and old loose
    ends are dropped. `evidence`, unless empty, receives for each spot the log odds that the
    features give for its continuing its tracklet.
    """
    spots = scene.spots
    first, stop = spots.starts[frame], spots.starts[frame + 1]
    goes_to, n_tracklets = np.full(len(tracklets.notes), NONE), stop - first
    for old, is_kept in enumerate(remembered(scene, tracklets, frame, onward)):
        tip = tracklets.notes[old, TIP]
        if first <= onward[tip] < stop:
            goes_to[old] = onward[tip] - first
        elif is_kept:
            goes_to[old] = n_tracklets
            n_tracklets += 1
    notes, beliefs = room.notes[:n_tracklets], room.beliefs[:n_tracklets]
    for tracklet in range(stop - first):
        notes[tracklet, LENGTH], notes[tracklet, VOTES] = 0, 0
    _carry_over(tracklets, goes_to, notes, beliefs)
    _take_in(scene, frame, notes, beliefs, evidence)
    return Tracklets(notes, beliefs)


@kernel
def remembered(scene: Scene, tracklets: Tracklets, frame: int, onward: np.ndarray) -> np.ndarray:
    """Whether each tracklet outlasts `frame`: it is linked on, or is a recent loose end."""
    is_kept = np.empty(len(tracklets.notes), np.bool_)
    for tracklet in range(len(is_kept)):
        tip, length = tracklets.notes[tracklet, TIP], tracklets.notes[tracklet, LENGTH]
        patience = min(_PATIENCE * length, scene.horizon)
        is_kept[tracklet] = onward[tip] != NONE or abs(frame - scene.spots.frame[tip]) <= patience
    return is_kept


@inner
def _carry_over(
    tracklets: Tracklets, goes_to: np.ndarray, notes: np.ndarray, beliefs: np.ndarray
) -> None:
    for old, new in enumerate(goes_to):
        if new != NONE:
            for k in range(4):
                notes[new, k] = tracklets.notes[old, k]
            for feature in range(beliefs.shape[1]):
                cont.duplicate(tracklets.beliefs[old, feature], beliefs[new, feature])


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
        for feature in range(len(scene.models)):
            belief, model = beliefs[spot - first, feature], scene.models[feature]
            if note[LENGTH] == 0:
                cont.start(belief, model)
                for axis in range(scene.places.shape[1] if feature == 0 else 0):
                    cont.shift(belief, axis, scene.places[spot, axis])
            if not math.isnan(scene.samples[spot, feature, 0]):
                was_seen, terms = cont.is_seen(belief), scene.terms[feature, frame]
                squared, variance = cont.observe(belief, model, terms, scene.samples[spot, feature])
                if was_seen and len(evidence):
                    odds = (
                        cont.log_density(squared, variance, model) - scene.commonness[spot, feature]
                    )
                    total += max(odds, scene.worst[feature])
        if len(evidence):
            evidence[spot] = total
        note[TIP], note[LENGTH] = spot, note[LENGTH] + 1
        if note[VOTES] == 0:
            note[HOME] = track[spot]
        note[VOTES] = min(note[VOTES] + (1 if note[HOME] == track[spot] else -1), _MOST_VOTES)


@kernel
def advance(scene: Scene, tracklets: Tracklets, frame: int, direction: int) -> None:
    """Carry the tracklets that `absorb` gave for `frame` on to the next, along with the tissue."""
    n_axes, n_features = scene.places.shape[1], len(scene.models)
    dynamics = np.empty((n_features, cont.DYNAMICS_SHAPE[0], cont.DYNAMICS_SHAPE[1]))
    for feature in range(n_features):
        cont.set_dynamics(scene.models[feature], dynamics[feature])
    where = np.empty((len(tracklets.notes), n_axes), np.float32)
    _locate(tracklets.beliefs, scene.terms[0, frame], where)
    # An unseen neuron goes where the nearest seen one's tissue goes.
    seen = scene.places[scene.spots.starts[frame] : scene.spots.starts[frame + 1]]
    unseen = where[len(seen) if n_axes else len(where) :]
    guides = nearest(seen, unseen, 1, np.full(len(unseen), np.inf))
    _advance(scene, tracklets.beliefs, where, guides, dynamics, frame, direction)


@inner
def _locate(beliefs: np.ndarray, terms: np.ndarray, where: np.ndarray) -> None:
    for tracklet in range(len(where)):
        for axis in range(where.shape[1]):
            where[tracklet, axis] = cont.expected(beliefs[tracklet, 0], terms, axis)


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
    for tracklet in range(len(where)):
        guide = first + tracklet
        if guide >= stop:
            guide = first + max(guides[guide - stop, 0], 0) if n_axes else first
            if n_axes and stop - first < CROWD:  # The step of a few is mostly their own.
                cont.blur(beliefs[tracklet, 0], CROWD / (stop - first))
        for feature in range(len(scene.models)):
            residual = scene.residual[side, guide, feature] if stop > first else 0.0
            cont.advance(
                beliefs[tracklet, feature],
                scene.models[feature],
                dynamics[feature],
                direction,
                residual,
            )
        for axis in range(n_axes):
            moved = carry(scene.warp[side, guide], scene.places[guide], where[tracklet], axis)
            cont.shift(beliefs[tracklet, 0], axis, moved)


@kernel
def forecasts(scene: Scene, tracklets: Tracklets, frame: int) -> np.ndarray:
    """Return (tracklets, features, 5): what each expects in `frame`; a spread of NaN if unseen."""
    out = np.empty((len(tracklets.notes), len(scene.models), NOISE_LEVEL + 1))
    _forecast(scene, tracklets.beliefs, frame, out)
    return out


@inner
def _forecast(scene: Scene, beliefs: np.ndarray, frame: int, out: np.ndarray) -> None:
    for tracklet in range(len(out)):
        for feature in range(out.shape[1]):
            belief, terms, own = (
                beliefs[tracklet, feature],
                scene.terms[feature, frame],
                out[tracklet, feature],
            )
            for axis in range(cont.MOST_AXES):
                own[axis] = cont.expected(belief, terms, axis)
            own[SPREAD] = cont.spread(belief, terms) if cont.is_seen(belief) else np.nan
            own[NOISE_LEVEL] = cont.noise_level(belief, belief, scene.models[feature])


@kernel
def meet(
    scene: Scene, frame: int, pasts: Tracklets, futures: Tracklets, pairs: np.ndarray
) -> np.ndarray:
    """Compare in full each of the (pairs, 2) of a past and a future, in every feature.

    Return (pairs, features, 5): the mean of the frame's sample on each axis, its variance, and the
    log density of the future given the past. The last two are NaN if either side is unseen.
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
    for tracklet, slot in enumerate(slots):
        for feature in range(len(scene.models) if slot != NONE else 0):
            belief = (
                pasts[tracklet, feature]
                if tracklet < len(pasts)
                else futures[tracklet - len(pasts), feature]
            )
            cont.invert(belief, inverse[slot, feature])
    for pair in range(len(pairs)):
        for feature in range(len(scene.models)):
            past = inverse[slots[pairs[pair, 0]], feature]
            future = inverse[slots[len(pasts) + pairs[pair, 1]], feature]
            density, variance, own = np.nan, np.nan, out[pair, feature]
            if cont.is_seen(past) and cont.is_seen(future):
                model, terms = scene.models[feature], scene.terms[feature, frame]
                density, variance = cont.meet(past, future, model, terms, own)
            own[VARIANCE], own[DENSITY] = variance, density
