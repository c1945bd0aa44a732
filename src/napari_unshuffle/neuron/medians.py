"""Medians, quantiles and means of what is known, faster to run or to compile than numpy's."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel


@kernel
def median_in_place(values: np.ndarray, count: int) -> float:
    """Of the first `count` values, which are reordered and hold no NaN; NaN if there are none."""
    if count == 0:
        return math.nan
    middle, low, high = count // 2, 0, count
    while high - low > 1:
        pivot = values[(low + high) // 2]
        n_below = _move_forward(values, low, high, pivot, False)
        if middle < n_below:
            high = n_below
        elif n_below > low:
            low = n_below
        else:  # The pivot is the least, so set aside all that equal it.
            low = _move_forward(values, low, high, pivot, True)
            if middle < low:
                break
    if count % 2:
        return values[middle]
    below = values[0]
    for index in range(1, middle):
        below = max(below, values[index])
    return (below + values[middle]) / 2


@inner
def _move_forward(values: np.ndarray, low: int, high: int, pivot: float, or_equal: bool) -> int:
    """Put first what is below `pivot`, and return where it ends. No branch depends on a value."""
    for index in range(low, high):
        here, there = np.uint64(index), np.uint64(low)
        value = values[here]
        values[here], values[there] = values[there], value
        low += value <= pivot if or_equal else value < pivot
    return low


def quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Along the last axis, ignoring NaN; many times faster than `np.nanquantile`."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    return [
        np.take_along_axis(ordered, (share * last + 0.5).astype(int), -1)[..., 0]
        for share in shares
    ]


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Along the last axis; NaN, with no warning, where nothing is known."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1, dtype=values.dtype)
