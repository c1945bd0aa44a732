"""How the tissue moves from frame to frame, from the spots that are linked between them.

Around each spot the motion is affine, so the tissue may bend, turn and contract. It is fitted to
the spot's neighbours and never to the spot itself, whose step is the one in question. Single steps
are noisy, and take many neighbours. What they leave unexplained, averaged over several frames, is
not, and a second fit to the few nearest adds the detail.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.affine import fit_affine
from napari_unshuffle.tissue.nearest import closest, nearest
from napari_unshuffle.tissue.spots import NONE, Spots, chains_of

# Neighbours in the two fits. A single step is noisy: with 12, the first fit broke true links.
_MANY, _FEW = 32, 14
_SMOOTHING = 4  # links on either side, whose mean is a third as noisy as one step
_HOP = 3.0  # times the median error
# A drift adds up over the frames in which it holds, and not as a random walk does.
_DRIFT_COUNTS = _SMOOTHING

# As the built-in `map`, perhaps on several threads.
Spread = Callable[[Callable[[Any], Any], Any], Iterable[Any]]


class Motion(NamedTuple):
    """The tissue around each spot, from the spot's frame to the next in one direction of time."""

    warp: np.ndarray  # (spots, 1 + axes, axes): the step at the spot, then its change per axis
    unrest: np.ndarray  # (spots,): the variance, per axis, of the neighbours' unexplained steps


def estimate_motion(
    spots: Spots, places: np.ndarray, links: np.ndarray, lost: float, spread: Spread = map
) -> Motion:
    """Forwards. `lost` is the unrest of a frame from which no link leads to the next."""
    fast = fit_steps(spots, places, spots.steps(places, links[0]), _MANY, lost, spread)
    slow = fit_steps(spots, places, _drift(spots, places, links[0], fast), _FEW, 0.0, spread)
    return Motion(fast.warp + slow.warp, fast.unrest + _DRIFT_COUNTS * slow.unrest)


def fit_steps(
    spots: Spots,
    places: np.ndarray,
    steps: np.ndarray,
    n_neighbours: int = _MANY,
    lost: float = 0,
    spread: Spread = map,
) -> Motion:
    """Fit (spots, axes) `steps`, NaN where a spot has none."""
    n_spots, n_axes = places.shape
    motion = Motion(np.zeros((n_spots, 1 + n_axes, n_axes)), np.full(n_spots, float(lost)))
    places, steps = np.ascontiguousarray(places), np.ascontiguousarray(steps)
    list(
        spread(
            lambda starts: fit_affine(places, steps, starts, *motion, n_neighbours), spots.blocks()
        )
    )
    return motion


def backwards(spots: Spots, places: np.ndarray, motion: Motion) -> Motion:
    """Invert a forward motion, at each spot by the warp that lands nearest to it."""
    landings, result = places + motion.warp[:, 0], Motion(*map(np.empty_like, motion))
    starts = np.unique(spots.starts)
    _invert(places, landings, starts, motion, result)
    return result


@kernel
def _invert(
    places: np.ndarray, landings: np.ndarray, starts: np.ndarray, motion: Motion, out: Motion
) -> None:
    n_axes = places.shape[1]
    work = np.empty((n_axes, n_axes))
    for frame in range(len(starts) - 1):
        first, stop, before = starts[frame], starts[frame + 1], starts[max(frame - 1, 0)]
        limits = np.full(stop - first, np.inf)
        sources = nearest(landings[before:first], places[first:stop], 1, limits)[0]
        for spot in range(first, stop):
            source = before + sources[spot - first, 0] if frame else spot
            _undo(motion.warp[source], work)
            out.unrest[spot] = motion.unrest[source]
            for axis in range(n_axes):
                step = places[source, axis] - places[spot, axis]
                for other in range(n_axes):
                    step += (places[spot, other] - landings[source, other]) * work[other, axis]
                    out.warp[spot, 1 + other, axis] = work[other, axis] - (other == axis)
                out.warp[spot, 0, axis] = step


@inner
def _undo(warp: np.ndarray, out: np.ndarray) -> None:
    """Leave the inverse of a warp's linear part in `out`. It is near 1, so needs no pivoting."""
    n_axes = len(out)
    for row in range(n_axes):
        for k in range(n_axes):
            out[row, k] = warp[1 + row, k] + (row == k) * (1 + 1e-9)
    for k in range(n_axes):
        pivot, out[k, k] = 1 / out[k, k], 1.0
        for j in range(n_axes):
            out[k, j] *= pivot
        for row in range(n_axes):
            if row != k:
                factor, out[row, k] = out[row, k], 0.0
                for j in range(n_axes):
                    out[row, j] -= factor * out[k, j]


def _drift(spots: Spots, places: np.ndarray, onward: np.ndarray, motion: Motion) -> np.ndarray:
    """Each spot's velocity against `motion`, over the links around it, across gaps too."""
    chain = chains_of(onward)
    order = np.argsort(chain, kind="stable")
    order = order[onward[order] != NONE]
    drift = np.full(places.shape, np.nan)
    if len(order) == 0:
        return drift
    after = onward[order]
    moved = carry_across(motion, places, spots.starts, spots.frame, order, spots.frame[after])[0]
    errors = places[after] - places[order] - moved
    sizes = np.linalg.norm(errors, axis=1)
    is_usual = sizes <= _HOP * np.median(sizes)
    table = np.column_stack([errors, spots.shot[after] - spots.shot[order]]) * is_usual[:, None]
    totals = np.cumsum(np.vstack([0 * table[:1], table]), axis=0)
    index, own = np.arange(len(order)), chain[order]
    first = np.maximum(index - _SMOOTHING, np.searchsorted(own, own))
    stop = np.minimum(index + _SMOOTHING + 1, np.searchsorted(own, own, side="right"))
    sums = totals[stop] - totals[first]
    enough = sums[:, -1] > _SMOOTHING
    drift[order[enough]] = sums[enough, :-1] / sums[enough, -1:]
    return drift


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
