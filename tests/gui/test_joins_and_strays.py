"""Joins and strays in a real viewer, from each kind of input. They are made by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

from napari_unshuffle.correction import APPLIED, Correction, Join, Split, Stray, status_of
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entries import Case

N_FRAMES = 40
# Track 1 ends, and after a gap track 3 goes on with its neuron. Rows of ID, frame, y, x.
POINTS = np.array(
    [(1, t, 5, 5) for t in range(20)]
    + [(2, t, 5, 15) for t in range(N_FRAMES)]
    + [(3, t, 5, 5) for t in range(23, N_FRAMES)]
)
JOIN, STRAY, BLANKED = Case(0, 2, "join"), Case(2, 2, "stray"), 4


def found_in(recording, progress, **settings):
    join = Join(0, 2, 20, 39, 0.95, status_of("join", 0.95, settings))
    stray = Stray(2, 30, 32, 0.99, status_of("stray", 0.99, settings))
    confidence = np.ones(recording.traces.shape)
    return Correction(recording, [join], confidence, settings=settings, stray_runs=[stray])


def open_data(viewer, kind, folder):
    rng, labels = np.random.default_rng(0), np.zeros((N_FRAMES, 11, 21), np.uint8)
    if kind == "table":
        table = pd.DataFrame(POINTS, columns=["track_id", "frame", "y", "x"])
        table.assign(mean_intensity=rng.random(len(table))).to_csv(folder / "t.csv", index=False)
        viewer.open(folder / "t.csv", plugin="napari-unshuffle")
        return
    for number, frame, y, x in POINTS:
        labels[frame, y - 2 : y + 3, x - 2 : x + 3] = number
    viewer.add_image((labels > 0) * (1 + rng.random(labels.shape)))
    viewer.add_labels(labels) if kind == "labels" else viewer.add_tracks(POINTS)


def id_of_the_later_piece(viewer, kind):
    if kind == "labels":
        return int(viewer.layers["corrected labels"].data[25, 5, 5])
    if kind == "tracks":
        tracks = viewer.layers["corrected tracks"].data
        return tracks[(tracks[:, 1:] == (25, 5, 5)).all(axis=1), 0].item()
    return 3 if np.isfinite(viewer.layers["corrected traces"].data[2, 25]) else 1


@pytest.mark.parametrize("kind", ["labels", "tracks", "table"])
def test_from_the_button_to_the_files(viewer, widget, press, monkeypatch, tmp_path, kind):
    monkeypatch.setattr("napari_unshuffle.layers.run.unshuffle", found_in)
    open_data(viewer, kind, tmp_path)
    press(widget.run_button)
    review, inputs, sources = widget.result.review, widget.inputs, viewer.layers["assignment"]
    tree, evidence = review.queue.tree, review.display.evidence
    assert "3 tracks are 2 neurons: 1 join, 3 stray samples" in widget.message.toPlainText()
    assert id_of_the_later_piece(viewer, kind) == 1
    assert sources.data[0, [19, 21, 23, 30]].tolist() == [0, 0, 3, BLANKED]
    assert not sources.data[1:].any()
    assert sources.get_color(BLANKED)[0] == 1 and sources.get_color(3)[0] == 0

    # A join opens where its pieces meet, and shows both.
    assert (tree.current.case, tree.current.text(1), review.display.frame) == (JOIN, "join", 23)
    assert [np.isfinite(c.yData).sum() for c in evidence.plot.curves["Before"]] == [20, 17]
    assert [np.isfinite(c.yData).sum() for c in evidence.plot.curves["After"]] == [34, 0]
    assert tree.current.text(0) in ("label_1, 3", "track_1, 3", "1, 3")
    review.focus.go_to_other_end()
    assert review.display.frame == 19

    # A stray is one neuron, in the row that its track was joined to.
    review.queue.step(forward=True)
    assert (tree.current.case, review.focus.rows, review.display.frame) == (STRAY, (0,), 30)
    assert evidence.plot.crosses.getData()[0].tolist() == [30, 31, 32]
    if kind != "table":
        rings = viewer.layers["changed neurons"]
        assert rings.data[rings.border_color[:, 0] == 1, 0].tolist() == [30, 31, 32]

    inputs.join.click()
    assert id_of_the_later_piece(viewer, kind) == 3 and tree.rows[JOIN].text(4) == "off"
    assert review.focus.rows == (2,) and sources.data[:, 30].tolist() == [0, 0, BLANKED]
    press(review.buttons["undo"])
    assert inputs.join.isChecked() and id_of_the_later_piece(viewer, kind) == 1
    inputs.blank.click()
    assert sources.data[0, 30] == 3
    tree.setCurrentItem(tree.rows[STRAY])
    press(review.buttons["accept"])
    cleaned = widget.correction.cleaned
    assert_array_equal(viewer.layers["corrected traces"].data, cleaned)

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "out"))
    press(widget.save_button)
    saved = pd.read_csv(tmp_path / "out" / "cleaned.csv", index_col="frame").to_numpy().T
    assert_array_equal(np.isnan(saved), np.isnan(cleaned[:2]))
    assert np.isnan(saved[0, 30]) and len(pd.read_csv(tmp_path / "out" / "neurons.csv")) == 2
    assert pd.read_csv(tmp_path / "out" / "strays.csv").status.tolist() == ["applied"]


def correct_traces(viewer, widget, press, monkeypatch, found):
    monkeypatch.setattr("napari_unshuffle.layers.run.unshuffle", lambda *_, **__: found)
    traces, options, _ = recording_layer(found.recording, "traces")
    viewer.add_image(traces, **options)
    press(widget.run_button)
    return widget.result.review


def test_normalised_traces_are_shown_converted(
    viewer, widget, press, monkeypatch, dff, correction_of
):
    found = correction_of(dff.recording, *dff.swaps)
    review = correct_traces(viewer, widget, press, monkeypatch, found)
    evidence, layer = review.display.evidence, viewer.layers["corrected traces"]

    def check(traces, is_converted):
        assert_array_equal(layer.data, traces)
        for row, curve in enumerate(evidence.plot.curves["After"]):
            assert len(curve.xData) > 300
            assert_array_equal(curve.yData, traces[row, curve.xData])
        factor = f"{found.conversions.gain[0]:.3g}"
        assert (factor in evidence.legend.text()) == is_converted
        assert (factor in widget.message.toPlainText()) == is_converted

    check(found.cleaned, True)
    press(review.buttons["reject"])
    check(dff.recording.traces, False)
    press(review.buttons["undo"])
    check(found.cleaned, True)


def test_a_split_and_a_stray_without_positions(viewer, widget, press, monkeypatch, calcium):
    traces = calcium(3, 100)
    traces[0, 80:] = traces[2, :80] = np.nan
    episodes = [Join(0, 2, 80, 99, 1.0, APPLIED), Split(1, 2, 0, 29, 1.0, APPLIED)]
    strays = [Stray(0, 10, 14, 1.0, APPLIED)]
    found = Correction(Recording(traces, "abc"), episodes, traces * 0 + 1, stray_runs=strays)
    review = correct_traces(viewer, widget, press, monkeypatch, found)
    tree, layer = review.queue.tree, viewer.layers["corrected traces"]

    # A split opens at its cut, and not at the start of the recording.
    tree.setCurrentItem(tree.rows[Case(1, 2, "split")])
    assert review.display.frame == 29
    review.focus.go_to_other_end()
    assert review.display.frame == 30

    for case, samples in [
        (Case(1, 2, "split"), np.s_[1, :30]),
        (Case(0, 0, "stray"), np.s_[0, 10:15]),
    ]:
        tree.setCurrentItem(tree.rows[case])
        assert np.isnan(layer.data[samples]).all()
        press(review.buttons["reject"])
        assert_array_equal(layer.data[samples], traces[samples])
        assert "two neurons" not in widget.message.toPlainText()
        press(review.buttons["undo"])
        assert_array_equal(layer.data, found.cleaned)

    # The split took the row that the join freed, so it goes with the join, unless it was accepted.
    tree.setCurrentItem(tree.rows[JOIN])
    press(review.buttons["reject"])
    assert widget.correction.swaps.status.tolist() == ["rejected"] * 2
    assert "1 that rested on it" in review.status.text()
    tree.setCurrentItem(tree.rows[Case(1, 2, "split")])
    press(review.buttons["accept"])
    assert "c now holds two neurons" in widget.message.toPlainText()
