"""Nearest neighbours for use inside kernels, where scipy's trees cannot be called."""

import numpy as np

from napari_unshuffle.compiled import inner, kernel


@kernel
def nearest(points: np.ndarray, queries: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the `count` points nearest to each query, and squared distances."""
    count = min(count, len(points))
    found, squares = np.zeros((len(queries), count), np.int64), np.empty((len(queries), count))
    order = _order(points[:, 0])
    for query in range(len(queries) if count else 0):
        for rank in range(count):
            squares[query, rank] = np.inf
        below, above = -1, len(points)
        while above - below > 1:
            middle = (below + above) // 2
            if points[order[middle], 0] < queries[query, 0]:
                below = middle
            else:
                above = middle
        # Walk outwards along the first axis, until that axis alone is too far.
        while below >= 0 or above < len(points):
            down = queries[query, 0] - points[order[below], 0] if below >= 0 else np.inf
            up = points[order[above], 0] - queries[query, 0] if above < len(points) else np.inf
            if min(down, up) ** 2 > squares[query, -1]:
                break
            point = order[below] if down < up else order[above]
            below, above = below - (down < up), above + (not down < up)
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[point, axis] - queries[query, axis]) ** 2
            rank = count
            while rank and square < squares[query, rank - 1]:
                rank -= 1
                if rank + 1 < count:
                    squares[query, rank + 1] = squares[query, rank]
                    found[query, rank + 1] = found[query, rank]
            if rank < count:
                squares[query, rank], found[query, rank] = square, point
    return found, squares


@kernel
def _order(values: np.ndarray) -> np.ndarray:
    """Shell's sort, which compiles in a fraction of the time that `np.argsort` takes."""
    order, stride = np.arange(len(values)), len(values)
    while stride > 1:
        stride = max(stride * 2 // 5, 1)
        for index in range(stride, len(values)):
            item, place = order[index], index
            while place >= stride and values[order[place - stride]] > values[item]:
                order[place] = order[place - stride]
                place -= stride
            order[place] = item
    return order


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
