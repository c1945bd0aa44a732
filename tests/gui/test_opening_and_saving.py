"""Opening files in the window, and saving in other formats."""

import threading

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFileDialog,
    QInputDialog,
    QMessageBox,
    QProgressDialog,
    QPushButton,
)

from napari_unshuffle.gui.opening import open_file
from napari_unshuffle.io import read_recording
from napari_unshuffle.layers.reader import read_layers

PLUGIN = "napari-unshuffle"
LABELS = np.zeros((40, 8, 16), np.uint16)
LABELS[:, 2:6, 2:6], LABELS[:, 2:6, 10:14] = 1, 2
GREEN = np.random.default_rng(0).integers(100, 200, LABELS.shape, np.uint16) + 500 * LABELS


@pytest.fixture
def files(tmp_path):
    metadata = {"axes": "TCYX", "unit": "um"}
    pixels = np.stack([GREEN, GREEN // 2], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(2, 2), metadata=metadata)
    tifffile.imwrite(tmp_path / "labels.tif", LABELS)
    return tmp_path


@pytest.fixture
def answers(monkeypatch):
    """Answer the questions in turn from this list; None cancels."""
    given = []

    def answer(dialog):
        if (text := given.pop(0)) is not None:
            assert text in dialog.comboBoxItems()
            dialog.setTextValue(text)
        return text is not None

    monkeypatch.setattr(QInputDialog, "exec", answer)
    return given


@pytest.fixture
def choose(monkeypatch, press):
    def click(button, path):
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        press(button)

    return click


def test_from_files_to_files(widget, press, choose, files, answers, monkeypatch, correction_of):
    monkeypatch.setattr(
        "napari_unshuffle.layers.run.unshuffle",
        lambda recording, **_: correction_of(recording, (0, 1, 10, 19)),
    )
    inputs, options = widget.inputs, widget.save_button.options
    answers.append("1")
    choose(inputs.open_button, files / "a.tif")
    choose(inputs.rois_button, files / "labels.tif")
    assert_array_equal(inputs.recording.layer.data, GREEN)
    assert tuple(inputs.tracking.layer.scale) == (1, 0.5, 0.5)
    assert not inputs.background.isVisible()
    inputs.more.setChecked(True)
    inputs.background.click()
    press(widget.run_button)
    assert widget.correction.recording.traces.mean(axis=1) == pytest.approx([500, 1000], abs=5)

    press(widget.save_button.arrow)
    assert options.isVisible()
    options.close()
    for box in (options.formats["mat"], options.dff, options.tracking):
        box.click()
    choose(widget.save_button, files / "out")
    saved = read_recording(files / "out" / "corrected.mat")
    assert_array_equal(saved.traces, widget.correction.corrected)
    assert "dff.csv" in widget.message.toPlainText() and (files / "out" / "dff.csv").exists()
    assert tifffile.imread(files / "out" / "corrected_labels.tif")[9:11, 3, 3].tolist() == [1, 2]


@pytest.mark.parametrize("kind", ["trackmate", "ctc"])
def test_the_tracker_s_own_format_is_saved(
    widget, press, choose, tmp_path, trackmate, monkeypatch, correction_of, kind
):
    pytest.importorskip("geff")
    monkeypatch.setattr(
        "napari_unshuffle.layers.run.unshuffle",
        lambda recording, **_: correction_of(recording, (0, 1, 2, 3)),
    )
    labels = np.zeros((10, 20, 40), np.uint16)
    labels[:, 7:14, 7:14], labels[:, 7:14, 27:34] = 1, 2
    noise = np.random.default_rng(0).integers(100, 200, labels.shape, np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", noise + 500 * labels)
    for frame, mask in enumerate(labels):
        tifffile.imwrite(tmp_path / f"mask{frame:03}.tif", mask)
    (tmp_path / "res_track.txt").write_text("1 0 9 0\n2 0 9 0\n")
    choose(widget.inputs.open_button, tmp_path / "a.tif")
    choose(widget.inputs.rois_button, tmp_path / "res_track.txt" if kind == "ctc" else trackmate())
    press(widget.run_button)
    widget.save_button.options.tracking.click()
    widget.save_button.options.geff.click()
    choose(widget.save_button, out := tmp_path / "out")
    assert (out / "corrected_tracks.geff").is_dir()
    if kind == "ctc":
        assert tifffile.imread(out / "corrected_ctc" / "mask002.tif")[10, 10] == 2
    else:
        back = read_recording(out / "corrected_trackmate.xml")
        assert (back.names[0], *back.traces[0, 1:3]) == ("AVAL", 101, 202)


def test_a_dropped_file_asks_and_a_bad_one_is_named(
    viewer, widget, choose, files, answers, monkeypatch
):
    answers.append(None)
    assert viewer.open(files / "a.tif", plugin=PLUGIN) == []
    answers.append("2")
    opened = viewer.open(files / "a.tif", plugin=PLUGIN)
    assert_array_equal(widget.inputs.recording.layer.data, GREEN // 2)

    warnings = []
    monkeypatch.setattr(QMessageBox, "warning", lambda *texts: warnings.append(texts[-1]))
    (files / "cut.tif").write_bytes((files / "a.tif").read_bytes()[:5000])
    choose(widget.inputs.open_button, files / "cut.tif")
    assert "cut.tif" in warnings[0] and "cut short" in warnings[0]
    assert list(viewer.layers) == opened


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_the_window_answers_during_a_slow_read(qapp, files, is_cancelled):
    may_finish = threading.Event()

    def slow_read(path):
        may_finish.wait()
        return read_layers(path)

    def act():
        dialog = QApplication.activeModalWidget()
        assert isinstance(dialog, QProgressDialog)
        dialog.findChild(QPushButton).click() if is_cancelled else may_finish.set()

    QTimer.singleShot(0, act)
    layers = open_file(files / "labels.tif", slow_read, [])
    may_finish.set()
    assert len(layers) == (0 if is_cancelled else 1)
