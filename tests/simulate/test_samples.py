import numpy as np
import pytest
from scipy import ndimage

from napari_unshuffle.io import read_recording
from napari_unshuffle.layers.samples import NEURONS_KEY, broken_sample
from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.simulate.samples import (
    load_movie_sample,
    load_pair_sample,
    sample_path,
    simulate_broken_sample,
)
from napari_unshuffle.simulate.tracker_mistakes import MISTAKES
from napari_unshuffle.simulate.truth import NO_SAMPLE


def test_the_files_of_the_movie_sample_agree_with_each_other():
    sample, table = load_movie_sample(), read_recording(sample_path("traces.csv"))
    pixels = tuple(np.rint(sample.tracks[:, 1:]).astype(int).T)
    assert np.array_equal(sample.labels[pixels], sample.tracks[:, 0])
    frames = zip(sample.movie, sample.labels, strict=True)
    means = [ndimage.mean(*images, np.arange(table.n_neurons) + 1) for images in frames]
    np.testing.assert_allclose(table.traces.T, means, atol=0.006)
    assert table.frame_rate == sample.frame_rate


@pytest.mark.parametrize("name", ["fiji_results.csv", "trackmate_spots.csv"])
def test_the_other_tables_hold_the_same_traces(name):
    expected = read_recording(sample_path("traces.csv")).traces
    np.testing.assert_array_equal(read_recording(sample_path(name)).traces, expected)


def test_the_true_assignment_removes_the_jumps_from_the_tracks():
    sample = load_movie_sample()
    tracked = sample.tracks[:, 2:].reshape(*sample.assignment.shape, 2)
    true = np.take_along_axis(tracked, sample.assignment[..., None], axis=0)
    assert np.abs(np.diff(true, axis=1)).max() < np.abs(np.diff(tracked, axis=1)).max() / 2


def test_the_true_flags_make_the_pair_smooth():
    pair = load_pair_sample()
    true = np.where(pair.swapped, pair.observed[::-1], pair.observed)
    assert np.abs(np.diff(true)).sum() < np.abs(np.diff(pair.observed)).sum() / 2


def test_the_broken_sample_has_every_kind_of_mistake():
    kinds = {MISTAKES[mistake.kind].split(":")[0] for mistake in simulate_broken_sample().mistakes}
    assert kinds == {"break", "swap", "stray"}


def test_the_broken_samples_truth_has_the_rows_and_gaps_of_its_layers():
    (movie, *_), (tracks, options, _), (labels, *_) = broken_sample()
    present = options["metadata"][NEURONS_KEY].neuron != NO_SAMPLE
    assert np.array_equal(tracks[:, :2], np.argwhere(present) + np.array([1, 0]))
    traces = measure_labels(Movie(movie), labels).recording.traces
    assert np.array_equal(np.isfinite(traces), present)
