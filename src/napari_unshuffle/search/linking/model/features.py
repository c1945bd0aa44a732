"""The features of a spot that tell whose it is: its place, and its value in each channel.

Each is put in units of its usual step from frame to frame, so that one kind of model fits all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron.medians import median_in_place
from napari_unshuffle.tissue.affine import CROWD
from napari_unshuffle.tissue.motion import fit_steps
from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import Mapper, Spots

_N_AROUND = 8  # neighbours that measure how crowded a place is
_FINEST_PLACE = 0.02  # of the spacing: positions may be rounded, or the same in every frame
_LEAST_GRAIN = 0.01  # no feature is known to better than a tenth of its usual step
_N_BINS = 16  # of a channel's values; each then holds enough steps, even in a short recording
_FINEST_STEP = 0.1  # of a channel's mean step: it may be clipped or rounded over part of its range
# A neuron cannot leap through tissue, but its light can jump: at an artefact, or where it touches
# another. So a channel's evidence against a link stops at odds of about a thousand to one.
_WORST_OF_CHANNEL, _WORST_OF_PLACE = -7.0, -1000.0


class Feature(NamedTuple):
    samples: np.ndarray  # (spots, axes), NaN where missing
    commonness: np.ndarray  # (spots,): the log density of such a sample, among all neurons
    worst: float  # the most evidence, in nats, that it can give against a link
    grain: float  # the variance, per axis, that rounding hides


class Places(NamedTuple):
    feature: Feature
    filled: np.ndarray  # the samples, with a missing one interpolated along its track
    spacing: float  # between neighbours


def place_feature(
    spots: Spots, positions: np.ndarray, onward: np.ndarray, mapper: Mapper = map
) -> Places:
    """From (spots, axes) positions. Axes are rescaled, as depth is often measured far less well."""
    positions = positions - np.nanmean(positions, axis=0)
    filled, n_axes = _filled(spots, positions), positions.shape[1]
    spacing, reach = crowding(spots, filled)
    steps = spots.steps(filled, onward)
    errors = steps - fit_steps(spots, filled, steps, mapper=mapper).warp[:, 0]
    errors = errors[~np.isnan(errors[:, 0])]
    sizes = np.linalg.norm(errors, axis=1)
    errors = errors[sizes <= np.quantile(sizes, 0.9)] if len(sizes) else errors  # hops lie beyond
    covariance = errors.T @ errors / max(len(errors), 1)
    variances, axes = np.linalg.eigh(covariance + (_FINEST_PLACE * spacing) ** 2 * np.eye(n_axes))
    whitening = axes / np.sqrt(variances)

    # Distances do not change by a turn, and searches are quickest along the longest axis.
    whitening = whitening @ np.linalg.eigh(np.cov((filled @ whitening).T))[1][:, ::-1]

    # How common a place is: the share of the frame's spots around it, over the volume they fill.
    unit_ball = np.pi ** (n_axes / 2) / gamma(n_axes / 2 + 1)
    ball = unit_ball * np.maximum(reach, spacing) ** n_axes
    n_seen = np.diff(spots.starts)[spots.frame]
    density = np.minimum(_N_AROUND / n_seen, 1.0) / ball * np.sqrt(variances.prod())
    samples = positions @ whitening
    grain = _grain(spots.steps(samples, onward))
    feature = Feature(_single(samples), _single(np.log(density)), _WORST_OF_PLACE, grain)
    return Places(feature, _single(filled @ whitening), spacing / np.sqrt(variances.mean()))


def channel_feature(spots: Spots, values: np.ndarray, onward: np.ndarray) -> Feature | None:
    """Stretch a channel's range so that its steps are as large when dim as when bright."""
    steps = spots.steps(values[:, None], onward)[:, 0]
    known = ~np.isnan(steps)
    if known.sum() < _N_BINS or not steps[known].any():
        return None
    # The usual step at each level. Beyond the brightest bin it goes on growing.
    levels, steps = values[known] + steps[known] / 2, np.abs(steps[known])
    bins = np.array_split(np.argsort(levels, kind="stable"), _N_BINS)
    centres = np.array([np.median(levels[some]) for some in bins])
    usual = np.array([np.quantile(steps[some], 0.68) for some in bins])
    usual = np.maximum(usual, _FINEST_STEP * steps.mean())
    grid = np.unique(values[~np.isnan(values)])
    growth = max(usual[-1] - usual[-3], 0.0) / (centres[-1] - centres[-3] + usual[-1])
    step = np.interp(grid, centres, usual) + growth * np.maximum(grid - centres[-1], 0.0)
    stretched = np.cumsum(np.diff(grid, prepend=grid[0]) / step)
    samples = np.interp(values, grid, stretched)

    edges = np.nanquantile(samples, np.linspace(0, 1, _N_BINS + 1))
    density = 1 / _N_BINS / np.maximum(np.diff(edges), _FINEST_STEP)
    commonness = np.interp(samples, (edges[1:] + edges[:-1]) / 2, np.log(density))
    samples = (samples - edges[_N_BINS // 2])[:, None]
    grain = _grain(spots.steps(samples, onward))
    return Feature(_single(samples), _single(commonness), _WORST_OF_CHANNEL, grain)


def channel_residual(spots: Spots, feature: Feature, onward: np.ndarray) -> np.ndarray:
    """For each spot, the variance of its frame's steps: a flash changes all neurons at once."""
    squares = spots.steps(feature.samples, onward)[:, 0] ** 2
    return 2 * _medians_by_frame(squares, spots.starts)[spots.frame]  # as a mean: twice the median


@kernel
def _medians_by_frame(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The upper median of each frame's known values; 0 where they are too few."""
    medians, known = np.zeros(len(starts) - 1), np.empty(len(values) + 1)
    for frame in range(len(medians)):
        count = 0
        for value in values[starts[frame] : starts[frame + 1]]:
            known[count] = value
            count += not math.isnan(value)
        if count >= CROWD:
            known[count] = np.inf  # makes an even count odd
            medians[frame] = median_in_place(known, count | 1)
    return medians


def _single(values: np.ndarray) -> np.ndarray:
    """In units of their noise, single precision is plenty, and halves a large scene."""
    return np.ascontiguousarray(values, np.float32)


def _grain(steps: np.ndarray) -> float:
    """Values that are rounded to pixels or counts often stand still, which looks exact."""
    sizes = np.linalg.norm(steps[~np.isnan(steps[:, 0])], axis=1)
    if not sizes.any():
        return _LEAST_GRAIN
    # Rounding to a unit hides a sixth of its square in a step. It shows most clearly where half
    # of the steps are nil; the rare steps of a value that is otherwise fixed are no rounding.
    still, unit = np.mean(sizes == 0), np.quantile(sizes[sizes > 0], 0.1)
    return float(4 * still * (1 - still) * unit**2 / 6) + _LEAST_GRAIN


def _filled(spots: Spots, positions: np.ndarray) -> np.ndarray:
    filled, is_missing = positions.copy(), np.isnan(positions[:, 0])
    partly = np.flatnonzero(np.isin(spots.track, spots.track[is_missing]))
    partly = partly[np.argsort(spots.track[partly], kind="stable")]
    for own in np.split(partly, np.flatnonzero(np.diff(spots.track[partly])) + 1):
        known = own[~is_missing[own]]
        for axis in filled.T if len(own) else ():
            axis[own] = np.interp(spots.frame[own], spots.frame[known], axis[known])
    return filled


def crowding(spots: Spots, places: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the usual distance to the nearest spot, and each spot's to the last around it."""
    closest, reach = _distances_around(places, spots.starts)
    apart = closest[closest > 0]
    return float(np.median(apart) if len(apart) else np.sqrt(places.var(axis=0).sum())), reach


@kernel
def _distances_around(places: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return (2, spots): how far each is from the nearest other, and from the last around it."""
    distances, n_axes = np.zeros((2, len(places))), places.shape[1]
    for frame in range(len(starts) - 1):
        first, n_spots = starts[frame], starts[frame + 1] - starts[frame]
        own = np.empty((n_spots, n_axes), np.float32)
        for spot in range(n_spots):
            for axis in range(n_axes):
                own[spot, axis] = places[first + spot, axis] - places[first, axis]
        found = nearest(own, own, _N_AROUND + 1, np.full(n_spots, np.inf))
        for spot in range(n_spots if n_spots > 1 else 0):
            for which, other in enumerate((found[spot, 1], found[spot, -1])):
                squared = np.float32(0)
                for axis in range(n_axes):
                    squared += (own[other, axis] - own[spot, axis]) ** 2
                distances[which, first + spot] = math.sqrt(squared)
    return distances
