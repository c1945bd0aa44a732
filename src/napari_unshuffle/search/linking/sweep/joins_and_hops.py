"""Where joins and hops are decided: at one frame, give every past a future.

A *past* is a tracklet up to and including the frame, and a *future* is one that starts after it.
Each candidate link gets its log odds against leaving both ends loose, and one matching takes the
best set. That joins breaks, and undoes hops and lasting swaps, however many neurons they involve.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel, step
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.search.linking.model.priors import LinkPriors, link_odds, merge_odds
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.search.linking.sweep.draft import N_CANDIDATES, Draft, include, tie, tip_of
from napari_unshuffle.search.linking.sweep.gating import in_doubt, rivals_within, widening_of
from napari_unshuffle.search.linking.sweep.matching import CERTAIN, match
from napari_unshuffle.search.linking.sweep.tracklets import (
    DENSITY,
    HOME,
    NOISE_LEVEL,
    SPREAD,
    TIP,
    Tracklets,
    forecasts,
    meet,
)
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE

_OUT_OF_SIGHT = 1e9  # a distance that keeps a future from being among the nearest
_SCRAMBLER = 1_000_003  # a large prime, which spreads neighbouring spots over a hash table
# Comparisons with strangers per frame, under a millisecond's. Beyond it, the futures that start
# later take turns, and each meets only a sample of the strangers.
_MOST_COMPARED, _SAMPLED = 1000, 32


@step
def relink(
    scene: Scene,
    priors: LinkPriors,
    draft: Draft,
    frame: int,
    pasts: Tracklets,
    futures: Tracklets,
    ahead: np.ndarray,
) -> None:
    """Write the best links across `frame`, and their margins, into the `draft`.

    `pasts` include `frame`, and `ahead` are the `forecasts` of the `futures`. Without places, only
    loose ends are offered other futures.
    """
    # The candidates: (pasts, `N_CANDIDATES`) futures that are expected nearest to each past.
    n_axes, behind = scene.places.shape[1], forecasts(scene, pasts, frame)
    here, there = _located(behind, n_axes), _located(ahead, n_axes)
    held, limits = np.full(len(here), NONE), np.full(len(here), np.inf)
    _survey(scene, draft, pasts, futures, behind, ahead, there, held, limits)
    candidates = nearest(there, here, N_CANDIDATES, limits)

    # Their log odds: roughly for all, and in full where the choice is open.
    prior_odds, gains = np.full(candidates.shape, -np.inf), np.full(candidates.shape, -np.inf)
    _look(scene, priors, pasts, futures, behind, ahead, candidates, held, prior_odds, gains)
    is_open = in_doubt(candidates, gains, held, len(there), draft.with_margins)
    _compare_in_full(scene, draft, frame, pasts, futures, candidates, is_open, prior_odds, gains)

    chosen, of_pasts, of_futures = match(candidates, gains, len(there), draft.with_margins)
    _adopt(draft, pasts, futures, chosen, of_pasts, of_futures)


@step
def _compare_in_full(
    scene: Scene,
    draft: Draft,
    frame: int,
    pasts: Tracklets,
    futures: Tracklets,
    candidates: np.ndarray,
    is_open: np.ndarray,
    prior_odds: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Replace the open candidates' `gains`. Within a gap, an earlier frame's evidence may serve."""
    has_places, likeness = scene.places.shape[1] > 0, np.zeros(len(futures.notes))
    if not has_places:
        _measure_likeness(scene, draft, frame, pasts, futures, likeness)
    pairs, columns, count = np.empty((gains.size, 2), np.int64), np.empty(gains.size, np.int64), 0
    for past in range(len(candidates)):
        tip = pasts.notes[past, TIP]
        is_tracked = _is_tracked(scene, tip, draft.onward[tip])
        for index in range(candidates.shape[1]):
            is_wanted = is_open[past, index] if has_places else not is_tracked
            if is_wanted:
                gains[past, index] = prior_odds[past, index]
            if is_wanted and prior_odds[past, index] > -CERTAIN / 2:
                future = candidates[past, index]
                after = futures.notes[future, TIP]
                gains[past, index] -= likeness[future]
                known = draft.compared[_hashed(draft, tip, after)]
                if known[0] == tip and known[1] == after and _can_wait(scene, draft, frame, after):
                    gains[past, index] += known[2]
                else:
                    pairs[count, 0], pairs[count, 1], columns[count] = past, future, index
                    count += 1
    for pair, evidence in enumerate(_evidence(scene, frame, pasts, futures, pairs[:count])):
        gains[pairs[pair, 0], columns[pair]] += evidence
        tip, after = pasts.notes[pairs[pair, 0], TIP], futures.notes[pairs[pair, 1], TIP]
        if _can_wait(scene, draft, frame, after):
            known = draft.compared[_hashed(draft, tip, after)]
            known[0], known[1], known[2] = tip, after, evidence


