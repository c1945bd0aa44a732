"""The affine motion around each spot, fitted robustly to its neighbours' steps.

All is done in three axes; flat tissue has a third that is nil. A neighbour is one row of six
numbers: its offset from the spot, then its step.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.simd import combine, copy, scratch
from napari_unshuffle.tissue.nearest import first_from, sorted_order

CROWD = 6  # from this many neurons on, a median is not ruled by one swapped pair
_WILD = 6.0  # times the usual squared error, at which a step counts for half: it may be a hop
_ROUNDS = 3  # of reweighting
_STIFFNESS = 0.01  # keeps a fit flat along an axis on which the neighbours have no extent
_HALVINGS = 50  # after these, neighbours that are still tied are equally far
_AXES, _N_TERMS = 3, 4  # of a fit: the step, and its change per axis
_CLOSENESS, _WEIGHT, _ERROR = range(2 * _AXES, 2 * _AXES + 3)  # after a neighbour's six


@kernel
def fit_affine(
    places: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    warp: np.ndarray,
    unrest: np.ndarray,
    n_neighbours: int,
) -> None:
    """Fill `warp` and `unrest`, as `Motion` has them, for the frames that begin at `starts`.

    `places` and `steps` are (spots, axes), and a spot that is not linked has a step of NaN.
    """
    for frame in range(len(starts) - 1):
        first, stop = starts[frame], starts[frame + 1]
        linked = _linked(places[first:stop], steps[first:stop])
        n_linked = linked.shape[1]
        if n_linked < CROWD:
            _share_mean_step(linked, warp[first:stop], unrest[first:stop])
            continue
        near, squares = np.empty(n_linked, np.int64), np.empty((2, n_linked))
        rows, columns = np.empty((n_linked, 2 * _AXES)), np.empty((_ERROR + 1, n_linked))
        place, reach = np.zeros(_AXES), 1.0
        for spot in range(first, stop):
            for axis in range(places.shape[1]):
                place[axis] = places[spot, axis]
            count = min(n_neighbours + 2, n_linked)
            n_near, reach = _within_reach(linked, place, count, reach, near, squares)
            # Weights fall to nothing at the last neighbour, so that none comes or goes with a jolt.
            edge = reach * (1.0 if count < n_linked else 2.0) + 1e-12
            for index in range(n_near):
                for k in range(2 * _AXES):
                    value = linked[k, near[index]] - (place[k] if k < _AXES else 0.0)
                    rows[index, k], columns[k, index] = value, value
                is_other = linked[-1, near[index]] != spot - first
                closeness = is_other * (1 - squares[1, index] / edge) ** 2 + 1e-9
                columns[_CLOSENESS, index], columns[_WEIGHT, index] = closeness, closeness
            unrest[spot] = _fit(rows, columns, n_near, _STIFFNESS * edge / count, warp[spot])


@kernel
def _linked(places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return a column for each spot with a step, along the first axis: place, step and index."""
    n_linked = 0
    for spot in range(len(steps)):
        n_linked += not math.isnan(steps[spot, 0])
    linked, column = np.zeros((2 * _AXES + 1, n_linked)), 0
    for spot in sorted_order(places):
        if not math.isnan(steps[spot, 0]):
            for axis in range(places.shape[1]):
                linked[axis, column] = places[spot, axis]
                linked[_AXES + axis, column] = steps[spot, axis]
            linked[-1, column] = spot
            column += 1
    return linked


@inner
def _share_mean_step(linked: np.ndarray, warp: np.ndarray, unrest: np.ndarray) -> None:
    """For too few to outvote a wrong link.

    Their mean step is the same however they are linked, but each spot's own step is a share of it,
    and that share is left unexplained.
    """
    n_linked, n_axes = linked.shape[1], warp.shape[2]
    for spot in range(len(warp) if n_linked else 0):
        unrest[spot] = 0.0
        for axis in range(n_axes):
            mean = 0.0
            for column in range(n_linked):
                mean += linked[_AXES + axis, column] / n_linked
            warp[spot, 0, axis] = (1 - 1 / n_linked) * mean
            unrest[spot] += mean**2 / n_linked / n_axes


