"""The widget's own behaviour, with a solver whose answer and pace the test sets."""

import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QFileDialog,
    QMessageBox,
    QTabBar,
)

from napari_unshuffle.correction import SUGGESTED

# What a 1366 × 768 screen leaves a dock, after the system's and napari's own bars.
DOCK_WIDTH, DOCK_HEIGHT = 400, 620


@pytest.fixture(autouse=True)
def solver(viewer, monkeypatch, correction_of):
    """Open a small movie of four neurons, and stand in for `unshuffle`."""
    where = {"scale": (0.5, 1, 1), "translate": (10, 0, 0)}
    labels = np.tile([1, 0, 2, 0, 3, 0, 4, 0], (40, 6, 1)) * (np.arange(6) == 2)[:, None]
    movie = np.random.default_rng(0).random(labels.shape) + 9 * (labels > 0)
    viewer.add_image(movie, name="movie", **where)
    viewer.add_labels(labels, name="labels", **where)
    state = SimpleNamespace(
        episodes=[(0, 1, 10, 19), (2, 3, 30, 31), (2, 3, 35, 35, 0.6, SUGGESTED)],
        may_finish=threading.Event(),
    )
    state.may_finish.set()

    def unshuffle(recording, *, progress, **settings):
        state.thread, state.settings, state.recording = threading.get_ident(), settings, recording
        while not state.may_finish.wait(0.01):
            progress(0.5, "Comparing")
        return correction_of(recording, *state.episodes)

    monkeypatch.setattr("napari_unshuffle.layers.run.unshuffle", unshuffle)
    yield state
    state.may_finish.set()


def test_the_choices_reach_the_solver_on_another_thread(viewer, widget, press, solver):
    red = viewer.add_image(viewer.layers["movie"].data * 2, name="second")
    viewer.layers.move(viewer.layers.index(red), 0)
    press(widget.run_button)
    assert solver.settings == {"method": "sssr", "min_confidence": 0.9, "join": True, "blank": True}
    assert solver.recording.reference is None
    assert solver.thread != threading.get_ident()

    widget.inputs.reference.choose(red)
    widget.inputs.method.value, widget.inputs.confidence.value = "published", 0.75
    widget.inputs.blank.click()
    red.name = "renamed"
    assert widget.inputs.reference.currentText() == "renamed"
    press(widget.run_button)
    assert solver.settings == {
        "method": "published",
        "min_confidence": 0.75,
        "join": True,
        "blank": False,
    }
    assert_array_equal(solver.recording.reference, 2 * solver.recording.traces)
    assert len(viewer.layers) == 3 + 5


def test_finding_nothing_is_said_and_clears_the_last_result(viewer, widget, press, solver):
    review = widget.result.review
    controls = [review.buttons["accept"], review.fix_button, widget.save_button]
    press(widget.run_button)
    QApplication.processEvents()
    places = [each.mapTo(widget, QPoint()) for each in controls]
    solver.episodes = []
    press(widget.run_button)
    QApplication.processEvents()
    assert [each.mapTo(widget, QPoint()) for each in controls] == places
    assert [each.isEnabled() for each in controls] == [False, True, True]
    assert widget.message.toPlainText().startswith("No swaps, joins or strays found")
    assert review.queue.tree.placeholder == "Nothing was found."
    assert len(viewer.layers["changed neurons"].data) == 0


@pytest.mark.parametrize("how", ["Cancelled.", "“labels” was deleted", "widget was closed"])
def test_an_interrupted_run_adds_nothing(qtbot, viewer, widget, press, wait, solver, how):
    solver.may_finish.clear()
    press(widget.run_button, then_wait=False)
    qtbot.waitUntil(lambda: "Comparing" in widget.job.bar.text(), timeout=60_000)
    if "deleted" in how:
        viewer.layers.remove("labels")
    elif "closed" in how:
        viewer.window.remove_dock_widget(widget)
    else:
        press(widget.job.cancel_button)
    wait()
    assert how in widget.message.toPlainText()
    assert "assignment" not in viewer.layers
    assert widget.inputs.isEnabled() and not widget.run_button.isHidden()


def test_failures_become_messages(viewer, widget, press, solver):
    solver.episodes = [(0, 99, 0, 0)]
    press(widget.run_button)
    assert "unexpected went wrong (IndexError" in widget.message.toPlainText()
    viewer.layers["labels"].data = np.ones((40, 5, 8), int)
    press(widget.run_button)
    assert "labels are 40 × 5 × 8 but the movie is 40 × 6 × 8" in widget.message.toPlainText()
    viewer.layers.remove("labels")
    viewer.layers["movie"].name = "<b>movie"
    press(widget.run_button)
    assert "where the neurons are in “<b>movie”" in widget.message.toPlainText()


def test_saving_asks_before_it_replaces(widget, press, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    press(widget.run_button)
    (tmp_path / "swaps.csv").write_text("mine")
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    press(widget.save_button)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    press(widget.save_button)
    saved = pd.read_csv(tmp_path / "assignment.csv", index_col="frame")
    assert_array_equal(saved.T, widget.correction.assignment)
    assert str(tmp_path) in widget.message.toPlainText()


def test_it_starts_simple_fits_a_small_screen_and_explains_each_control(viewer, widget, press):
    folded = (widget.inputs.method.native, widget.result, widget.save_button, widget.job)
    assert not any(part.isVisibleTo(widget) for part in folded)
    press(widget.run_button)
    widget.inputs.more.setChecked(True)
    assert widget.inputs.method.native.isVisibleTo(widget)
    review, content = widget.result.review, widget.scroller.widget()
    assert content.minimumSizeHint().height() <= DOCK_HEIGHT
    widget.inputs.more.setChecked(False)
    press(review.fix_button)
    review.form.set_range(10, 39)
    QApplication.processEvents()
    assert content.minimumSizeHint().width() <= DOCK_WIDTH
    assert content.minimumSizeHint().height() <= DOCK_HEIGHT
    kinds = (QAbstractButton, QAbstractSpinBox, QComboBox)
    controls = [control for kind in kinds for control in widget.findChildren(kind)]
    controls += review.display.evidence.findChildren(QAbstractButton)
    controls = [each for each in controls if not isinstance(each.parent(), QTabBar)]  # Qt's own
    assert controls and all(control.toolTip() for control in controls)

    colours = review.display.evidence.legend.text()
    viewer.theme = "light" if viewer.theme == "dark" else "dark"
    assert review.display.evidence.legend.text() != colours
