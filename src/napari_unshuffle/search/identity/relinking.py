"""Give every past a future, at one frame, with all before and after in view.

This joins breaks, and undoes hops and lasting swaps, however many neurons they involve.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.identity.chains import HOME, TIP, Chains, inverted, locate
from napari_unshuffle.search.identity.draft import N_CANDIDATES, Draft, include, tie, tip_of
from napari_unshuffle.search.identity.habits import Habits, link_odds, merge_odds
from napari_unshuffle.search.identity.matching import CERTAIN, match
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

_OUT_OF_SIGHT = 1e9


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
    candidates = nearest(there, here, N_CANDIDATES)[0]
    gains, own, work = np.empty(candidates.shape), inverted(pasts), np.empty(cont.WORK_SHAPE)
    likeness = np.zeros(len(there))
    if scene.places.shape[1] == 0:
        _measure_likeness(scene, draft, frame, futures, own, inverse, likeness)
    for past in range(len(here)):
        before, n_before = tip_of(pasts, past)
        if draft.onward[before] != NONE:
            include(candidates[past], draft.future_of[draft.onward[before]])
        for index in range(candidates.shape[1]):
            future = candidates[past, index]
            after, n_after = tip_of(futures, future)
            gain = link_odds(habits, scene.spots, before, after)
            gain += merge_odds(habits, n_before, n_after) - likeness[future]
            gain += habits.same_home * (pasts.notes[past, HOME] == futures.notes[future, HOME])
            gains[past, index] = _add_fit_of_link(
                gain, scene, frame, before, after, own[past], inverse[future], work
            )

    chosen, of_pasts, of_futures = match(candidates, gains, len(there), draft.with_margins)
    for future in range(len(there)):
        after = futures.notes[future, TIP]
        draft.back[after], draft.back_margin[after] = NONE, of_futures[future]
    for past in range(len(here)):
        before, after = tip_of(pasts, past)[0], tip_of(futures, chosen[past])[0]
        # A link is weighed again at each frame of its gap, and is as sure as it is at the worst.
        so_far = draft.onward_margin[before] if draft.onward[before] == after else CERTAIN
        draft.onward_margin[before] = min(so_far, of_pasts[past])
        tie(draft, before, after)


@kernel
def _measure_likeness(
    scene: Scene,
    draft: Draft,
    frame: int,
    futures: Chains,
    own: np.ndarray,
    inverse: np.ndarray,
    likeness: np.ndarray,
) -> None:
    """For each future that starts a track: the evidence that it gets for continuing a stranger.

    Neurons are more alike than the model has it. The strangers are the neurons of this frame that
    are known to go on as others.
    """
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    track, work = scene.spots.track, np.empty(cont.WORK_SHAPE)
    for future in range(len(likeness)):
        after = futures.notes[future, TIP]
        if draft.back[after] != NONE and track[draft.back[after]] == track[after]:
            continue
        total, n_strangers = 0.0, 0
        for spot in range(first, stop):
            if draft.onward[spot] != NONE and track[draft.onward[spot]] == track[spot]:
                past = own[spot - first]
                fit = _add_fit_of_link(0.0, scene, frame, spot, after, past, inverse[future], work)
                total, n_strangers = total + math.exp(fit), n_strangers + 1
        likeness[future] = math.log(max(total / max(n_strangers, 1), 1.0))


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
