"""The numbers that the trace plot draws."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_array_equal

from napari_unshuffle.correction import APPLIED, Stray
from napari_unshuffle.gui.evidence.curves import (
    BLANKED,
    JUMP,
    OTHER_JUMP,
    by_colour,
    curves_of,
    pieces_of,
)
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.display.selection import selection_of
from napari_unshuffle.review.entries import entries_in
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.tissue.flow import Flow


def curves_for(correction, index, **options):
    entries = entries_in(correction)
    state = ReviewState(correction, entries)
    return curves_of(state, selection_of(state, index % len(entries)), **options)


def test_a_stray_among_moved_samples_is_drawn_in_its_rows_units(dff, correction_of):
    whole = correction_of(dff.recording, *dff.swaps)
    curves = curves_for(replace(whole, stray_runs=[Stray(1, 53, 55, 1.0, APPLIED)]), -1)
    assert_array_equal(curves["Before"][0], whole.cleaned[0])
    assert_array_equal(curves[BLANKED][0][53:56], whole.cleaned[0, 53:56])


def test_a_jump_is_a_step_against_the_tissue_and_shows_only_as_tracked(swap, correction_of):
    rng = np.random.default_rng(0)
    grid = 10.0 * np.indices((4, 4)).reshape(2, -1).T
    positions = grid[:, None] + np.cumsum(rng.normal(0, 8, (30, 2)), axis=0)  # the tissue lurches
    recording = Recording(rng.random((16, 30)), positions=swap(positions, (5, 6, slice(10, 20))))
    found, flow = correction_of(recording, (5, 6, 10, 19)), Flow(recording.positions)
    tracked, corrected = (curves_for(found, 0, flow=flow, as_tracked=f) for f in (True, False))
    for jumps in [*tracked[JUMP], *corrected[OTHER_JUMP]]:
        assert np.flatnonzero(jumps > 2).tolist() == [10, 20]
    assert np.nanmax(corrected[JUMP]) < 2


def test_each_track_keeps_its_colour_and_differs_from_the_one_before():
    sources, trace = np.repeat([4, 1, 2, 3, 5, 6, 4, 7], 2), np.ones(16)
    trace[3] = np.nan
    pieces = pieces_of(sources, trace)
    assert [piece.colour for piece in pieces] == [0, 1, 2, 3, 4, 5, 0, 1]
    assert pieces[1][:3] == (2, 2, 1)
    assert_array_equal(np.fmax.reduce(by_colour(trace, pieces)), trace)
