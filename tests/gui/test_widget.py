"""The widget's own behaviour, with a solver whose answer and pace the test sets."""

import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QFileDialog,
    QGraphicsView,
    QMessageBox,
)

from napari_unshuffle.correction import SUGGESTED

# What a 1366 × 768 screen leaves a dock, after the system's and napari's own bars.
DOCK_WIDTH, DOCK_HEIGHT = 400, 620


@pytest.fixture(autouse=True)
def solver(viewer, monkeypatch, correction_of):
    """Open a small movie of four neurons, and stand in for `unshuffle`."""
    where = {"scale": (0.5, 1, 1), "translate": (10, 0, 0)}
    viewer.add_image(np.random.default_rng(0).random((40, 6, 8)), name="movie", **where)
    viewer.add_labels(np.tile(np.arange(8) // 2 + 1, (40, 6, 1)), name="labels", **where)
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
    red = viewer.add_image(viewer.layers["movie"].data * 2, name="RFP")
    press(widget.run_button)
    assert solver.settings == {"method": "sssr", "min_confidence": 0.9}
    assert solver.recording.reference is None
    assert solver.thread != threading.get_ident()

    widget.inputs.reference.choose(red)
    widget.inputs.method.value, widget.inputs.confidence.value = "published", 0.75
    red.name = "renamed"
    assert widget.inputs.reference.currentText() == "renamed"
    press(widget.run_button)
    assert solver.settings == {"method": "published", "min_confidence": 0.75}
    assert_array_equal(solver.recording.reference, 2 * solver.recording.traces)
    assert len(viewer.layers) == 3 + 4


def test_table_plot_and_slider_move_together(qtbot, viewer, widget, press):
    press(widget.run_button)
    table, plot = widget.result.table, widget.result.plot
    row = table.topLevelItem(1)
    assert [row.text(column) for column in range(4)] == ["label_3, label_4", "2", "1", "1.00"]
    assert viewer.dims.current_step[0] == 10

    left = Qt.MouseButton.LeftButton
    qtbot.mouseClick(table.viewport(), left, pos=table.visualItemRect(row).center())
    assert viewer.dims.current_step[0] == 30
    traces, corrected = widget.correction.recording.traces, widget.correction.corrected
    for panel, shown in ((plot.before, traces), (plot.after, corrected)):
        assert_array_equal([curve.yData for curve in panel.listDataItems()[-2:]], shown[2:])
        assert [bands.opts["x0"].tolist() for bands in panel.items[:2]] == [[29.5], [34.5]]

    viewer.dims.set_current_step(0, 7)
    assert [cursor.value() for cursor in plot.cursors] == [7, 7]
    qtbot.wait(50)  # lets the plot lay itself out
    canvas = plot.findChild(QGraphicsView)
    point = canvas.mapFromScene(plot.after.getViewBox().mapViewToScene(QPointF(22, 0.5)))
    qtbot.mouseClick(canvas.viewport(), left, pos=point)
    assert viewer.dims.current_step[0] == 22

    viewer.layers.clear()
    table.setCurrentItem(table.topLevelItem(0))
    assert not plot.cursors[0].isVisible()


def test_finding_nothing_is_said_and_clears_the_last_result(viewer, widget, press, solver):
    press(widget.run_button)
    solver.episodes = []
    press(widget.run_button)
    assert widget.message.toPlainText().startswith("No swaps found")
    assert not widget.result.isVisible()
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
    assert widget.minimumSizeHint().width() <= DOCK_WIDTH
    assert widget.minimumSizeHint().height() <= DOCK_HEIGHT
    controls = widget.findChildren((QAbstractButton, QAbstractSpinBox, QComboBox))
    assert controls and all(control.toolTip() for control in controls)

    colours = widget.result.plot.legend.text()
    viewer.theme = "light" if viewer.theme == "dark" else "dark"
    assert widget.result.plot.legend.text() != colours
