"""Cut the tracks of a table where they branch. It has no links, so positions must tell."""

import numpy as np
import scipy


def branch_numbers(frames: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Number the unbranched parts of one track from 0, the earliest first.

    Spots go on as the nearest in the next frame. One that two follow has split, and ends there.
    """
    order = np.lexsort((*places.T, frames))
    numbers, previous, n_parts = np.zeros(len(frames), int), order[:0], 0
    for spots in np.split(order, np.flatnonzero(np.diff(frames[order])) + 1):
        is_new = np.ones(len(spots), bool)
        if len(previous):
            distances = scipy.spatial.distance.cdist(places[previous], places[spots], "sqeuclidean")
            earlier, later = scipy.optimize.linear_sum_assignment(distances)
            mothers = np.delete(distances, later, axis=1).argmin(axis=0)
            goes_on = ~np.isin(earlier, mothers)
            numbers[spots[later[goes_on]]] = numbers[previous[earlier[goes_on]]]
            is_new[later[goes_on]] = False
        numbers[spots[is_new]] = n_parts + np.arange(is_new.sum())
        previous, n_parts = spots, n_parts + is_new.sum()
    return numbers


def branch_names(names: list[str], mothers: list[int]) -> list[str]:
    """Name a new part of each of these tracks: by the next free number, or after its track."""
    if all(name.removeprefix("-").isdecimal() for name in names):
        first = max(map(int, names)) + 1
        return [str(first + part) for part in range(len(mothers))]
    taken, given = set(names), []
    for mother in mothers:
        number = 2
        while (name := f"{names[mother]}_{number}") in taken:
            number += 1
        taken.add(name)
        given.append(name)
    return given
