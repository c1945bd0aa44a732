"""Nearest neighbours for use inside kernels, where scipy's trees cannot be called."""

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.spots import NONE


@kernel
def nearest(
    points: np.ndarray, queries: np.ndarray, count: int, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the `count` points nearest to each query, and squared distances.

    Where fewer lie within a query's squared distance in `limits`, the rest are `NONE`.
    """
    count = min(count, len(points))
    found, squares = np.empty((len(queries), count), np.int64), np.empty((len(queries), count))
    order, along = sorted_order(points), np.empty(len(points))
    for index, point in enumerate(order):
        along[index] = points[point, 0]
    for query in range(len(queries) if count else 0):
        own, distances = found[query], squares[query]
        for rank in range(count):
            own[rank], distances[rank] = NONE, limits[query]
        start = first_from(along, queries[query, 0])
        _walk(points, order, along, queries[query], start, 1, own, distances)
        _walk(points, order, along, queries[query], start - 1, -1, own, distances)
    return found, squares


@inner
def _walk(
    points: np.ndarray,
    order: np.ndarray,
    along: np.ndarray,
    query: np.ndarray,
    index: int,
    step: int,
    found: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Go outwards along the first axis, until that axis alone is too far."""
    last = len(found) - 1
    while 0 <= index < len(order):
        point, square = order[index], (along[index] - query[0]) ** 2
        if square > squares[last]:
            break
        for axis in range(1, len(query)):
            square += (points[point, axis] - query[axis]) ** 2
        if square < squares[last]:
            rank = last
            while rank and square < squares[rank - 1]:
                squares[rank], found[rank] = squares[rank - 1], found[rank - 1]
                rank -= 1
            squares[rank], found[rank] = square, point
        index += step


@kernel
def sorted_order(points: np.ndarray) -> np.ndarray:
    """Along the first axis, by Shell's sort, which compiles far sooner than `np.argsort`."""
    order, keys, stride = np.arange(len(points)), np.empty(len(points)), len(points)
    for index in range(len(points)):
        keys[index] = points[index, 0]
    while stride > 1:
        stride = max(stride * 2 // 7, 1)
        for index in range(stride, len(keys)):
            item, key, place = order[index], keys[index], index
            while place >= stride and keys[place - stride] > key:
                order[place], keys[place] = order[place - stride], keys[place - stride]
                place -= stride
            order[place], keys[place] = item, key
    return order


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


def anywhere(queries: np.ndarray) -> np.ndarray:
    """Limits for `nearest` that rule nothing out."""
    return np.full(len(queries), np.inf)
