"""How the tissue moves from frame to frame, from the spots that are linked between them.

Around each spot the motion is affine, so the tissue may bend, turn and contract. It is fitted to
the spot's neighbours and never to the spot itself, whose step is the one in question.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.affine import fit_affine
from napari_unshuffle.tissue.nearest import closest, nearest
from napari_unshuffle.tissue.spots import Spots

CROWD = 6  # from this many neurons on, a median is not ruled by one swapped pair


class Motion(NamedTuple):
    """The tissue around each spot, from the spot's frame to the next in one direction of time."""

    warp: np.ndarray  # (spots, 1 + axes, axes): the step at the spot, then its change per axis
    unrest: np.ndarray  # (spots,): the variance, per axis, of the neighbours' unexplained steps


def estimate_motion(spots: Spots, places: np.ndarray, steps: np.ndarray, lost: float = 0) -> Motion:
    """Fit (spots, axes) `steps`, NaN where a spot has none. `lost` is the unrest without any."""
    n_spots, n_axes = places.shape
    motion = Motion(np.zeros((n_spots, 1 + n_axes, n_axes)), np.full(n_spots, float(lost)))
    for here in spots.frames():
        linked = np.flatnonzero(~np.isnan(steps[here, 0]))
        if len(linked) >= CROWD:
            warp, unrest = motion.warp[here], motion.unrest[here]
            fit_affine(places[here], steps[here], linked, warp, unrest)
        elif len(linked):
            # Too few to outvote a wrong link. Their mean step is the same however they are linked.
            motion.warp[here, 0], motion.unrest[here] = steps[here][linked].mean(axis=0), 0.0
    return motion


def backwards(spots: Spots, places: np.ndarray, motion: Motion) -> Motion:
    """Invert a forward motion, at each spot by the warp that lands nearest to it."""
    landings, source = places + motion.warp[:, 0], np.arange(len(places))
    frames = spots.frames()
    for before, here in pairwise(frames):
        source[here] = before.start + nearest(landings[before], places[here], 1)[0][:, 0]
    same = np.eye(places.shape[1])
    inverse = np.linalg.inv(same * (1 + 1e-9) + motion.warp[source, 1:])
    origins = places[source, None] + (places - landings[source])[:, None] @ inverse
    warp = np.concatenate([origins - places[:, None], inverse - same], axis=1)
    return Motion(warp, motion.unrest[source])


@inner
def carry(warp: np.ndarray, spot: np.ndarray, place: np.ndarray, axis: int) -> float:
    """The tissue's step at `place`, by the `warp` of a `spot` nearby."""
    step = warp[0, axis]
    for other in range(len(spot)):
        step += warp[1 + other, axis] * (place[other] - spot[other])
    return step


@kernel
def carry_across(
    motion: Motion,
    places: np.ndarray,
    starts: np.ndarray,
    frame: np.ndarray,
    spots: np.ndarray,
    until: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far the tissue takes each of `spots` `until` a frame, and the unrest meanwhile."""
    n_axes = places.shape[1]
    moved, unrest, place = np.zeros((len(spots), n_axes)), np.zeros(len(spots)), np.empty(n_axes)
    for index, spot in enumerate(spots):
        for t in range(frame[spot], until[index]):
            if starts[t] == starts[t + 1]:
                continue
            for axis in range(n_axes):
                place[axis] = places[spot, axis] + moved[index, axis]
            guide = spot if t == frame[spot] else closest(places, starts[t], starts[t + 1], place)
            unrest[index] += motion.unrest[guide]
            for axis in range(n_axes):
                moved[index, axis] += carry(motion.warp[guide], places[guide], place, axis)
    return moved, unrest
