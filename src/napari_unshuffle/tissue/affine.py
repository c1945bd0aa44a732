"""The affine motion around each spot of one frame, fitted robustly to its neighbours' steps."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.nearest import nearest

_WILD = 6.0  # times the usual squared error, at which a step counts for half: it may be a hop
_ROUNDS = 3  # of reweighting
_STIFFNESS = 0.01  # keeps a fit flat along an axis on which the neighbours have no extent


@kernel
def fit_affine(
    places: np.ndarray,
    steps: np.ndarray,
    linked: np.ndarray,
    warp: np.ndarray,
    unrest: np.ndarray,
    n_neighbours: int,
) -> None:
    """Fill `warp` and `unrest`, as `Motion` has them, from the steps of the `linked` spots."""
    n_axes = places.shape[1]
    sources = np.empty((len(linked), n_axes))
    for index, spot in enumerate(linked):
        for axis in range(n_axes):
            sources[index, axis] = places[spot, axis]
    found, squares = nearest(sources, places, n_neighbours + 2)
    n_found = found.shape[1]
    rows, system = np.ones((n_found, 1 + 2 * n_axes)), np.empty((1 + n_axes, 2 + 2 * n_axes))
    closeness, weights, errors = np.empty(n_found), np.empty(n_found), np.empty(n_found)
    for spot in range(len(places)):
        # Weights fall to nothing at the last neighbour, so that none comes or goes with a jolt.
        reach = squares[spot, -1] * (1.0 if n_found < len(linked) else 2.0) + 1e-12
        for index in range(n_found):
            other = linked[found[spot, index]]
            closeness[index] = (other != spot) * (1 - squares[spot, index] / reach) ** 2 + 1e-9
            weights[index] = closeness[index]
            for axis in range(n_axes):
                rows[index, 1 + axis] = places[other, axis] - places[spot, axis]
                rows[index, 1 + n_axes + axis] = steps[other, axis]
        for _ in range(_ROUNDS):
            _regress(rows, weights, _STIFFNESS * reach / n_found, system)
            total = scatter = 0.0
            for index in range(n_found):
                errors[index] = 0.0
                for axis in range(1 + n_axes, 1 + 2 * n_axes):
                    error = rows[index, axis]
                    for k in range(1 + n_axes):
                        error -= rows[index, k] * system[k, axis]
                    errors[index] += error**2
                total += weights[index]
                scatter += weights[index] * math.sqrt(errors[index])
            scatter = (scatter / total) ** 2 / n_axes + 1e-12
            for index in range(n_found):
                weights[index] = closeness[index] / (1 + (errors[index] / (_WILD * scatter)) ** 2)
        unrest[spot] = scatter * (1 + system[0, -1])
        for k in range(1 + n_axes):
            for axis in range(n_axes):
                warp[spot, k, axis] = system[k, 1 + n_axes + axis]


@inner
def _regress(rows: np.ndarray, weights: np.ndarray, ridge: float, system: np.ndarray) -> None:
    """Leave the weighted fit of the last columns to the first in the last columns of `system`."""
    n_terms, n_columns = system.shape
    for k in range(n_terms):
        for j in range(n_columns - 1):
            total = ridge if j == k > 0 else 0.0
            for index in range(len(rows)):
                total += weights[index] * rows[index, k] * rows[index, j]
            system[k, j] = total
        system[k, -1] = k == 0
    for k in range(n_terms):
        pivot = 1 / system[k, k]
        for j in range(n_columns):
            system[k, j] *= pivot
        for row in range(n_terms):
            factor = system[row, k] * (row != k)
            for j in range(n_columns):
                system[row, j] -= factor * system[k, j]
