"""Nothing is lost, and nothing wrong is saved, when the inputs change under a review."""

import numpy as np
import pandas as pd
import tifffile
from four_neurons import CENTRES, N_FRAMES, open_data, swaps
from qtpy.QtWidgets import QFileDialog, QMessageBox

YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No


def test_decisions_outlive_other_settings_and_edited_labels(
    viewer, widget, user, press, monkeypatch, tmp_path
):
    user.start("2D")
    heading, files, labels = widget.result.heading, widget.result.files, viewer.layers["input"]
    user.type_keys("g")
    user.choose(user.review.queue.views, "Undecided")
    user.type_keys("n")
    decided, said = swaps(widget), widget.message.toPlainText
    assert "“movie” with “input”" in heading.text() and "Out of date" not in heading.text()

    widget.inputs.more.click()
    widget.inputs.background.click()
    assert "Out of date: Subtract background has changed" in heading.text()
    viewer.layers["movie"].data = viewer.layers["movie"].data + 3
    press(widget.run_button)
    assert swaps(widget) == decided and "Out of date" not in heading.text()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda *_: (f"{tmp_path}/mine.unshuffle", "")
    )
    press(files.save_button)

    labels.brush_size, labels.n_edit_dimensions = 2, 2
    labels.paint((5, 8, 8), 0)
    assert "“input” was edited" in heading.text()
    press(widget.run_button)
    assert swaps(widget) == decided and "Carried over 4 decisions" in said()

    # The neuron of an accepted swap is erased where the swap is.
    labels.data = np.where(
        (labels.data < 3) & (np.arange(N_FRAMES) < 25)[:, None, None], 0, labels.data
    )
    press(widget.run_button)
    assert "Carried over 3 of 4" in said()
    assert "No longer fits: the accepted swap of label_1 and label_2 in frames 10–19" in said()
    labels.scale = (0.5, 4, 4)
    assert "the scale or position of “input” has changed" in heading.text()

    # The file restores its settings, says what differs, and opens if she wants it to.
    viewer.layers.clear()
    open_data(viewer, "2D")
    viewer.layers["input"].data[:, 8, 8] = 0
    widget.inputs.background.setChecked(False)
    press(files.open_button)
    assert widget.inputs.background.isChecked() and not widget.result.isVisible()
    assert "the values of the traces differ in" in widget.question.text.toPlainText()
    monkeypatch.setattr(
        "napari_unshuffle.review.file.unshuffle",
        lambda new, progress, **settings: user.correction_of(new, *user.found, **settings),
    )
    press(widget.question.yes_button)
    assert swaps(widget) == decided and not widget.question.isVisible()


def test_a_second_movie_is_not_mistaken_for_the_first(
    viewer, widget, user, press, monkeypatch, tmp_path
):
    user.start("2D")
    user.type_keys("g")
    decided, said, out = swaps(widget), widget.message.toPlainText, tmp_path / "out"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(out))
    press(widget.result.files.save_button)

    # An edit that napari does not announce is still noticed before anything is written.
    questions = []
    monkeypatch.setattr(QMessageBox, "question", lambda *given: questions.append(given[2]) or NO)
    viewer.layers["input"].data[0, 0, 0] = 1
    press(widget.save_button)
    assert "“input” was edited" in questions.pop() and not out.exists()

    second = np.random.default_rng(1).integers(100, 200, (N_FRAMES, 32, 32), np.uint16)
    for y, x in CENTRES[:, 1:] - 6:
        second[:, y - 2 : y + 3, x - 2 : x + 3] += 300
    tifffile.imwrite(tmp_path / "second.tif", second, imagej=True, metadata={"axes": "TYX"})
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (f"{tmp_path}/second.tif", ""))
    press(widget.inputs.open_button)
    assert "the form now names “second”" in widget.result.heading.text()
    press(widget.save_button)
    assert "This result is of “movie”" in questions.pop() and not out.exists()
    press(widget.run_button)
    assert "“input” was last used with “movie”" in widget.question.text.toPlainText()
    press(widget.question.no_button)
    assert swaps(widget) == decided

    viewer.layers.clear()
    assert f"1 decision on “movie” with “input” is in {tmp_path / 'mine.unshuffle'}" in said()

    # With a table as its ROIs: first the wrong one, and then its own.
    press(widget.inputs.open_button)
    assert viewer.dims.axis_labels[0] == "frame"
    for name, shift in (("wrong.csv", 0), ("own.csv", 6)):
        rows = [(n + 1, t, *CENTRES[n, 1:] - shift, "x") for t in range(N_FRAMES) for n in range(4)]
        table = pd.DataFrame(rows, columns=["track_id", "frame", "y", "x", "remark"])
        table.to_csv(tmp_path / name, index=False)
        monkeypatch.setattr(
            QFileDialog, "getOpenFileName", lambda *_, n=name: (f"{tmp_path}/{n}", "")
        )
        press(widget.inputs.rois_button)
        press(widget.run_button)
        assert widget.result.isVisible() == (name == "own.csv")
    assert swaps(widget) != decided
    press(widget.save_button)
    saved = pd.read_csv(out / "corrected_table.csv")
    is_swapped = table.frame.isin([30, 34, 38]) & (table.track_id > 2)
    assert saved.equals(table.assign(track_id=table.track_id.mask(is_swapped, 7 - table.track_id)))

    viewer.layers.clear()
    user.start("2D")
    assert swaps(widget) == decided and "Restored 1 decision from" in said()


def test_labels_that_miss_the_cells_are_questioned(viewer, widget, user, press):
    open_data(viewer, "2D")
    viewer.layers["movie"].data = np.roll(viewer.layers["movie"].data, 6, axis=(1, 2))
    user.start()
    assert "do not seem to lie on this movie's cells" in widget.question.text.toPlainText()
    assert widget.correction is None
    press(widget.question.yes_button)
    assert len(swaps(widget)) == 4
