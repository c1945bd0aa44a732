"""Nearest neighbours for use inside kernels, where scipy's trees cannot be called."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.spots import NONE

_STRIDE = 32  # points that the processor compares in one turn of a loop
_WINDOW = 256  # measuring so many is quicker than choosing which to measure


@kernel
def nearest(points: np.ndarray, queries: np.ndarray, count: int, limits: np.ndarray) -> np.ndarray:
    """Return (queries, count): the indices of the nearest points, in up to three axes.

    Where fewer lie within a query's squared distance in `limits`, the rest are `NONE`. Distances
    that agree to about four digits count as equal.
    """
    found = np.full((len(queries), min(count, len(points))), NONE)
    if found.size == 0:
        return found
    order, size = np.arange(len(points)), -(-len(points) // _STRIDE) * _STRIDE
    if size > _WINDOW:
        sort_along(points, 0, order)
    columns, keys = np.zeros((3, size), np.float32), np.empty(size, np.uint32)
    for index in range(size):
        for axis in range(points.shape[1]):
            columns[axis, index] = points[order[index], axis] if index < len(order) else np.inf
    _search(columns, order, queries, limits, keys, found)
    return found


@inner
def _search(
    columns: np.ndarray,
    order: np.ndarray,
    queries: np.ndarray,
    limits: np.ndarray,
    keys: np.ndarray,
    found: np.ndarray,
) -> None:
    """Look in a window along the first axis, and widen it until that axis alone is too far."""
    along, size = columns[0], len(keys)
    for query in range(len(queries)):
        place, own, width = queries[query], found[query], min(_WINDOW, size)
        centre = first_from(along, place[0]) if width < size else 0
        while True:
            first = min(max(centre - width // 2, 0), size - width)
            reach = _rank(columns, first, keys[:width], place, limits[query], own)
            left = place[0] - along[first - 1] if first else np.inf
            right = along[first + width] - place[0] if first + width < size else np.inf
            if not min(left, right) < math.sqrt(reach):
                break
            width = min(2 * width, size)
        for rank in range(len(own)):
            own[rank] = NONE if own[rank] == NONE else order[own[rank]]


@inner
def _rank(
    columns: np.ndarray,
    first: int,
    keys: np.ndarray,
    place: np.ndarray,
    limit: float,
    found: np.ndarray,
) -> float:
    """Fill `found` from a window of the columns. Return the squared distance that it reaches to.

    The bits of a positive float sort as an integer's do. A key is those of a squared distance, with
    the index in place of the last few, so that one search for a minimum gives both.
    """
    xs, ys, zs = columns[0, first:], columns[1, first:], columns[2, first:]
    x, n_axes, index_bits = np.float32(place[0]), len(place), np.uint32(_WINDOW - 1)
    y, z = np.float32(place[1] if n_axes > 1 else 0), np.float32(place[2] if n_axes > 2 else 0)
    while index_bits < len(keys) - 1:
        index_bits = np.uint32(2 * index_bits + 1)
    least, bound = np.uint32(2**32 - 1), np.float32(limit).view(np.uint32)
    for index in range(len(keys)):
        dx, dy, dz = xs[index] - x, ys[index] - y, zs[index] - z
        bits = np.float32(dx * dx + dy * dy + dz * dz).view(np.uint32)
        keys[index] = np.uint32(bits & np.uint32(~index_bits) | np.uint32(index))
        least = min(least, keys[index])
    for rank in range(len(found)):
        if rank and least < bound:
            beyond, least = np.uint32(least + np.uint32(1)), np.uint32(2**32 - 1)
            for index in range(len(keys)):  # Those already taken wrap round, and come last.
                least = min(least, np.uint32(keys[index] - beyond))
            least = np.uint32(least + beyond)
        found[rank] = first + np.int64(least & index_bits) if least < bound else NONE
    return float(np.uint32(min(least, bound)).view(np.float32))


@inner
def sort_along(points: np.ndarray, axis: int, order: np.ndarray) -> None:
    """Sort the indices in `order`, by Shell's sort, which compiles far sooner than `np.argsort`."""
    stride = len(order)
    while stride > 1:
        stride = max(stride * 2 // 7, 1)
        for index in range(stride, len(order)):
            item, place = order[index], index
            while place >= stride and points[order[place - stride], axis] > points[item, axis]:
                order[place] = order[place - stride]
                place -= stride
            order[place] = item


@inner
def first_from(ascending: np.ndarray, value: float) -> int:
    """The index of the first entry that is not below `value`."""
    first, size = 0, len(ascending)
    while size > 1:
        half = size // 2
        first += half * (ascending[first + half - 1] < value)
        size -= half
    return first + (size == 1 and ascending[first] < value)


@inner
def closest(points: np.ndarray, first: int, stop: int, query: np.ndarray) -> int:
    """Of the points from `first` to before `stop`, for a single query."""
    best, least = first, np.inf
    for point in range(first, stop):
        square = 0.0
        for axis in range(len(query)):
            square += (points[point, axis] - query[axis]) ** 2
        if square < least:
            best, least = point, square
    return best
