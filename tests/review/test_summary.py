"""The sentence about a correction is true whatever the correction holds."""

import numpy as np
import pytest

from napari_unshuffle.correction import (
    APPLIED,
    REJECTED,
    SUGGESTED,
    Correction,
    Episode,
    Join,
    Split,
    Stray,
)
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.summary import describe
from napari_unshuffle.search.preprocessing import DECONVOLVED, HELD

TRACES = np.ones((4, 50))
TRACES[0, 10:20] = TRACES[0, 30:] = np.nan
TRACES[3, ~np.isnan(TRACES[0])] = np.nan  # so the last track fills the first one's two gaps
WHERE = "4 tracks × 50 frames"


def joins(status):
    return [Join(0, 3, 10, 19, 0.95, status), Join(0, 3, 30, 49, 0.95, status)]


def described(episodes=(), strays=(), traces=TRACES, **settings):
    sure = np.ones(traces.shape)
    return describe(
        Correction(Recording(traces), episodes, sure, settings=settings, stray_runs=strays)
    )


def test_nothing_found():
    assert described() == f"No swaps, joins or strays found in {WHERE}. The traces are unchanged."


def test_a_joined_track_counts_once_and_a_gap_is_no_stray():
    episodes = [Episode(1, 2, 0, 4, 1, APPLIED), *joins(APPLIED)]
    text = described(episodes, [Stray(0, 7, 21, 1, APPLIED)])
    assert text == "4 tracks are 3 neurons: 1 join, 1 swap, 5 stray samples."


def test_without_joins_the_number_of_neurons_is_not_stated():
    text = described([Episode(1, 2, 0, 4, 1, APPLIED), Split(0, 1, 30, 49, 1, APPLIED)])
    assert text == f"Corrected in {WHERE}: 1 swap, 1 split."


def test_a_track_that_is_all_stray_is_no_neuron():
    text = described(strays=[Stray(1, 0, 49, 1, APPLIED)])
    assert text == "4 tracks are 3 neurons: 50 stray samples."


@pytest.mark.parametrize(
    ("status", "label"), [(SUGGESTED, "Suggested, not applied"), (REJECTED, "Rejected")]
)
def test_what_is_not_applied_is_said(status, label):
    text = described(joins(status), [Stray(1, 3, 3, 0.6, status)])
    assert text == f"Nothing is corrected in {WHERE}. {label}: 1 join, 1 stray sample."


def test_a_switch_that_is_off_is_said():
    assert described(join=False, blank=True).endswith("unchanged. Automatic joining was off.")
    assert described(blank=False).endswith("unchanged. Automatic blanking was off.")


def test_pieces_that_were_not_joined_do_not_pass_for_neurons():
    pieces = np.where(np.eye(4).repeat(10, axis=1), 1, np.nan)
    assert "more than 1 of the 4 traces, so some may be pieces" in described(traces=pieces)


@pytest.mark.parametrize("processing", [DECONVOLVED, HELD])
@pytest.mark.parametrize("episodes", [[], [Episode(1, 2, 0, 4, 1, APPLIED)]])
def test_processing_that_hides_mistakes_is_said_however_little_was_found(processing, episodes):
    notes = ["Another note.", processing.note]
    text = describe(Correction(Recording(TRACES), episodes, np.ones(TRACES.shape), notes=notes))
    assert text.startswith("Corrected in" if episodes else "Nothing is corrected")
    assert "little could have been found" in text and text.endswith(f"supply {processing.supply}.")
