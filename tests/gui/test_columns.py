"""The preview of a table, driven as a user drives it."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMenu

from napari_unshuffle.gui.columns import ColumnsDialog
from napari_unshuffle.gui.widget import WIDTH


@pytest.fixture
def click_with(monkeypatch, press):
    """Click a button, and let `user` work in the preview that opens."""

    def click(button, user=None, path=None):
        def run(dialog):
            dialog.show()
            user(dialog)
            assert dialog.open_button.isEnabled(), dialog.outcome.text()
            dialog.open_button.click()
            return dialog.result()

        monkeypatch.setattr(ColumnsDialog, "exec", run)
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        press(button)

    return click


@pytest.fixture
def give(qtbot):
    def role(dialog, column, title):
        place = dialog.table.visualRect(dialog.table.model().index(0, column)).center()
        qtbot.mouseClick(dialog.table.viewport(), Qt.MouseButton.LeftButton, pos=place)
        menu = dialog.findChildren(QMenu, options=Qt.FindChildOption.FindDirectChildrenOnly)[-1]
        next(action for action in menu.actions() if action.text() == title).trigger()
        menu.close()

    return role


def shown_roles(dialog):
    model = dialog.table.model()
    return [model.index(0, column).data()[:-2] for column in range(model.columnCount())]


def test_a_question_is_answered_and_the_reading_revised(
    widget, viewer, click_with, give, calcium, tmp_path, qtbot
):
    first, second = calcium(3, 40).round(2), calcium(3, 40, seed=1).round(2)
    names = [f"R{roi} W{wavelength}" for roi in (1, 2, 3) for wavelength in (1, 2)]
    table = pd.DataFrame(np.stack([first, second], axis=1).reshape(6, 40).T, columns=names)
    table.to_csv(path := tmp_path / "a.csv", index_label="frame")

    def answer(dialog):
        assert "2 columns for each of 3 ROIs" in dialog.outcome.text()
        assert not dialog.open_button.isEnabled()
        qtbot.keyClick(dialog.answer, Qt.Key.Key_End)
        assert "6 neurons" in dialog.outcome.text()
        dialog.reset_button.click()
        for _ in range(2):
            qtbot.keyClick(dialog.answer, Qt.Key.Key_Down)
        assert shown_roles(dialog) == ["Frame", *["Trace", "Reference"] * 3]
        assert "3 neurons × 40 frames" in dialog.outcome.text()

    inputs, narrow = widget.inputs, WIDTH - 20
    assert not inputs.recording_columns.isVisible()
    click_with(inputs.open_button, answer, path)
    assert_array_equal(inputs.recording.layer.data, first)
    assert inputs.minimumSizeHint().width() <= narrow  # the button must not widen the dock

    def revise(dialog):
        qtbot.keyClicks(dialog.search, "W1")
        give(dialog, 1, "Ignore")
        assert not dialog.open_button.isEnabled()
        dialog.search.setText("R* W2")
        give(dialog, 2, "Trace")
        assert shown_roles(dialog) == ["Frame", *["Ignore", "Trace"] * 3]
        assert dialog.flag.text().startswith('--columns "')

    click_with(inputs.recording_columns, revise)
    assert_array_equal(inputs.recording.layer.data, second)
    assert [layer.name for layer in viewer.layers] == ["a"]


def test_a_refused_table_of_tracks_is_mended(widget, click_with, give, tmp_path):
    tifffile.imwrite(movie := tmp_path / "a.tif", np.random.default_rng(0).random((30, 20, 20)))
    rows = [(cell, frame, 5.5 + 8 * cell, 3.5) for cell in (0, 1) for frame in range(30)]
    pd.DataFrame(rows, columns=["wer", "wann", "quer", "hoch"]).to_csv(
        path := tmp_path / "b.csv", index=False
    )

    def mend(dialog):
        for column, title in enumerate(["Neuron ID", "Frame", "X", "Y"]):
            give(dialog, column, title)

    click_with(widget.inputs.open_button, path=movie)
    click_with(widget.inputs.rois_button, mend, path)
    assert_array_equal(widget.inputs.tracking.layer.data, np.array(rows)[:, [0, 1, 3, 2]])
    assert widget.inputs.rois_columns.isVisible()
