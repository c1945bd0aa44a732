"""The best matching in a sparse graph, and how much each choice in it is worth.

scipy solves the first, but cannot be called from a kernel and does not give the second.
"""

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.tissue.spots import NONE

CERTAIN = 40.0  # nats; a larger margin is not looked for
# The rows of the solver's two tables: one of indices, and one of numbers.
_PARTNER, _OWNER, _PARENT, _REACHED = range(4)
_MARGIN, _DISTANCE, _ROW_PRICE, _COLUMN_PRICE = range(4)


@kernel
def match(
    candidates: np.ndarray, gains: np.ndarray, n_columns: int, with_margins: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each row at most one of its `candidates` (rows, any), for the greatest sum of `gains`.

    Returns each row's column or `NONE`, and for each row and each column the margin: how much the
    best matching loses if that one must choose otherwise.
    """
    n_rows, size = len(gains), len(gains) + n_columns
    # A choice that loses to staying single is never made, but it can narrow a margin.
    least = -CERTAIN / 4 if with_margins else 0.0
    first, ends, costs = _square_graph(candidates, gains, n_columns, least)
    places, numbers = np.full((4, size), NONE), np.zeros((4, size))
    partner, owner, margins = places[_PARTNER], places[_OWNER], numbers[_MARGIN]
    _solve(first, ends, costs, places, numbers, n_rows, with_margins)
    column_margins = np.empty(n_columns)
    for column in range(n_columns):
        column_margins[column] = margins[owner[column]] if with_margins else CERTAIN
    for row in range(n_rows):
        partner[row] = partner[row] if partner[row] < n_columns else NONE
    return partner[:n_rows], margins[:n_rows], column_margins


@inner
def _solve(
    first: np.ndarray,
    ends: np.ndarray,
    costs: np.ndarray,
    places: np.ndarray,
    numbers: np.ndarray,
    n_rows: int,
    with_margins: bool,
) -> None:
    """First add each row by its shortest augmenting path (Jonker and Volgenant).

    Then bar each from its column: the shortest way back to that column is its margin.
    """
    size = places.shape[1]
    partner, owner = places[_PARTNER], places[_OWNER]  # each row's column, and each column's row
    parent, reached = places[_PARENT], places[_REACHED]
    margins, distance = numbers[_MARGIN], numbers[_DISTANCE]
    row_price, column_price = numbers[_ROW_PRICE], numbers[_COLUMN_PRICE]
    for index in range(size):
        margins[index], distance[index] = CERTAIN, np.inf
    # Stand-ins matter to the real rows only through the prices that margins are measured in.
    for turn in range(2 * size if with_margins else n_rows):
        is_probe = turn >= size
        source = turn - size * is_probe
        barred, row, goal = partner[source], source, NONE
        length, n_reached, n_done = 0.0, 0, 0
        while goal == NONE:  # Dijkstra, in costs less the prices
            for edge in range(first[row], first[row + 1]):
                column = ends[edge]
                further = length + costs[edge] - row_price[row] - column_price[column]
                if further < distance[column] - 1e-9 and not (row == source and column == barred):
                    if distance[column] == np.inf:
                        reached[n_reached] = column
                        n_reached += 1
                    distance[column], parent[column] = further, row
            if n_done == n_reached:
                break
            best = n_done
            for index in range(n_done + 1, n_reached):
                if distance[reached[index]] < distance[reached[best]]:
                    best = index
            reached[n_done], reached[best] = reached[best], reached[n_done]
            column = reached[n_done]
            length, row, n_done = distance[column], owner[column], n_done + 1
            if is_probe and length > CERTAIN:
                break
            if row == NONE or column == barred:
                goal = column
        if is_probe and goal != NONE:
            margins[source] = length
        elif not is_probe:  # Update the prices, and hand the columns along the path.
            row_price[source] = length
            for index in range(n_done - 1):
                column = reached[index]
                row_price[owner[column]] += length - distance[column]
                column_price[column] -= length - distance[column]
            while goal != NONE:
                row = parent[goal]
                owner[goal], partner[row], goal = row, goal, partner[row]
        for index in range(n_reached):
            distance[reached[index]] = np.inf


@kernel
def _square_graph(
    candidates: np.ndarray, gains: np.ndarray, n_columns: int, least: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give every row and column a stand-in, to take when it stays single (Jaqaman et al. 2008).

    Returns each row's first edge, and each edge's column and cost.
    """
    n_rows, n_candidates = gains.shape
    first = np.ones(n_rows + n_columns + 1, np.int64)
    for row in range(n_rows):
        for index in range(n_candidates):
            if gains[row, index] > least:
                first[row] += 1
                first[n_rows + candidates[row, index]] += 1
    for row in range(1, len(first) - 1):
        first[row] += first[row - 1]
    first[-1] = first[-2] if len(first) > 1 else 0
    ends, costs = np.empty(first[-1], np.int64), np.zeros(first[-1])
    for row in range(n_rows + n_columns):
        first[row] -= 1
        ends[first[row]] = n_columns + row if row < n_rows else row - n_rows
    for row in range(n_rows):
        for index in range(n_candidates):
            if gains[row, index] > least:
                column = candidates[row, index]
                first[row] -= 1
                ends[first[row]], costs[first[row]] = column, -gains[row, index]
                first[n_rows + column] -= 1
                ends[first[n_rows + column]] = n_columns + row
    return first, ends, costs
