"""A review of rows that were normalised one by one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle import Recording, units
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, Stray
from napari_unshuffle.review.display.queue import Cases
from napari_unshuffle.review.display.selection import selection_of
from napari_unshuffle.review.entries import Case
from napari_unshuffle.review.session import Session
from napari_unshuffle.review.summary import describe, gains_text, line_text
from napari_unshuffle.search.outcome import FittedCurves
from napari_unshuffle.units import Line


@pytest.fixture(autouse=True)
def _unsaved(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_unshuffle.review.autosave.autosave_folder", lambda: tmp_path)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_what_is_shown_is_what_is_saved_after_every_step(dff, correction_of, dtype):
    recording = Recording(dff.recording.traces.astype(dtype))
    strays = [Stray(1, 52, 54, 1.0, APPLIED)]
    session = Session(replace(correction_of(recording, *dff.swaps), stray_runs=strays))
    steps = [
        lambda: session.reject(0),
        lambda: session.accept(0),
        lambda: session.reject(4),  # the stray, whose samples come back converted
        lambda: session.resize(1, 143, 170),
        lambda: session.exchange(2, 3, 100, 120),
        lambda: session.exchange(1, 2, 200, 260),  # links the two pairs
        lambda: session.exchange(0, 3, 10, 30),  # and closes a ring
        lambda: session.reject([0, 1, 2, 3]),
    ]
    first = session.state.cleaned.copy()
    for step in [*steps, *[session.undo] * len(steps)]:
        before = session.state.cleaned.copy()
        step()
        correction = session.correction
        assert not np.array_equal(before, correction.cleaned, equal_nan=True)
        assert correction.lines and session.state.lines == correction.lines
        assert_array_equal(session.state.cleaned, correction.cleaned)
        assert session.summary == describe(correction)
    assert_array_equal(session.state.cleaned, first)


def test_exchanges_by_hand_are_converted_until_they_are_undone(dff, correction_of, repaired):
    session = Session(correction_of(dff.recording))
    for swap in dff.swaps:
        session.exchange(*swap)
    tracked = dff.recording.traces
    assert repaired(dff.truth, tracked, session.state.cleaned) > 0.98
    assert repaired(dff.truth, tracked, session.correction.corrected) < 0.8
    assert "converted to their new trace's units (factors 0." in session.summary
    while session.undo():
        pass
    assert_array_equal(session.state.cleaned, tracked)
    assert "converted" not in session.summary


def test_a_decision_fits_only_its_own_pair_again_and_no_raw_traces(
    dff, calcium, correction_of, monkeypatch
):
    raw = Session(correction_of(Recording(calcium(6, 400)), *dff.swaps))
    normalised = Session(correction_of(dff.recording, *dff.swaps, (2, 3, 5, 20)))
    asked, fit_line = [], units.fit_line
    monkeypatch.setattr(units, "fit_line", lambda *given: asked.append(given) or fit_line(*given))
    for module in ("review.state", "placement"):
        monkeypatch.delattr(f"napari_unshuffle.{module}.normalisation_of")
    for session in (raw, normalised):
        session.reject(0)
        assert "Rejected: 1 swap" in session.summary
    assert [len(levels) for levels, *_ in asked] == [12]  # three swaps, two ends, two rows


def test_a_doubtful_swap_is_worth_the_change_that_accepting_makes(dff, correction_of):
    run = correction_of(dff.recording, *((*swap, 0.5, SUGGESTED) for swap in dff.swaps))
    traces, group = dff.recording.traces, Cases(Session(run).state).groups[Case(0, 1)]
    change = correction_of(dff.recording, *dff.swaps).cleaned[:2] - traces[:2]
    assert_allclose(sum(group.worth.values()), 0.5 * np.square(change).mean(axis=0).sum())


def test_the_preview_of_a_doubtful_swap_is_converted_as_accepting_would(dff, correction_of):
    session = Session(correction_of(dff.recording, *((*s, 0.5, SUGGESTED) for s in dff.swaps)))
    preview = selection_of(session.state, 0, range(4))
    assert preview.is_preview and preview.lines and not session.state.lines
    session.accept(range(4))
    assert preview.lines == session.state.lines


def test_the_curve_is_fitted_to_the_converted_trace(dff, correction_of):
    curves = FittedCurves(
        dff.recording, [Episode(*swap, 1.0, APPLIED) for swap in dff.swaps], [0, 1]
    )
    correction = correction_of(dff.recording, *dff.swaps)
    for row, curve in curves.items():
        moved = correction.assignment[row] != row
        off = [
            np.abs(curve - t[row])[moved].mean() for t in (correction.cleaned, correction.corrected)
        ]
        assert off[0] < off[1] / 3


def test_conversions_in_words():
    lines = [Line(1.428, 0.428), Line(0.7, -0.3), Line(2.0, 0.0)]
    assert list(map(line_text, lines)) == ["× 1.43 + 0.428", "× 0.7 − 0.3", "× 2"]
    assert (gains_text(lines), gains_text(lines[2:])) == ("factors 0.7 to 2", "factor 2")
