"""Whole reviews in a real viewer, by key and mouse. The swaps are made by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from four_neurons import CENTRES, EPISODES, N_FRAMES, open_data, swaps
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_unshuffle.correction import APPLIED, SUGGESTED
from napari_unshuffle.gui.review.keys import KEYS
from napari_unshuffle.review.entries import Case

LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


def check_layers(viewer, widget, kind):
    """Every layer shows the decisions so far."""
    correction, layers, frame = widget.correction, viewer.layers, widget.result.review.display.frame
    assignment = correction.assignment
    moved = assignment != np.arange(4)[:, None]
    assert_array_equal(layers["corrected traces"].data, correction.cleaned)
    assert_array_equal(layers["assignment"].data, np.where(moved, assignment + 1, 0))
    if kind == "traces":
        return
    assert len(layers["changed neurons"].data) == moved.sum()
    if kind == "tracks":
        places = layers["corrected tracks"].data[:, 2:].reshape(4, N_FRAMES, 2)
        assert_array_equal(places, CENTRES[assignment, 1:])
    else:
        # What is on the canvas, and not just what the lazy array would give.
        shown = layers["corrected labels"]._slice.image.raw
        found = shown[tuple(CENTRES[assignment[:, frame], -shown.ndim :].T)]
        assert found.any()
        assert_array_equal(found[found > 0], np.arange(1, 5)[found > 0])


@pytest.mark.parametrize("kind", ["2D", "3D", "tracks", "traces"])
def test_a_whole_review(qtbot, viewer, widget, user, kind):
    user.start(kind)
    review, plot, source = user.review, user.plot, viewer.layers["input"]
    tree, camera = review.queue.tree, viewer.scene.camera

    def place(row):
        if kind == "traces":
            return source.data_to_world((row, 25))
        return source.data_to_world((0, *CENTRES[row, 1 - source.ndim :]))

    # The doubtful pair comes first, and the viewer has gone to it.
    assert (review.focus.rows, review.display.frame) == ((0, 1), 10)
    assert review.queue.views.currentText() == "Suggested (1)"
    if kind != "traces":
        assert viewer.dims.current_step[0] == 10 and not source.visible
        assert_allclose(camera.center[-2:], np.mean([place(0), place(1)], axis=0)[-2:])
    rings = viewer.layers["selected neurons"]
    assert rings.shown.tolist() == [True, True]
    assert_array_equal(plot.bands[0].spans[SUGGESTED], [[9.5, 19.5]])

    user.type_keys("h")
    assert review.display.frame == 19
    user.type_keys("g")
    assert review.status.text().startswith("No suggestion is left")
    user.choose(review.queue.views, "Undecided")
    assert (review.focus.rows, review.queue.views.currentText()) == ((2, 3), "Undecided (1)")
    if kind == "3D":
        assert viewer.dims.current_step[1] == 3
    check_layers(viewer, widget, kind)

    # One flip is rejected, and one key then accepts the rest. The tree has the keyboard now.
    user.type_keys("qjnqg", tree)
    assert widget.correction.swaps.status.tolist() == [APPLIED, APPLIED, "rejected", APPLIED]
    assert review.queue.views.currentText() == "Undecided (0)"
    check_layers(viewer, widget, kind)

    user.choose(review.queue.views, "All")
    user.click_row(tree.rows[Case(0, 1)])
    user.drag(19.5, 24.5)
    assert swaps(widget)[0] == (0, 1, 10, 24, APPLIED)
    check_layers(viewer, widget, kind)
    (x, y), corrected = plot.curves["After"][0].getData(), widget.correction.corrected
    assert_array_equal(y, corrected[0, x])
    qtbot.mouseClick(plot.viewport(), LEFT, pos=user.in_plot(40))
    assert review.display.frame == 40 and plot.panels["Before"].cursor_line.value() == 40
    qtbot.mouseClick(plot.viewport(), LEFT, pos=user.in_plot(25.3))

    # A missed swap: two clicks, a look at the scope, and the exchange.
    viewer.fit_to_view()
    user.click_canvas(place(0))
    assert review.focus.rows == (0,) and review.queue.keys == []
    assert rings.shown.tolist() == [True, False] and not review.buttons["accept"].isEnabled()
    assert_array_equal(plot.curves["Before"][0].yData, widget.correction.recording.traces[0])
    if kind == "3D":
        viewer.dims.set_current_step(1, 3)
    user.click_canvas(place(2), SHIFT)
    before = swaps(widget)
    user.type_keys("w")
    review.form.scope.setCurrentText("From here on")
    assert review.form.fix_button.text() == "Exchange frames 25–59"
    assert plot.handles[0].getRegion() == (24.5, 59.5) and swaps(widget) == before
    user.type_keys("w")
    assert set(swaps(widget)) - set(before) == {(0, 2, 25, 59, APPLIED)}
    check_layers(viewer, widget, kind)

    done = swaps(widget)
    user.type_keys("u" * 6)
    assert review.status.text() == "Nothing to undo."
    assert swaps(widget) == [(*e[:4], e[5]) for e in EPISODES]
    check_layers(viewer, widget, kind)
    user.type_keys("U" * 5)
    assert swaps(widget) == done
    check_layers(viewer, widget, kind)

    if kind == "3D":  # the same click in the volume view
        viewer.dims.ndisplay = 3
        viewer.fit_to_view()
        qtbot.wait(20)
        user.click_canvas(place(1))
        assert review.focus.rows == (1,)
        review.focus.select(0)
        assert_allclose(camera.center, np.mean([place(0), place(1)], axis=0)[1:])


def test_the_bar_the_filter_the_overview_and_the_solver(
    qtbot, viewer, widget, user, press, monkeypatch, correction_of
):
    user.start("2D")
    review, queue = user.review, user.review.queue
    widget.inputs.confidence.value = 0.55
    assert {status for *_, status in swaps(widget)} == {APPLIED}
    check_layers(viewer, widget, "2D")
    user.type_keys("u")
    assert widget.inputs.confidence.value == 0.9
    press(review.accept_all_button)
    assert widget.correction.decided_by == ["solver", "person", "person", "person"]

    def listed():
        return [case[:2] for case, row in queue.tree.rows.items() if not row.isHidden()]

    # A name lists all of its rows, and the selection never stays on one that is hidden.
    assert listed() == [(0, 1)]
    queue.search.setFocus()
    user.type_keys("label_4", queue.search)
    assert listed() == [(2, 3)] and review.focus.rows == (2, 3)
    user.type_keys("ng", queue.search)  # typing decides nothing
    assert queue.search.text() == "label_4ng" and "No neuron has" in queue.tree.placeholder
    queue.tree.setFocus()
    user.type_keys("g")
    assert widget.correction.decided_by[0] == "solver" and queue.keys == []
    queue.search.clear()

    overview = review.display.evidence.overview
    review.display.evidence.all_neurons.click()
    qtbot.wait(20)
    point = overview.mapFromScene(overview.panel.getViewBox().mapViewToScene(QPointF(34, 3)))
    qtbot.mouseClick(overview.viewport(), LEFT, pos=point)
    assert (queue.keys, review.display.frame) == ([2], 34)

    def answer(recording, a, b, **_):
        assert_array_equal(recording.traces, corrected)
        return correction_of(recording, (a, b, 38, 45))

    corrected = widget.correction.corrected
    monkeypatch.setattr("napari_unshuffle.gui.review.panel.unshuffle_pair", answer)
    press(review.fix_button)
    press(review.form.ask_button)
    assert swaps(widget)[-2:] == [(2, 3, 38, 38, APPLIED), (2, 3, 39, 45, APPLIED)]

    # The review goes on without its layers.
    del viewer.layers[1:]
    queue.tree.setFocus()
    user.type_keys("nkj")
    assert swaps(widget)[-1] == (2, 3, 39, 45, "rejected")

    # An empty viewer closes it, and the same recording brings the decisions back.
    viewer.layers.clear()
    assert not widget.result.isVisible() and len(viewer.window.dock_widgets) == 1
    user.start("2D")
    assert swaps(widget)[-1] == (2, 3, 39, 45, "rejected") and queue.isVisible()


def test_the_work_is_kept(qtbot, viewer, widget, user, press, monkeypatch, tmp_path, unsaved):
    user.start("2D")
    user.type_keys("g")
    user.choose(user.review.queue.views, "Undecided")
    user.type_keys("n")
    decided, files = swaps(widget), widget.result.files
    press(widget.run_button)
    assert swaps(widget) == decided
    check_layers(viewer, widget, "2D")

    user.type_keys("g")
    decided = swaps(widget)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    press(widget.save_button)
    saved = pd.read_csv(tmp_path / "swaps.csv")
    assert saved.status.tolist() == widget.correction.swaps.status.tolist()
    assert set(saved.decided_by) == {"person"}
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    press(files.report_button)
    report = (tmp_path / "mine.html").read_text("utf-8")
    assert "made or confirmed by hand" in report and "Close-ups as tracked" in report

    def reopen(closing):
        viewer.window.remove_dock_widget(closing)
        assert not viewer.window.dock_widgets
        return viewer.window.add_plugin_dock_widget("napari-unshuffle")[1]

    def click(owner, button):
        qtbot.mouseClick(button, LEFT)
        qtbot.waitUntil(lambda: not owner.job.is_busy, timeout=60_000)
        return owner.message.toPlainText()

    second = reopen(widget)
    assert "Restored 4 unsaved decisions" in click(second, second.run_button)
    assert swaps(second) == decided
    click(second, second.result.files.save_button)
    second.result.session.autosave.flush()
    assert not list(unsaved.glob("*.npz"))

    third, path = reopen(second), str(tmp_path / "mine.unshuffle")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (path, ""))
    click(third, third.result.files.open_button)
    assert swaps(third) == decided
    check_layers(viewer, third, "2D")
    viewer.layers["movie"].data = viewer.layers["movie"].data[::-1]
    assert "made for other data" in click(third, third.result.files.open_button)
    assert swaps(third) == decided


def test_validation_has_a_button(viewer, widget, press, monkeypatch):
    def validate(recording, *, min_confidence, progress):
        return SimpleNamespace(summary=f"<b>{recording.n_neurons} at {min_confidence}\n  Fine.")

    monkeypatch.setattr("napari_unshuffle.layers.run.validate", validate)
    open_data(viewer, "traces")
    widget.inputs.more.setChecked(True)
    press(widget.validate_button)
    assert widget.findChild(QMessageBox).text() == "<b>4 at 0.9\n  Fine."
    assert len(viewer.layers) == 1


def test_the_only_keys_that_napari_has_too_are_those_that_give_way_or_do_the_same():
    from napari.utils.shortcuts import default_shortcuts

    taken = {str(key).upper() for keys in default_shortcuts.values() for key in keys}
    assert "P" in taken
    assert taken & set(map(str.upper, KEYS)) <= {"T", "LEFT", "RIGHT", "CTRL+Z", "CTRL+SHIFT+Z"}
