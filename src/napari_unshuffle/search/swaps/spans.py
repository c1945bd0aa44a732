"""The frames in which each row has samples. Work on a row or a pair is confined to them."""

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.solver.default.lasting import LONGEST_BURST

# A swap with a gap shows as samples just beyond the end of a row, where they are still expected.
_MARGIN = LONGEST_BURST


def span_of(samples: np.ndarray) -> slice:
    """From a margin before the first of (traces, frames) to a margin after the last."""
    missing = np.isnan(samples).all(axis=0)
    first, n_after = int(missing.argmin()), int(missing[::-1].argmin())
    return slice(max(first - _MARGIN, 0), len(missing) - max(n_after - _MARGIN, 0))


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
