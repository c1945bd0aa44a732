"""Tracks that are there for only part of the recording."""

import numpy as np
import pytest

from napari_unshuffle import unshuffle
from napari_unshuffle.search.swaps.spans import coexisting, span_of


@pytest.mark.parametrize("frames", [np.r_[1300:1310, 1400, 1500:1520], np.r_[1350:1500]])
@pytest.mark.parametrize("own_units", [False, True])
def test_a_swap_between_short_tracks_is_undone_where_it_is(calcium, swap, frames, own_units):
    truth = calcium(16, 2400)
    truth[1] += 300
    truth[0, :1100] = truth[0, 1900:] = truth[1, :1000] = truth[1, 1800:] = np.nan
    observed = swap(truth, (0, 1, frames))
    if own_units:
        observed = observed / np.nanpercentile(observed, 10, axis=1, keepdims=True) - 1
    moved = unshuffle(observed).assignment != np.arange(16)[:, None]
    np.testing.assert_array_equal(np.flatnonzero(moved.any(axis=1)), [0, 1])
    np.testing.assert_array_equal(np.flatnonzero(moved[0]), frames)


def test_only_tracks_that_overlap_or_nearly_meet_are_compared():
    traces = np.full((4, 1, 1000), np.nan)
    for trace, (first, stop) in zip(
        traces, [(0, 300), (200, 400), (320, 600), (400, 1000)], strict=True
    ):
        trace[0, first:stop] = 1.0
    spans = np.array([(s.start, s.stop) for s in (span_of([trace], [0]) for trace in traces)])
    assert coexisting(spans, 0, np.arange(4)).tolist() == [0, 1, 2]
