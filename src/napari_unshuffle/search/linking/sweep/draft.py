"""The links in the making, which the two choices at each frame write to."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.search.linking.sweep.tracklets import LENGTH, TIP, Tracklets
from napari_unshuffle.tissue.spots import NONE

N_CANDIDATES = 4  # the nearest: a neuron that has passed more neighbours than these is lost
_REMEMBERED = 128  # comparisons per spot of a frame: ten times those in use, so that few collide


class Draft(NamedTuple):
    """In the direction of travel. All but the last two are per spot."""

    onward: np.ndarray
    back: np.ndarray
    onward_margin: np.ndarray
    back_margin: np.ndarray
    spot_margin: np.ndarray
    future_of: np.ndarray  # scratch: the future whose tip each spot is
    likeness: np.ndarray  # without places: how well a stranger's past fits the future it starts
    compared: np.ndarray  # a hash table of the tips on either side of a gap, and their evidence
    with_margins: bool


def new_draft(
    scene: Scene,
    links: np.ndarray,
    link_margin: np.ndarray,
    spot_margin: np.ndarray,
    direction: int,
    with_margins: bool,
) -> Draft:
    """A draft that writes to these arrays, which are those of a `Linking`."""
    (onward, back), (of_onward, of_back) = links[::direction], link_margin[::direction]
    likeness = np.full(0 if scene.places.shape[1] else len(onward), np.nan, np.float32)
    compared = np.zeros((_REMEMBERED * np.diff(scene.spots.starts).max() + 1, 3))
    future_of = np.zeros(len(onward), np.int32)
    margins = of_onward, of_back, spot_margin
    return Draft(onward, back, *margins, future_of, likeness, compared, with_margins)


@inner
def tip_of(tracklets: Tracklets, tracklet: int) -> tuple[int, int]:
    """Return a tracklet's tip and length."""
    return (
        (NONE, 0)
        if tracklet == NONE
        else (tracklets.notes[tracklet, TIP], tracklets.notes[tracklet, LENGTH])
    )


@inner
def tie(draft: Draft, before: int, after: int) -> None:
    if before != NONE:
        draft.onward[before] = after
    if after != NONE:
        draft.back[after] = before


@inner
def include(candidates: np.ndarray, own: int) -> None:
    """What is linked now must be among the choices, however far it is."""
    for candidate in candidates:
        if candidate == own:
            return
    if own != NONE:
        candidates[-1] = own
