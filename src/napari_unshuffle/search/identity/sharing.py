"""Share out a frame's spots among the chains that pass through it, seen from before and after.

This undoes flicker and drops strays.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.identity.chains import TIP, Chains
from napari_unshuffle.search.identity.draft import N_CANDIDATES, Draft, include, tie, tip_of
from napari_unshuffle.search.identity.habits import Habits, link_odds, merge_odds
from napari_unshuffle.search.identity.matching import match
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

_PAST, _FUTURE, _SPOT = range(3)  # of a slot: a chain's two halves, and the spot between them


@kernel
def share_spots(
    scene: Scene,
    habits: Habits,
    draft: Draft,
    frame: int,
    pasts: Chains,
    futures: Chains,
    inverse: np.ndarray,
) -> None:
    """`pasts` end before `frame`, and `futures`, whose beliefs `inverse` holds, start after it."""
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    slots = _slots(draft, first, stop, pasts, futures)
    n_cues, n_axes = len(scene.models), scene.places.shape[1]
    means, variances = np.empty((len(slots), n_cues, 3)), np.empty((len(slots), n_cues))
    where, work = np.empty((len(slots), n_axes)), np.empty(cont.WORK_SHAPE)
    scratch = np.empty(cont.BELIEF_SHAPE)
    for slot in range(len(slots)):
        for cue in range(n_cues):
            variances[slot, cue] = _foresee(
                scene, frame, cue, slots[slot], pasts, futures, inverse, scratch, work
            )
            for axis in range(3):
                means[slot, cue, axis] = work[-1, axis]
        for axis in range(n_axes):
            where[slot, axis] = means[slot, 0, axis]

    candidates = nearest(scene.places[first:stop], where, N_CANDIDATES)[0]
    gains = np.empty(candidates.shape)
    for slot in range(len(slots)):
        include(candidates[slot], slots[slot, _SPOT])
        before, n_before = tip_of(pasts, slots[slot, _PAST])
        after, n_after = tip_of(futures, slots[slot, _FUTURE])
        base = merge_odds(habits, n_before + n_after, 1)
        if n_before and n_after:
            base -= link_odds(habits, scene.spots, before, after)
        for index in range(candidates.shape[1]):
            spot = first + candidates[slot, index]
            gains[slot, index] = base + _fit_of_spot(scene, spot, means[slot], variances[slot])
            for tip in (before, after):
                gains[slot, index] += link_odds(habits, scene.spots, tip, spot) * (tip != NONE)

    chosen, _, margins = match(candidates, gains, stop - first, draft.with_margins)
    for spot in range(first, stop):
        draft.onward[spot], draft.back[spot] = NONE, NONE
        draft.spot_margin[spot] = margins[spot - first]
    for slot in range(len(slots)):
        before = tip_of(pasts, slots[slot, _PAST])[0]
        if chosen[slot] != NONE:
            tie(draft, before, first + chosen[slot])
            before = first + chosen[slot]
        tie(draft, before, tip_of(futures, slots[slot, _FUTURE])[0])


@kernel
def _slots(draft: Draft, first: int, stop: int, pasts: Chains, futures: Chains) -> np.ndarray:
    """Return (slots, 3): each chain's past, future and spot in this frame, or `NONE`."""
    n_slots, n_futures = len(pasts.notes), len(futures.notes)
    slots, is_taken = np.full((n_slots + n_futures, 3), NONE), np.zeros(n_futures, np.int64)
    for past in range(n_slots):
        slots[past, _PAST], tip = past, draft.onward[pasts.notes[past, TIP]]
        if first <= tip < stop:
            slots[past, _SPOT], tip = tip - first, draft.onward[tip]
        if tip != NONE:
            slots[past, _FUTURE], is_taken[draft.future_of[tip]] = draft.future_of[tip], 1
    for future in range(n_futures):
        if not is_taken[future]:
            spot = draft.back[futures.notes[future, TIP]]
            slots[n_slots, _FUTURE] = future
            slots[n_slots, _SPOT] = NONE if spot == NONE else spot - first
            n_slots += 1
    return slots[:n_slots]


@inner
def _foresee(
    scene: Scene,
    frame: int,
    cue: int,
    slot: np.ndarray,
    pasts: Chains,
    futures: Chains,
    inverse: np.ndarray,
    scratch: np.ndarray,
    work: np.ndarray,
) -> float:
    """Return the variance of a slot's sample, or NaN, and leave its mean in ``work[-1]``."""
    past, future = slot[_PAST], slot[_FUTURE]
    model, terms = scene.models[cue], scene.terms[cue, frame]
    has_past = past != NONE and cont.is_seen(pasts.beliefs[past, cue])
    has_future = future != NONE and cont.is_seen(futures.beliefs[future, cue])
    if has_past and has_future:
        cont.invert(pasts.beliefs[past, cue], scratch)
        return cont.meet(scratch, inverse[future, cue], model, terms, work)[1]
    by_future = has_future or past == NONE
    belief = futures.beliefs[future, cue] if by_future else pasts.beliefs[past, cue]
    variance = cont.foresee(belief, model, terms, work)
    return variance if has_past or has_future else np.nan


@inner
def _fit_of_spot(scene: Scene, spot: int, means: np.ndarray, variances: np.ndarray) -> float:
    evidence = 0.0
    for cue in range(len(variances)):
        model = scene.models[cue]
        squared = model[cont.N_AXES] * model[cont.GRAIN]
        for axis in range(int(model[cont.N_AXES])):
            squared += (scene.samples[spot, cue, axis] - means[cue, axis]) ** 2
        if not math.isnan(squared + variances[cue]):
            density = cont.log_density(squared, variances[cue], model)
            evidence += max(density - scene.commonness[spot, cue], scene.worst[cue])
    return evidence