@inner
def _survey(
    scene: Scene,
    draft: Draft,
    pasts: Tracklets,
    futures: Tracklets,
    behind: np.ndarray,
    ahead: np.ndarray,
    there: np.ndarray,
    held: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Fill in the future that each past holds, and how far it need look for another."""
    n_axes, model = scene.places.shape[1], scene.models[0]
    for future in range(len(there)):
        tip = futures.notes[future, TIP]
        draft.future_of[tip] = future
        if n_axes == 0 and _is_tracked(scene, tip, draft.back[tip]):
            there[future, 0] += _OUT_OF_SIGHT
    widening = widening_of(model)
    for past in range(len(held)):
        after = draft.onward[pasts.notes[past, TIP]]
        if after != NONE:
            held[past] = draft.future_of[after]
            squared, variance = _apart(behind[past, 0], ahead[held[past], 0])
            if n_axes and not math.isnan(variance):
                limits[past] = rivals_within(squared, variance, model, widening)


@inner
def _can_wait(scene: Scene, draft: Draft, frame: int, after: int) -> bool:
    """Two loose ends say nearly the same at each frame of their gap, and the last one decides.

    A margin is the worst of them, which matters where the tissue has carried the ends along.
    """
    is_carried = scene.places.shape[1] > 0
    return abs(scene.spots.frame[after] - frame) > 1 and not (draft.with_margins and is_carried)


@inner
def _hashed(draft: Draft, before: int, after: int) -> int:
    return (before * _SCRAMBLER + after) % len(draft.compared)


@inner
def _is_tracked(scene: Scene, spot: int, linked: int) -> bool:
    return linked != NONE and scene.spots.track[linked] == scene.spots.track[spot]


@kernel
def _located(expected: np.ndarray, n_axes: int) -> np.ndarray:
    """Where tracklets are expected: in the tissue, or else in the space of the other features."""
    where = np.empty((len(expected), n_axes or expected.shape[1]), np.float32)
    for tracklet in range(len(where)):
        for k in range(where.shape[1]):
            where[tracklet, k] = expected[tracklet, 0, k] if n_axes else expected[tracklet, k, 0]
    return where


@inner
def _apart(one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The squared distance of two forecasts, and its variance per axis if they are one neuron's."""
    squared = 0.0
    for axis in range(cont.MOST_AXES):
        squared += (one[axis] - other[axis]) ** 2
    return squared, (one[SPREAD] + other[SPREAD]) * (one[NOISE_LEVEL] + other[NOISE_LEVEL]) / 2


@inner
def _look(
    scene: Scene,
    priors: LinkPriors,
    pasts: Tracklets,
    futures: Tracklets,
    behind: np.ndarray,
    ahead: np.ndarray,
    candidates: np.ndarray,
    held: np.ndarray,
    prior_odds: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill in each candidate link's log odds before any feature, and after a quick look at them."""
    for past in range(len(candidates)):
        before, n_before = tip_of(pasts, past)
        include(candidates[past], held[past])
        for index in range(candidates.shape[1]):
            future = candidates[past, index]
            if future == NONE:
                continue
            after, n_after = tip_of(futures, future)
            gain = link_odds(priors, scene.spots, before, after)
            gain += merge_odds(priors, n_before, n_after)
            gain += priors.same_home * (pasts.notes[past, HOME] == futures.notes[future, HOME])
            prior_odds[past, index] = gain
            for feature in range(len(scene.models)):
                squared, variance = _apart(behind[past, feature], ahead[future, feature])
                density = cont.log_density(squared, variance, scene.models[feature])
                gain += _odds_of_feature(scene, before, after, feature, density)
            gains[past, index] = gain


@inner
def _odds_of_feature(scene: Scene, before: int, after: int, feature: int, density: float) -> float:
    common = (scene.commonness[before, feature] + scene.commonness[after, feature]) / 2
    odds = density - (0.0 if math.isnan(common) else common)
    return 0.0 if math.isnan(odds) else max(odds, scene.worst[feature])


@kernel
def _evidence(
    scene: Scene, frame: int, pasts: Tracklets, futures: Tracklets, pairs: np.ndarray
) -> np.ndarray:
    """The log odds from all features for the link of each past and future, compared in full."""
    met, evidence = meet(scene, frame, pasts, futures, pairs), np.zeros(len(pairs))
    for pair in range(len(pairs)):
        before, after = pasts.notes[pairs[pair, 0], TIP], futures.notes[pairs[pair, 1], TIP]
        for feature in range(len(scene.models)):
            evidence[pair] += _odds_of_feature(
                scene, before, after, feature, met[pair, feature, DENSITY]
            )
    return evidence


@step
def _measure_likeness(
    scene: Scene,
    draft: Draft,
    frame: int,
    pasts: Tracklets,
    futures: Tracklets,
    likeness: np.ndarray,
) -> None:
    """For each future that starts a track: the evidence that it gets for continuing a stranger.

    Neurons are more alike than the model has it. The strangers are the neurons of this frame that
    are known to go on as others.
    """
    first, stop = scene.spots.starts[frame], scene.spots.starts[frame + 1]
    n_starting = 0
    for after in futures.notes[:, TIP]:
        n_starting += not _is_tracked(scene, after, draft.back[after])
    pairs, count = np.empty((n_starting * (stop - first), 2), np.int64), 0
    stride = max((stop - first) // _SAMPLED, 1) if len(pairs) > _MOST_COMPARED else 1
    n_turns = 1 + len(pairs) // stride // _MOST_COMPARED
    for future in range(len(likeness)):
        after = futures.notes[future, TIP]
        if _is_tracked(scene, after, draft.back[after]):
            continue
        # It changes fastest just before the future starts, where the join is decided.
        gap = abs(scene.spots.frame[after] - frame)
        if math.isnan(draft.likeness[after]) or gap % n_turns == 0 or gap <= 2:
            draft.likeness[after] = 0.0
            for spot in range(first, stop, 1 if gap <= 2 else stride):
                if _is_tracked(scene, spot, draft.onward[spot]):
                    pairs[count, 0], pairs[count, 1] = spot - first, future
                    count += 1
        likeness[future] = draft.likeness[after]
    totals, n_strangers = np.zeros(len(likeness)), np.zeros(len(likeness))
    for pair, evidence in enumerate(_evidence(scene, frame, pasts, futures, pairs[:count])):
        totals[pairs[pair, 1]] += math.exp(evidence)
        n_strangers[pairs[pair, 1]] += 1
    for future in range(len(likeness)):
        if n_strangers[future]:
            likeness[future] = math.log(max(totals[future] / n_strangers[future], 1.0))
            draft.likeness[futures.notes[future, TIP]] = likeness[future]


@inner
def _adopt(
    draft: Draft,
    pasts: Tracklets,
    futures: Tracklets,
    chosen: np.ndarray,
    of_pasts: np.ndarray,
    of_futures: np.ndarray,
) -> None:
    """Write the `chosen` futures and the margins of both sides into the draft."""
    for future in range(len(of_futures)):
        after = futures.notes[future, TIP]
        draft.back[after], draft.back_margin[after] = NONE, of_futures[future]
    for past in range(len(chosen)):
        before, after = tip_of(pasts, past)[0], tip_of(futures, chosen[past])[0]
        # A link is weighed again at each frame of its gap, and is as sure as it is at the worst.
        so_far = draft.onward_margin[before] if draft.onward[before] == after else CERTAIN
        draft.onward_margin[before] = min(so_far, of_pasts[past])
        tie(draft, before, after)
