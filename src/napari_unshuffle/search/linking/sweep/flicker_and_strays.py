"""Where flicker and strays are decided: share out one frame's spots among the tracklets.

Each tracklet that passes through the frame is a *slot*, and predicts its spot from both sides. One
matching gives the spots to the slots. A spot that no slot takes is left alone, and may be a stray.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, step
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.linking.model.priors import LinkPriors, link_odds, merge_odds
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.search.linking.sweep.draft import N_CANDIDATES, Draft, include, tie, tip_of
from napari_unshuffle.search.linking.sweep.gating import in_doubt, rivals_within, widening_of
from napari_unshuffle.search.linking.sweep.matching import match
from napari_unshuffle.search.linking.sweep.tracklets import (
    NOISE_LEVEL,
    SPREAD,
    TIP,
    VARIANCE,
    Tracklets,
    forecasts,
    meet,
)
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

_PAST, _FUTURE, _SPOT = range(3)  # of a slot: a tracklet's two halves, and the spot between them


@step
def share_spots(
    scene: Scene,
    priors: LinkPriors,
    draft: Draft,
    frame: int,
    pasts: Tracklets,
    futures: Tracklets,
    ahead: np.ndarray,
) -> None:
    """`pasts` end before `frame`. `futures` start after it, and `ahead` are their `forecasts`."""
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    slots, behind = _slots(draft, first, stop, pasts, futures), forecasts(scene, pasts, frame)
    expected = np.zeros((len(slots), len(scene.models), behind.shape[2]))
    where = np.empty((len(slots), scene.places.shape[1]), np.float32)
    limits = np.full(len(slots), np.inf)
    _foresee(scene, first, slots, behind, ahead, expected, where, limits)
    candidates = nearest(scene.places[first:stop], where, N_CANDIDATES, limits)
    gains, rows = np.full(candidates.shape, -np.inf), np.arange(len(slots))
    for is_quick in (True, False):
        _weigh(scene, priors, first, pasts, futures, slots, rows, expected, candidates, gains)
        if is_quick:
            is_open = in_doubt(
                candidates, gains, slots[:, _SPOT].copy(), stop - first, draft.with_margins
            )
            rows = _meet_in_full(scene, frame, pasts, futures, slots, is_open, expected)
    chosen, _, margins = match(candidates, gains, stop - first, draft.with_margins)
    _adopt(draft, first, pasts, futures, slots, chosen, margins)


@step
def _slots(draft: Draft, first: int, stop: int, pasts: Tracklets, futures: Tracklets) -> np.ndarray:
    """Return (slots, 3): each tracklet's past, future and spot in this frame, or `NONE`."""
    n_slots, n_futures = len(pasts.notes), len(futures.notes)
    slots, is_taken = np.full((n_slots + n_futures, 3), NONE), np.zeros(n_futures, np.int64)
    for future in range(n_futures):
        draft.future_of[futures.notes[future, TIP]] = future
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
    first: int,
    slots: np.ndarray,
    behind: np.ndarray,
    ahead: np.ndarray,
    expected: np.ndarray,
    where: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Fill in by a quick look each slot's sample as `meet` has it, its place, and its reach."""
    n_axes, widening = scene.places.shape[1], widening_of(scene.models[0])
    for slot in range(len(slots)):
        past, future, spot = slots[slot, _PAST], slots[slot, _FUTURE], slots[slot, _SPOT]
        for feature in range(len(scene.models)):
            _blend(
                behind,
                past,
                ahead,
                future,
                feature,
                scene.models[feature, cont.NOISE],
                expected[slot],
            )
        squared = 0.0
        for axis in range(n_axes):
            where[slot, axis] = expected[slot, 0, axis]
            squared += (scene.places[first + spot, axis] - where[slot, axis]) ** 2
        variance = expected[slot, 0, VARIANCE]
        if spot != NONE and not math.isnan(variance):
            limits[slot] = rivals_within(squared, variance, scene.models[0], widening)


