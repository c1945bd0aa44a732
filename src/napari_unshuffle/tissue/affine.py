"""The affine motion around each spot, fitted robustly to its neighbours' steps.

Eight spots that lie close together are fitted at once, one in each lane, to the neighbours that
any of them has. All is done in three axes; flat tissue has a third that is nil.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.simd.octets import N_LANES, any_at_most, at_most, load, octet, root, store
from napari_unshuffle.tissue.nearest import first_from, sort_along

CROWD = 6  # from this many neurons on, a median is not ruled by one swapped pair
_WILD = 6.0  # times the usual squared error, at which a step counts for half: it may be a hop
_ROUNDS = 3  # of reweighting
_STIFFNESS = 0.01  # keeps a fit flat along an axis on which the neighbours have no extent
_HALVINGS = 8  # find the reach to about a per cent, where the weights are next to nothing
_TINY = 1e-12
# What is known of a neighbour: its offset from each lane's spot, its step, and its part in the fit.
_ONE, _X, _Y, _Z, _STEP = range(5)
_N_TERMS, _N_SUMS = _STEP, _STEP + 3
_INDEX, _SQUARE, _CLOSENESS, _WEIGHT, _ERROR = range(_N_SUMS, _N_SUMS + 5)
_REACH = _SQUARE  # of the lanes' own spots, which have a place and an index too


@kernel
def fit_affine(
    places: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    warp: np.ndarray,
    residual: np.ndarray,
    n_neighbours: int,
) -> None:
    """Fill `warp` and `residual`, as `Motion` has them, for the frames that begin at `starts`.

    `places` and `steps` are (spots, axes), and a spot that is not linked has a step of NaN.
    """
    n_axes = places.shape[1]
    own = np.zeros((_ERROR + 1, N_LANES), np.float32)
    fit = np.zeros((_N_TERMS, _N_SUMS, N_LANES), np.float32)
    for frame in range(len(starts) - 1):
        first, stop = starts[frame], starts[frame + 1]
        here, order = places[first:stop], np.arange(stop - first)
        sort_along(here, 0, order)
        linked = np.zeros((_INDEX + 1, len(order)), np.float32)
        n_linked = _list_linked(here, steps[first:stop], order, linked)
        if n_linked < CROWD:
            _share_mean_step(linked, n_linked, warp[first:stop], residual[first:stop])
            continue
        slab = N_LANES * math.ceil(math.sqrt(len(order) / N_LANES))
        for start in range(0, len(order), slab):  # so that a run of spots is a compact patch
            sort_along(here, 1, order[start : start + slab])
        near = np.empty((n_linked + 1, _ERROR + 1, N_LANES), np.float32)
        count = min(n_neighbours + 2, n_linked)  # with the spot itself, and one at the edge
        guess = ((linked[_X, n_linked - 1] - linked[_X, 0]) * count / n_linked / 2) ** 2 + _TINY
        for start in range(0, len(order), N_LANES):
            for lane in range(N_LANES):
                spot = order[min(start + lane, len(order) - 1)]
                own[_INDEX, lane], own[_REACH, lane] = spot, guess
                for axis in range(n_axes):
                    own[_X + axis, lane] = here[spot, axis]
            n_near = _gather(linked, n_linked, own, count, near)
            guess = _narrow(near, n_near, own, count)
            n_near = _weigh(linked, near, n_near, own, 1.0 if count < n_linked else 2.0)
            _fit(near, n_near, own, count, n_axes, fit)
            for lane in range(N_LANES):
                spot = first + int(own[_INDEX, lane])
                residual[spot] = own[_ERROR, lane]
                for term in range(1 + n_axes):
                    for axis in range(n_axes):
                        warp[spot, term, axis] = fit[term, _STEP + axis, lane]


@inner
def _list_linked(places: np.ndarray, steps: np.ndarray, order: np.ndarray, out: np.ndarray) -> int:
    """Fill a column for each spot that has a step, in this order, and return how many do."""
    n_linked = 0
    for spot in order:
        if not math.isnan(steps[spot, 0]):
            for axis in range(places.shape[1]):
                out[_X + axis, n_linked] = places[spot, axis]
                out[_STEP + axis, n_linked] = steps[spot, axis]
            out[_INDEX, n_linked] = spot
            n_linked += 1
    return n_linked


@inner
def _share_mean_step(
    linked: np.ndarray, n_linked: int, warp: np.ndarray, residual: np.ndarray
) -> None:
    """For too few to outvote a wrong link.

    Their mean step is the same however they are linked, but each spot's own step is a share of it,
    and that share is left unexplained.
    """
    n_axes = warp.shape[2]
    for spot in range(len(warp) if n_linked else 0):
        residual[spot] = 0.0
        for axis in range(n_axes):
            mean = 0.0
            for column in range(n_linked):
                mean += linked[_STEP + axis, column] / n_linked
            warp[spot, 0, axis] = (1 - 1 / n_linked) * mean
            residual[spot] += mean**2 / n_linked / n_axes


@inner
def _gather(
    linked: np.ndarray, n_linked: int, own: np.ndarray, count: int, near: np.ndarray
) -> int:
    """Widen each lane's reach until it holds `count`. List all within any, and say how many."""
    x, y, z, along = load(own[_X]), load(own[_Y]), load(own[_Z]), linked[_X, :n_linked]
    while True:
        lowest, highest = np.inf, -np.inf
        for lane in range(N_LANES):
            radius = math.sqrt(own[_REACH, lane]) * 1.001
            lowest = min(lowest, own[_X, lane] - radius)
            highest = max(highest, own[_X, lane] + radius)
        reach, n_inside, n_near = load(own[_REACH]), octet(0), 0
        for column in range(first_from(along, lowest), first_from(along, highest)):
            dx, dy, dz = linked[_X, column] - x, linked[_Y, column] - y, linked[_Z, column] - z
            square = store(near[n_near, _SQUARE], dx * dx + dy * dy + dz * dz)
            near[n_near, _INDEX, 0] = column
            n_inside += at_most(square, reach)
            n_near += any_at_most(square, reach)
        if not any_at_most(n_inside, count - 1):
            return n_near
        store(own[_REACH], reach + reach * at_most(n_inside, count - 1))


