"""A sweep passes through the frames, and at each reconsiders every spot and every link.

It needs the tracklets on both sides of the frame. Those behind it are its own work, and those ahead
were stored by the pass before, which came the other way.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.search.linking.model.priors import LinkPriors
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.search.linking.sweep.draft import Draft, new_draft
from napari_unshuffle.search.linking.sweep.flicker_and_strays import share_spots
from napari_unshuffle.search.linking.sweep.joins_and_hops import relink
from napari_unshuffle.search.linking.sweep.matching import CERTAIN
from napari_unshuffle.search.linking.sweep.stored_pass import (
    Page,
    Pages,
    StoredPass,
    enter,
    entering,
    has_room,
)
from napari_unshuffle.search.linking.sweep.tracklets import advance, forecasts, room_for
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.spots import NONE

_OVERLAP = 8  # frames by which each half goes beyond the middle, so that both have settled there


class Linking(NamedTuple):
    """Links, and for each spot how many nats its choices win by, if those were asked for."""

    links: np.ndarray
    link_margin: np.ndarray  # (2, spots): of its link onward and back, or of its having none
    spot_margin: np.ndarray  # of its being in its tracklet, with all else as it is


def sweep_there_and_back(
    pages: Pages,
    priors: Sequence[LinkPriors],
    links: np.ndarray,
    frames: range,
    *,
    with_margins: bool = False,
    caution: float = 0.0,
) -> Linking:
    """Improve `links` in `frames`, which begin at either end of the recording.

    `priors` are for the way there and the way back. With `caution`, the tracker is overruled only
    where that wins by so many nats.
    """
    scene, nothing = pages.scene, room_for(pages.scene, 0)
    # The rest of the recording is only followed, from its far end up to these frames.
    n_beyond = scene.spots.n_frames - len(frames)
    beyond = range(scene.spots.n_frames)[:: -frames.step][:n_beyond]
    from_beyond = StoredPass(pages, nothing, beyond, is_kept=False).follow(links).finish()
    ahead = StoredPass(pages, from_beyond, frames[::-1]).follow(links)
    margins = np.full((3, links.shape[1]), CERTAIN, np.float32)
    for is_back, own in enumerate(priors):
        margins[:] = CERTAIN
        result = Linking(links.copy(), link_margin=margins[:2], spot_margin=margins[2])
        draft = new_draft(scene, *result, frames.step, with_margins and bool(is_back))
        # A cut undoes one of the tracker's links, and a spot that is taken out undoes two.
        of_links = own._replace(same_track=own.same_track + caution)
        of_spots = own._replace(same_track=own.same_track + caution / 2)
        behind = StoredPass(pages, from_beyond if is_back else nothing, frames, is_kept=not is_back)
        for some, page in ahead.retrace(links):
            behind.write(partial(_sweep, scene, of_spots, of_links, draft, page), some.stop)
        ahead, links, frames = behind, result.links, frames[::-1]
    ahead.finish()
    return result


def sweep_from_both_ends(
    pages: Pages,
    priors: Sequence[LinkPriors],
    links: np.ndarray,
    workers: Workers,
    *,
    with_margins: bool = False,
) -> Linking:
    """Sweep the two halves of the recording side by side, each to the middle and back."""
    spots = pages.scene.spots
    middle, frames = int(spots.frame[len(spots.frame) // 2]), range(spots.n_frames)
    halves = frames[: middle + _OVERLAP], frames[max(middle - _OVERLAP, 0) :][::-1]
    sweep = partial(sweep_there_and_back, pages, priors, links, with_margins=with_margins)
    early, late = workers.map(sweep, halves)
    return _spliced(early, late, int(spots.starts[middle]))


def _spliced(early: Linking, late: Linking, seam: int) -> Linking:
    """Take the spots before `seam` from `early`, and the others from `late`.

    A link across it is taken from either, if both its ends are free. It is sure only if both agree.
    """
    parts = zip(early, late, strict=True)
    whole = Linking(*(np.concatenate([a[..., :seam], b[..., seam:]], axis=-1) for a, b in parts))
    onward, back = whole.links
    leaving = np.flatnonzero(onward[:seam] >= seam)
    arriving = seam + np.flatnonzero((back[seam:] != NONE) & (back[seam:] < seam))
    proposed = (leaving, onward[leaving]), (back[arriving], arriving)
    onward[leaving], back[arriving] = NONE, NONE
    for before, after in proposed:
        is_disputed = (early.links[0, before] != after) | (late.links[0, before] != after)
        whole.link_margin[0, before[is_disputed]] = whole.link_margin[1, after[is_disputed]] = 0.0
        is_free = (onward[before] == NONE) & (back[after] == NONE)
        onward[before[is_free]], back[after[is_free]] = after[is_free], before[is_free]
    return whole


@kernel
def _sweep(
    scene: Scene,
    of_spots: LinkPriors,
    of_links: LinkPriors,
    draft: Draft,
    ahead: Page,
    behind: Page,
    frame: int,
    stop: int,
) -> int:
    """Go from `frame` to `stop`, or until the page `behind` is full. Return the frame reached."""
    no_evidence = np.empty(0, np.float32)
    while frame != stop and has_room(scene, behind, frame):
        futures = entering(ahead, frame)
        expected = forecasts(scene, futures, frame)
        if scene.places.shape[1]:
            share_spots(scene, of_spots, draft, frame, entering(behind, frame), futures, expected)
        pasts = enter(scene, behind, frame, draft.onward, no_evidence)
        relink(scene, of_links, draft, frame, pasts, futures, expected)
        advance(scene, pasts, frame, behind.direction)
        frame += behind.direction
    return frame