@inner
def _within_reach(
    linked: np.ndarray,
    place: np.ndarray,
    count: int,
    guess: float,
    near: np.ndarray,
    squares: np.ndarray,
) -> tuple[int, float]:
    """Find the `count` nearest and any that tie with the last, without sorting them.

    Leave their columns in `near` and their squared distances in ``squares[1]``. Return how many
    they are and the greatest of those, of which `guess` only speeds the search.
    """
    x, y, z, all_squares, own = linked[0], linked[1], linked[2], squares[0], squares[1]
    low, high, n_inside, first, width = 0.0, guess + 1e-12, 0, 0, 0
    while n_inside < count:
        high *= 1.5
        first = first_from(x, place[0] - math.sqrt(high))
        width = first_from(x, place[0] + math.sqrt(high) * (1 + 1e-9)) - first
        xs, ys, zs, n_inside = x[first:], y[first:], z[first:], 0
        px, py, pz = place[0], place[1], place[2]
        for index in range(width):
            square = (xs[index] - px) ** 2 + (ys[index] - py) ** 2 + (zs[index] - pz) ** 2
            all_squares[index] = square
            n_inside += square <= high
    for _ in range(_HALVINGS):
        if n_inside == count:
            break
        middle, n_middle = (low + high) / 2, 0
        for index in range(width):
            n_middle += all_squares[index] <= middle
        is_enough = n_middle >= count
        low, high = (low if is_enough else middle), (middle if is_enough else high)
        n_inside = n_middle if is_enough else n_inside
    n_near, reach = np.uint64(0), 0.0
    for index in range(width):
        near[n_near], own[n_near] = first + index, all_squares[index]
        n_near += np.uint64(all_squares[index] <= high)
    for index in range(n_inside):
        reach = own[index] if own[index] > reach else reach
    return n_inside, reach


@inner
def _fit(rows: np.ndarray, columns: np.ndarray, n: int, ridge: float, warp: np.ndarray) -> float:
    """Fit `warp` to the first `n` neighbours, each round trusting less those that it misses.

    Return the variance, per axis, of a step that the fit predicts.
    """
    fit, n_axes, scatter, leverage = scratch(_N_TERMS), warp.shape[1], 0.0, 0.0
    closeness, weights, errors = columns[_CLOSENESS], columns[_WEIGHT], columns[_ERROR]
    x, y, z = columns[0], columns[1], columns[2]
    for _ in range(_ROUNDS):
        total, leverage = _regress(rows, weights, n, ridge, fit)
        scatter = 0.0
        for index in range(n):
            square = 0.0
            for k in range(_AXES, 2 * _AXES):
                slope = fit[1, k] * x[index] + fit[2, k] * y[index] + fit[3, k] * z[index]
                square += (columns[k, index] - fit[0, k] - slope) ** 2
            errors[index] = square
        for index in range(n):
            scatter += weights[index] * math.sqrt(errors[index])
        scatter = (scatter / total) ** 2 / n_axes + 1e-12
        for index in range(n):
            weights[index] = closeness[index] / (1 + (errors[index] / (_WILD * scatter)) ** 2)
    for k in range(1 + n_axes):
        for axis in range(n_axes):
            warp[k, axis] = fit[k, _AXES + axis]
    return scatter * (1 + leverage)


@inner
def _regress(
    rows: np.ndarray, weights: np.ndarray, n: int, ridge: float, fit: np.ndarray
) -> tuple[float, float]:
    """Leave in the last three columns of `fit` the step at the spot, and its change per axis.

    Return the sum of the weights, and the variance of that step in units of a neighbour's.
    """
    sums, total = scratch(_N_TERMS), 0.0
    for k in range(1 + _AXES):
        copy(sums[k], 0.0)
    for index in range(n):
        row, weight = rows[index], weights[index]
        total += weight
        combine(sums[0], 1.0, sums[0], weight, row)
        for axis in range(_AXES):
            combine(sums[1 + axis], 1.0, sums[1 + axis], weight * row[axis], row)
    mean, centre, leverage = fit[0], scratch(1)[0], 1 / total
    combine(mean, 1 / total, sums[0], 0.0, 0.0)
    copy(centre, mean)
    slopes = fit[1:]
    for axis in range(_AXES):
        combine(slopes[axis], 1.0, sums[1 + axis], -mean[axis], sums[0])
        slopes[axis, axis] += ridge
    for axis in range(_AXES):  # Gauss-Jordan
        pivot = 1 / slopes[axis, axis]
        leverage += centre[axis] ** 2 * pivot
        combine(slopes[axis], pivot, slopes[axis], 0.0, 0.0)
        combine(centre, 1.0, centre, -centre[axis], slopes[axis])
        for other in range(_AXES):
            if other != axis:
                combine(slopes[other], 1.0, slopes[other], -slopes[other, axis], slopes[axis])
    copy(mean, centre)
    return total, leverage