@inner
def _narrow(near: np.ndarray, n_near: int, own: np.ndarray, count: int) -> float:
    """Bring each reach in to its last neighbour. Return a guess for the next patch's."""
    high = load(own[_REACH])
    step = high
    for _ in range(_HALVINGS):
        step, n_inside = step * 0.5, octet(0)
        for index in range(n_near):
            n_inside += at_most(load(near[index, _SQUARE]), high - step)
        high -= step * at_most(count, n_inside)
    store(own[_REACH], high)
    return 1.5 * own[_REACH, N_LANES - 1] + _TINY


@inner
def _weigh(
    linked: np.ndarray, near: np.ndarray, n_near: int, own: np.ndarray, widening: float
) -> int:
    """Fill in the neighbours that count for any lane, and return how many do.

    Weights fall to nothing at the edge, so that no neighbour comes or goes with a jolt.
    """
    edge, n_kept = store(own[_REACH], load(own[_REACH]) * widening), 0
    for index in range(n_near):
        square, column = load(near[index, _SQUARE]), int(near[index, _INDEX, 0])
        neighbour = near[n_kept]
        store(neighbour[_ONE], 1.0)
        for axis in range(3):
            store(neighbour[_X + axis], linked[_X + axis, column] - load(own[_X + axis]))
            store(neighbour[_STEP + axis], linked[_STEP + axis, column])
        apart, inwards = linked[_INDEX, column] - load(own[_INDEX]), 1 - square / edge
        closeness = at_most(0.5, apart * apart) * at_most(square, edge) * inwards * inwards
        store(neighbour[_WEIGHT], store(neighbour[_CLOSENESS], closeness + _TINY))
        n_kept += any_at_most(square, edge)
    return n_kept


@inner
def _fit(
    near: np.ndarray, n_near: int, own: np.ndarray, count: int, n_axes: int, fit: np.ndarray
) -> None:
    """Regress in rounds, each trusting less the neighbours that the last one missed.

    Leave in ``own[_ERROR]`` the variance, per axis, of a step that the fit predicts.
    """
    for turn in range(_ROUNDS):
        for term in range(1 + n_axes):
            _sum_products(near, n_near, term, fit[term])
        total, scatter = load(fit[_ONE, _ONE]), octet(0)
        _solve(fit, own, _STIFFNESS / count, n_axes)
        for axis in range(n_axes):
            mean, x, y = fit[_ONE, _STEP + axis], fit[_X, _STEP + axis], fit[_Y, _STEP + axis]
            at_spot, per_x, per_y = load(mean), load(x), load(y)
            per_z = load(fit[_Z, _STEP + axis])
            for index in range(n_near):
                row = near[index]
                slope = per_x * load(row[_X]) + per_y * load(row[_Y]) + per_z * load(row[_Z])
                miss = load(row[_STEP + axis]) - at_spot - slope
                store(row[_ERROR], miss * miss + (load(row[_ERROR]) if axis else octet(0)))
        for index in range(n_near):
            scatter += load(near[index, _WEIGHT]) * root(load(near[index, _ERROR]))
        scatter = (scatter / total) * (scatter / total) / n_axes + _TINY
        store(own[_ERROR], scatter * (1 + load(own[_WEIGHT])))
        per_wild = 1 / (_WILD * scatter)
        for index in range(n_near if turn < _ROUNDS - 1 else 0):
            wildness = load(near[index, _ERROR]) * per_wild
            store(near[index, _WEIGHT], load(near[index, _CLOSENESS]) / (1 + wildness * wildness))


@inner
def _sum_products(near: np.ndarray, n_near: int, term: int, out: np.ndarray) -> None:
    """One row of the normal equations. The sums are spelled out to keep them in registers."""
    one = x = y = z = u = v = w = octet(0)
    for index in range(n_near):
        row = near[index]
        weight = load(row[_WEIGHT]) * load(row[term])
        one += weight
        x += weight * load(row[_X])
        y += weight * load(row[_Y])
        z += weight * load(row[_Z])
        u += weight * load(row[_STEP])
        v += weight * load(row[_STEP + 1])
        w += weight * load(row[_STEP + 2])
    store(out[_ONE], one)
    store(out[_X], x)
    store(out[_Y], y)
    store(out[_Z], z)
    store(out[_STEP], u)
    store(out[_STEP + 1], v)
    store(out[_STEP + 2], w)


@inner
def _solve(fit: np.ndarray, own: np.ndarray, stiffness: float, n_axes: int) -> None:
    """Gauss-Jordan, with the constant last: its pivot, left in ``own[_WEIGHT]``, is the variance of
    the step at the spot in units of a neighbour's."""
    for term in range(n_axes, -1, -1):
        ridge = load(own[_REACH]) * (stiffness if term else 0.0)
        pivot = store(own[_WEIGHT], 1 / (load(fit[term, term]) + ridge))
        for k in range(_N_SUMS):
            store(fit[term, k], load(fit[term, k]) * pivot)
        for other in range(1 + n_axes):
            factor = load(fit[other, term])
            for k in range(_N_SUMS if other != term else 0):
                store(fit[other, k], load(fit[other, k]) - factor * load(fit[term, k]))
