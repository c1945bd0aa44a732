"""The widget with the real solver."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_unshuffle.gui.launch import open_viewer
from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.simulate.samples import load_pair_sample

# Where two traces cross, a swap leaves no mark in them, so a few frames cannot be recovered.
MIN_SHARE_REPAIRED = 0.9


def pairs_in(assignment):
    rows, frames = np.nonzero(assignment != np.arange(len(assignment))[:, None])
    return set(zip(rows.tolist(), assignment[rows, frames].tolist(), strict=True))


@pytest.mark.parametrize("tracking", ["labels", "tracks"])
def test_one_button_takes_the_sample_to_the_truth(viewer, widget, press, movie_sample, tracking):
    viewer.open_sample("napari-unshuffle", "movie")
    assert widget.inputs.chosen[:3] == (
        viewer.layers["synthetic movie"],
        viewer.layers["labels"],
        None,
    )
    widget.inputs.tracking.choose(viewer.layers[tracking])
    press(widget.run_button)
    assert "and 0 moved wrongly" in widget.message.toPlainText()
    press(widget.result.review.buttons["accept"])  # the doubtful swap is first in the list

    truth = movie_sample.assignment
    rows, frames = np.indices(truth.shape)
    sources = viewer.layers["assignment"].data
    found = np.where(sources > 0, sources - 1, rows)
    assert pairs_in(found) == pairs_in(truth)
    assert np.sum(found != truth) <= (1 - MIN_SHARE_REPAIRED) * np.sum(truth != rows)
    assert len(viewer.layers["changed neurons"].data) == np.sum(found != rows)

    corrected = viewer.layers[f"corrected {tracking}"].data
    if tracking == "labels":
        again = measure_labels(Movie(movie_sample.movie), np.asarray(corrected)).recording
        assert_array_equal(viewer.layers["corrected traces"].data, again.traces)
    else:
        tracked = movie_sample.tracks[:, 2:].reshape(*truth.shape, 2)
        assert_array_equal(corrected[:, 2:].reshape(tracked.shape), tracked[found, frames])
    assert_array_equal(viewer.layers["labels"].data, movie_sample.labels)
    assert_array_equal(viewer.layers["synthetic movie"].data, movie_sample.movie)


@pytest.mark.parametrize("key", ["movie", "worm", "pair"])
def test_each_sample_has_flips_and_a_run_and_is_scored(viewer, widget, press, key):
    viewer.open_sample("napari-unshuffle", key)
    press(widget.run_button)
    swaps = widget.correction.swaps
    lengths = (swaps.last_frame - swaps.first_frame + 1)[swaps.status == "applied"]
    assert lengths.min() == 1 and lengths.max() > widget.correction.recording.n_frames / 10
    assert (widget.correction.recording.reference is not None) == (key == "worm")

    def score():
        numbers = re.search(r"truth, (\d+) of (\d+) .* and (\d+)", widget.message.toPlainText())
        return tuple(map(int, numbers.groups()))

    right, misplaced, wrong = score()
    assert misplaced / 2 < right <= misplaced and wrong < misplaced / 10
    widget.result.review.queue.show_view("Undecided")
    for _ in range(1 + len(widget.correction.strays)):  # a doubtful stray may come first
        press(widget.result.review.buttons["reject"])
    assert score() != (right, misplaced, wrong)


def test_the_test_button_reports_on_the_recording_and_adds_no_layer(viewer, widget, press, calcium):
    viewer.add_image(calcium(8, 300))
    widget.inputs.more.click()
    press(widget.validate_button)
    assert re.search(r"Flicker: found 2 of 2, \d+% of the error", widget.message.toPlainText())
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("method", ["sssr", "published"])
def test_both_methods_repair_the_papers_example(viewer, widget, press, method):
    sample = load_pair_sample()
    truth = np.where(sample.swapped, sample.observed[::-1], sample.observed)
    viewer.open_sample("napari-unshuffle", "pair")
    widget.inputs.method.value = method
    press(widget.run_button)
    before, after = (
        np.sum((viewer.layers[name].data - truth) ** 2)
        for name in ("synthetic pair", "corrected traces")
    )
    assert after <= (1 - MIN_SHARE_REPAIRED) * before


def test_bad_traces_get_a_message_or_a_note(viewer, widget, press):
    noise = np.random.default_rng(0).normal(size=(6, 200))
    for traces, word in [(noise[:1], "neuron"), (noise[:, :8], "frames"), (noise * np.nan, "")]:
        viewer.add_image(traces, contrast_limits=(0, 1))
        press(widget.run_button)
        text = widget.message.toPlainText()
        assert text.startswith("⚠") and word in text and "unexpected" not in text
        assert len(viewer.layers) == 1
        viewer.layers.clear()

    noise[0], noise[1], noise[2, 5] = np.nan, 7, np.inf
    viewer.add_image(noise, contrast_limits=(0, 1))
    press(widget.run_button)
    text = widget.message.toPlainText()
    assert (
        text.startswith("No swaps, joins or strays found")
        and "neuron_0" in text
        and "neuron_1" in text
    )
    assert_array_equal(viewer.layers["corrected traces"].data, noise)


def test_the_file_button_opens_traces_or_says_why_not(viewer, widget, press, tmp_path, monkeypatch):
    path = tmp_path / "worm.npy"
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    warnings = []
    monkeypatch.setattr(QMessageBox, "warning", lambda *shown: warnings.append(shown[-1]))
    path.write_text("not an array")
    press(widget.inputs.open_button)
    assert "worm.npy" in warnings[0] and not viewer.layers

    np.save(path, np.random.default_rng(0).random((3, 50)))
    press(widget.inputs.open_button)
    assert widget.inputs.chosen[:3] == (viewer.layers["worm"], None, None)
    assert not widget.inputs.tracking.isVisible()


def test_the_launcher_leaves_only_the_button_to_press(qtbot):
    viewer = open_viewer()
    try:
        (widget,) = viewer.window.dock_widgets.values()
        assert [layer.name for layer in widget.inputs.chosen[:2]] == ["synthetic movie", "labels"]
        qtbot.wait(50)
        on_screen = np.multiply(viewer.layers[0].data.shape[1:], viewer.scene.camera.zoom)
        assert (on_screen <= viewer.canvas.size).all()
    finally:
        viewer.close()
