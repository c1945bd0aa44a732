"""The best matching in a sparse graph, and how much each choice in it is worth.

scipy solves the first, but cannot be called from a kernel and does not give the second.
"""

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.tissue.spots import NONE

CERTAIN = 40.0  # nats; a larger margin is not looked for


@kernel
def match(
    candidates: np.ndarray, gains: np.ndarray, n_columns: int, with_margins: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each row at most one of its `candidates` (rows, any), for the greatest sum of `gains`.

    Returns each row's column or `NONE`, and for each row and each column the margin: how much the
    best matching loses if that one must choose otherwise.
    """
    n_rows = len(gains)
    size = n_rows + n_columns
    first, ends, costs = _square_graph(candidates, gains, n_columns)
    partner, owner = np.full(size, NONE), np.full(size, NONE)
    row_price, column_price = np.zeros(size), np.zeros(size)
    distance, parent = np.full(size, np.inf), np.zeros(size, np.int64)
    reached, margins = np.zeros(size, np.int64), np.full(size, CERTAIN)
    # First each row is added by its shortest augmenting path (Jonker and Volgenant). Then each is
    # barred from its column, and the shortest way back to that column is its margin.
    for turn in range(size * (1 + with_margins)):
        source, is_probe = turn % size, turn >= size
        barred, row, length, n_reached, n_done, goal = partner[source], source, 0.0, 0, 0, NONE
        while goal == NONE:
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
        elif not is_probe:
            row_price[source] = length
            for column in reached[: n_done - 1]:
                row_price[owner[column]] += length - distance[column]
                column_price[column] -= length - distance[column]
            while goal != NONE:
                row = parent[goal]
                owner[goal], partner[row], goal = row, goal, partner[row]
        for column in reached[:n_reached]:
            distance[column] = np.inf
    column_margins = np.empty(n_columns)
    for column in range(n_columns):
        column_margins[column] = margins[owner[column]]
    for row in range(n_rows):
        partner[row] = partner[row] if partner[row] < n_columns else NONE
    return partner[:n_rows], margins[:n_rows], column_margins


@kernel
def _square_graph(
    candidates: np.ndarray, gains: np.ndarray, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give every row and column a stand-in, to take when it stays single (Jaqaman et al. 2008).

    Returns each row's first edge, and each edge's column and cost.
    """
    n_rows, n_candidates = gains.shape
    first = np.ones(n_rows + n_columns + 1, np.int64)
    for row in range(n_rows):
        for index in range(n_candidates):
            if gains[row, index] > -CERTAIN / 4:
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
            if gains[row, index] > -CERTAIN / 4:
                column = candidates[row, index]
                first[row] -= 1
                ends[first[row]], costs[first[row]] = column, -gains[row, index]
                first[n_rows + column] -= 1
                ends[first[n_rows + column]] = n_columns + row
    return first, ends, costs
