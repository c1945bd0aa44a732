"""The frames in which each row has samples. Work on a row or a pair is confined to them."""

import math
from collections.abc import Iterable

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.solver.default.lasting import LONGEST_BURST

# A swap with a gap shows as samples just beyond the end of a row, where they are still expected.
_MARGIN = LONGEST_BURST


def span_of(channels: Iterable[np.ndarray], rows: list[int]) -> slice:
    """From a margin before these rows' first sample in any channel to a margin after the last."""
    firsts, stops = zip(*(_span(traces[row]) for traces in channels for row in rows), strict=True)
    return slice(*sorted([min(firsts), max(stops)]))


@kernel
def _span(trace: np.ndarray) -> tuple[int, int]:
    """That of a trace without samples runs backwards, so that it widens no other's."""
    first, stop = 0, len(trace)
    while first < stop and math.isnan(trace[first]):
        first += 1
    while first < stop and math.isnan(trace[stop - 1]):
        stop -= 1
    if first == stop:
        return len(trace), 0
    return max(first - _MARGIN, 0), min(stop + _MARGIN, len(trace))


def overlaps(spans: np.ndarray, row: int, others: np.ndarray) -> np.ndarray:
    """How many frames a row's span shares with each of the others'. `spans` is (rows, 2)."""
    first, stop = spans[row]
    return np.minimum(spans[others, 1], stop) - np.maximum(spans[others, 0], first)


@inner
def coexist(spans: np.ndarray, a: int, b: int) -> bool:
    """Whether each row has samples within the other's span."""
    shared = min(spans[a, 1], spans[b, 1]) - max(spans[a, 0], spans[b, 0])
    return shared > _MARGIN or shared == spans[a, 1] - spans[a, 0]


@kernel
def coexisting(spans: np.ndarray, row: int, others: np.ndarray) -> np.ndarray:
    found, count = np.empty(len(others), np.int64), 0
    for other in others:
        found[count] = other
        count += coexist(spans, row, other)
    return found[:count]


def padded(values: np.ndarray, frames: slice, n_frames: int, fill: float = 0) -> np.ndarray:
    """Put values for some frames, on the last axis, among those of the whole recording."""
    whole = np.full((*values.shape[:-1], n_frames), fill, values.dtype)
    whole[..., frames] = values
    return whole