@inner
def _blend(
    behind: np.ndarray,
    past: int,
    ahead: np.ndarray,
    future: int,
    feature: int,
    noise: float,
    out: np.ndarray,
) -> None:
    """Weigh the two sides' forecasts by their precision, or take the one that there is."""
    has_past = past != NONE and not math.isnan(behind[past, feature, SPREAD])
    has_future = future != NONE and not math.isnan(ahead[future, feature, SPREAD])
    one = (
        behind[past, feature]
        if has_past or (past != NONE and not has_future)
        else ahead[future, feature]
    )
    other = ahead[future, feature] if has_future else one
    share = one[SPREAD] / (one[SPREAD] + other[SPREAD]) if has_past and has_future else 0.0
    for axis in range(cont.MOST_AXES):
        out[feature, axis] = one[axis] + share * (other[axis] - one[axis])
    level = (one[NOISE_LEVEL] + other[NOISE_LEVEL]) / 2
    out[feature, VARIANCE] = (noise + (1 - share) * one[SPREAD]) * level


@inner
def _weigh(
    scene: Scene,
    priors: LinkPriors,
    first: int,
    pasts: Tracklets,
    futures: Tracklets,
    slots: np.ndarray,
    rows: np.ndarray,
    expected: np.ndarray,
    candidates: np.ndarray,
    gains: np.ndarray,
) -> None:
    """For the slots in `rows`: the log odds of taking each candidate, against taking none."""
    for slot in rows:
        include(candidates[slot], slots[slot, _SPOT])
        before, n_before = tip_of(pasts, slots[slot, _PAST])
        after, n_after = tip_of(futures, slots[slot, _FUTURE])
        base = merge_odds(priors, n_before + n_after, 1)
        if n_before and n_after:
            base -= link_odds(priors, scene.spots, before, after)
        for index in range(candidates.shape[1]):
            if candidates[slot, index] != NONE:
                spot = first + candidates[slot, index]
                gain = base + _fit_of_spot(scene, spot, expected[slot])
                for tip in (before, after):
                    gain += link_odds(priors, scene.spots, tip, spot) if tip != NONE else 0.0
                gains[slot, index] = gain


@inner
def _fit_of_spot(scene: Scene, spot: int, expected: np.ndarray) -> float:
    evidence = 0.0
    for feature in range(len(expected)):
        model, variance = scene.models[feature], expected[feature, VARIANCE]
        squared = model[cont.N_AXES] * model[cont.GRAIN]
        for axis in range(int(model[cont.N_AXES])):
            squared += (scene.samples[spot, feature, axis] - expected[feature, axis]) ** 2
        if not math.isnan(squared + variance):
            density = cont.log_density(squared, variance, model)
            evidence += max(density - scene.commonness[spot, feature], scene.worst[feature])
    return evidence


@step
def _meet_in_full(
    scene: Scene,
    frame: int,
    pasts: Tracklets,
    futures: Tracklets,
    slots: np.ndarray,
    is_open: np.ndarray,
    expected: np.ndarray,
) -> np.ndarray:
    """Improve `expected` for the slots in doubt that have both sides, and return those."""
    rows, pairs, count = np.empty(len(slots), np.int64), np.empty((len(slots), 2), np.int64), 0
    for slot in range(len(slots)):
        is_wanted = False
        for index in range(is_open.shape[1]):
            is_wanted |= is_open[slot, index]
        if is_wanted and slots[slot, _PAST] != NONE and slots[slot, _FUTURE] != NONE:
            rows[count] = slot
            pairs[count, 0], pairs[count, 1] = slots[slot, _PAST], slots[slot, _FUTURE]
            count += 1
    met = meet(scene, frame, pasts, futures, pairs[:count])
    for pair in range(count):
        for feature in range(met.shape[1]):
            for k in range(0 if math.isnan(met[pair, feature, VARIANCE]) else VARIANCE + 1):
                expected[rows[pair], feature, k] = met[pair, feature, k]
    return rows[:count]


@inner
def _adopt(
    draft: Draft,
    first: int,
    pasts: Tracklets,
    futures: Tracklets,
    slots: np.ndarray,
    chosen: np.ndarray,
    margins: np.ndarray,
) -> None:
    """Write each slot's `chosen` spot and each spot's margin into the draft."""
    for spot in range(first, first + len(margins)):
        draft.onward[spot], draft.back[spot] = NONE, NONE
        draft.spot_margin[spot] = margins[spot - first]
    for slot in range(len(slots)):
        before = tip_of(pasts, slots[slot, _PAST])[0]
        if chosen[slot] != NONE:
            tie(draft, before, first + chosen[slot])
            before = first + chosen[slot]
        tie(draft, before, tip_of(futures, slots[slot, _FUTURE])[0])
