"""How the tissue moves from frame to frame, from the spots that are linked between them.

Around each spot the motion is affine, so the tissue may bend, turn and contract. It is fitted to
the spot's neighbours and never to the spot itself, whose step is the one in question. Single steps
are noisy, and take many neighbours. What they leave unexplained, averaged over several frames, is
not, and a second fit to the few nearest adds the detail.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.affine import fit_affine
from napari_unshuffle.tissue.nearest import closest, nearest
from napari_unshuffle.tissue.spots import NONE, Mapper, Spots

# Neighbours in the two fits. A single step is noisy: with 12, the first fit broke true links.
_MANY, _FEW = 32, 14
_SMOOTHING = 4  # links on either side, whose mean is a third as noisy as one step
_HOP = 3.0  # times the median error


class Motion(NamedTuple):
    """The tissue around each spot, from the spot's frame to the next in one direction of time."""

    warp: np.ndarray  # (spots, 1 + axes, axes): the step at the spot, then its change per axis
    residual: np.ndarray  # (spots,): the variance, per axis, of the neighbours' unexplained steps


def estimate_motion(
    spots: Spots, places: np.ndarray, links: np.ndarray, lost: float, mapper: Mapper = map
) -> Motion:
    """Forwards, from (spots, axes) `places` and (2, spots) `links`.

    `lost` is the residual variance of a frame from which no link leads to the next.
    """
    motion = fit_steps(spots, places, spots.steps(places, links[0]), _MANY, lost, mapper)
    drift = _drift(spots, places, links, motion, mapper)
    detail = fit_steps(spots, places, drift, _FEW, 0.0, mapper)
    motion.warp[:] += detail.warp
    motion.residual[:] += (
        _SMOOTHING * detail.residual
    )  # a drift adds up over the frames that it holds
    return motion


def fit_steps(
    spots: Spots,
    places: np.ndarray,
    steps: np.ndarray,
    n_neighbours: int = _MANY,
    lost: float = 0,
    mapper: Mapper = map,
) -> Motion:
    """Fit (spots, axes) `steps`, NaN where a spot has none."""
    n_spots, n_axes = places.shape
    warp = np.zeros((n_spots, 1 + n_axes, n_axes), np.float32)
    motion = Motion(warp, np.full(n_spots, lost, np.float32))
    places, steps = (np.ascontiguousarray(x, np.float32) for x in (places, steps))

    def fit_block(starts: np.ndarray) -> None:
        fit_affine(places, steps, starts, *motion, n_neighbours)

    list(mapper(fit_block, spots.blocks()))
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
        sources = nearest(landings[before:first], places[first:stop], 1, limits)
        for spot in range(first, stop):
            source = before + sources[spot - first, 0] if frame else spot
            _undo(motion.warp[source], work)
            out.residual[spot] = motion.residual[source]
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


def _drift(
    spots: Spots, places: np.ndarray, links: np.ndarray, motion: Motion, mapper: Mapper
) -> np.ndarray:
    """Each spot's velocity against `motion`, over the links around it, across gaps too."""
    onward, errors = links[0], np.full(places.shape, np.nan, np.float32)

    def measure(starts: np.ndarray) -> None:
        before = starts[0] + np.flatnonzero(onward[starts[0] : starts[-1]] != NONE)
        after = onward[before]
        moved = carry_across(motion, places, spots.starts, spots.frame, before, spots.frame[after])
        errors[before] = places[after] - places[before] - moved[0]

    list(mapper(measure, spots.blocks()))
    squares, drift = np.einsum("ij,ij->i", errors, errors), np.full_like(errors, np.nan)
    if (onward != NONE).any():
        is_usual = squares <= _HOP**2 * np.median(squares[onward != NONE])
        average = partial(_average_along, links, spots.seen_frame, errors, is_usual, drift)
        list(mapper(average, spots.blocks()))
    return drift


@kernel
def _average_along(
    links: np.ndarray,
    seen_frame: np.ndarray,
    errors: np.ndarray,
    is_usual: np.ndarray,
    out: np.ndarray,
    starts: np.ndarray,
) -> None:
    """For each linked spot of a block, the usual `errors` around it in its tracklet, per frame."""
    total = np.empty(errors.shape[1])
    for spot in range(starts[0], starts[-1]):
        if links[0, spot] == NONE:
            continue
        other, n_links, n_seen_frames = spot, _SMOOTHING + 1, 0
        while n_links <= 2 * _SMOOTHING and links[1, other] != NONE:
            other, n_links = links[1, other], n_links + 1
        for axis in range(len(total)):
            total[axis] = 0.0
        while n_links and links[0, other] != NONE:
            if is_usual[other]:
                n_seen_frames += seen_frame[links[0, other]] - seen_frame[other]
                for axis in range(len(total)):
                    total[axis] += errors[other, axis]
            other, n_links = links[0, other], n_links - 1
        for axis in range(len(total) if n_seen_frames > _SMOOTHING else 0):
            out[spot, axis] = total[axis] / n_seen_frames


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
    """Return how far the tissue takes each of `spots` `until` a frame, and the summed residual."""
    n_axes = places.shape[1]
    moved, residual, place = np.zeros((len(spots), n_axes)), np.zeros(len(spots)), np.empty(n_axes)
    for index, spot in enumerate(spots):
        for t in range(frame[spot], until[index]):
            if starts[t] == starts[t + 1]:
                continue
            for axis in range(n_axes):
                place[axis] = places[spot, axis] + moved[index, axis]
            guide = spot if t == frame[spot] else closest(places, starts[t], starts[t + 1], place)
            residual[index] += motion.residual[guide]
            for axis in range(n_axes):
                moved[index, axis] += carry(motion.warp[guide], places[guide], place, axis)
    return moved, residual
