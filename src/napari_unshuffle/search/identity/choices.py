"""The two choices that are made at each frame, each a matching with all before and after in view.

`share_spots` shares out the frame's spots among the chains that pass through it, which undoes
flicker and drops strays. `relink` gives every past a future, which joins breaks and undoes hops
and lasting swaps, however many neurons they involve.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.identity.chains import HOME, LENGTH, TIP, Chains, inverted, locate
from napari_unshuffle.search.identity.habits import Habits, link_odds, merge_odds
from napari_unshuffle.search.identity.matching import CERTAIN, match
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.spots import NONE
from napari_unshuffle.tissue.nearest import nearest

_N_CANDIDATES = 4  # the nearest; in dense tissue, eight changed nothing
_OUT_OF_SIGHT = 1e9
_PAST, _FUTURE, _SPOT = range(3)  # of a slot: a chain's two halves, and the spot between them


class Draft(NamedTuple):
    """The links in the making, in the direction of travel. All but the last are per spot."""

    onward: np.ndarray
    back: np.ndarray
    onward_margin: np.ndarray
    back_margin: np.ndarray
    spot_margin: np.ndarray
    future_of: np.ndarray  # scratch: the future whose tip each spot is
    with_margins: bool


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

    candidates = nearest(scene.places[first:stop], where, _N_CANDIDATES)[0]
    gains = np.empty(candidates.shape)
    for slot in range(len(slots)):
        _include(candidates[slot], slots[slot, _SPOT])
        before, n_before = _tip(pasts, slots[slot, _PAST])
        after, n_after = _tip(futures, slots[slot, _FUTURE])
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
        before = _tip(pasts, slots[slot, _PAST])[0]
        if chosen[slot] != NONE:
            _tie(draft, before, first + chosen[slot])
            before = first + chosen[slot]
        _tie(draft, before, _tip(futures, slots[slot, _FUTURE])[0])


@kernel
def relink(
    scene: Scene,
    habits: Habits,
    draft: Draft,
    frame: int,
    pasts: Chains,
    futures: Chains,
    inverse: np.ndarray,
) -> None:
    """`pasts` include `frame`. Without places, only loose ends are offered other futures."""
    here, there = locate(scene, pasts, frame), locate(scene, futures, frame)
    for future in range(len(there) if scene.places.shape[1] == 0 else 0):
        tip = futures.notes[future, TIP]
        if draft.back[tip] != NONE and scene.spots.track[draft.back[tip]] == scene.spots.track[tip]:
            there[future, 0] += _OUT_OF_SIGHT
    candidates = nearest(there, here, _N_CANDIDATES)[0]
    gains, own, work = np.empty(candidates.shape), inverted(pasts), np.empty(cont.WORK_SHAPE)
    for past in range(len(here)):
        before, n_before = _tip(pasts, past)
        if draft.onward[before] != NONE:
            _include(candidates[past], draft.future_of[draft.onward[before]])
        for index in range(candidates.shape[1]):
            future = candidates[past, index]
            after, n_after = _tip(futures, future)
            gain = link_odds(habits, scene.spots, before, after)
            gain += merge_odds(habits, n_before, n_after)
            gain += habits.same_home * (pasts.notes[past, HOME] == futures.notes[future, HOME])
            gains[past, index] = _add_fit_of_link(
                gain, scene, frame, before, after, own[past], inverse[future], work
            )

    chosen, of_pasts, of_futures = match(candidates, gains, len(there), draft.with_margins)
    for future in range(len(there)):
        after = futures.notes[future, TIP]
        draft.back[after], draft.back_margin[after] = NONE, of_futures[future]
    for past in range(len(here)):
        before, after = _tip(pasts, past)[0], _tip(futures, chosen[past])[0]
        # A link is weighed again at each frame of its gap, and is as sure as it is at the worst.
        so_far = draft.onward_margin[before] if draft.onward[before] == after else CERTAIN
        draft.onward_margin[before] = min(so_far, of_pasts[past])
        _tie(draft, before, after)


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


@inner
def _add_fit_of_link(
    gain: float,
    scene: Scene,
    frame: int,
    before: int,
    after: int,
    past: np.ndarray,
    future: np.ndarray,
    work: np.ndarray,
) -> float:
    for cue in range(len(past)):
        if gain > -CERTAIN / 2 and cont.is_seen(past[cue]) and cont.is_seen(future[cue]):
            model, terms = scene.models[cue], scene.terms[cue, frame]
            density = cont.meet(past[cue], future[cue], model, terms, work)[0]
            common = (scene.commonness[before, cue] + scene.commonness[after, cue]) / 2
            gain += max(density - (0.0 if math.isnan(common) else common), scene.worst[cue])
    return gain


@inner
def _tip(chains: Chains, chain: int) -> tuple[int, int]:
    """Return a chain's tip and length."""
    return (NONE, 0) if chain == NONE else (chains.notes[chain, TIP], chains.notes[chain, LENGTH])


@inner
def _tie(draft: Draft, before: int, after: int) -> None:
    if before != NONE:
        draft.onward[before] = after
    if after != NONE:
        draft.back[after] = before


@inner
def _include(candidates: np.ndarray, own: int) -> None:
    """What is linked now must be among the choices, however far it is."""
    for candidate in candidates:
        if candidate == own:
            return
    if own != NONE:
        candidates[-1] = own
