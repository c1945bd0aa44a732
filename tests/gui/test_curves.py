"""The numbers that the pair plot draws."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_array_equal

from napari_unshuffle.correction import APPLIED, Correction, Join, Split, Stray
from napari_unshuffle.gui.plots.curves import BLANKED, curves_of
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import entries_in
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.subject import subject_of


def curves_for(correction, index):
    entries = entries_in(correction)
    ledger = Ledger(correction, entries)
    return curves_of(ledger, subject_of(ledger, entries[index]))


def test_a_stray_among_moved_samples_is_drawn_in_its_rows_units(dff, correction_of):
    whole = correction_of(dff.recording, *dff.swaps)
    curves = curves_for(replace(whole, stray_runs=[Stray(1, 53, 55, 1.0, APPLIED)]), -1)
    assert_array_equal(curves["Before"][0], whole.cleaned[0])
    assert_array_equal(curves[BLANKED][0][53:56], whole.cleaned[0, 53:56])


def test_a_join_shows_no_distance_to_the_neuron_that_took_its_row(broken):
    recording = Recording(broken.traces, positions=np.dstack([broken.traces] * 2))
    episodes = [Join(0, 2, 5, 9, 1.0, APPLIED), Split(1, 2, 0, 3, 1.0, APPLIED)]
    assert "Distance" not in curves_for(Correction(recording, episodes, broken.traces), 0)
