import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.measure import regionprops

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.movie import Movie

IDS = [3, 40, 70_000]


def random_scene(shape):
    rng = np.random.default_rng(0)
    return rng.integers(0, 256, shape, np.uint8), rng.choice([0, *IDS], shape)


@pytest.mark.parametrize("spacing", [(0.5, 2.0), (3.0, 0.5, 0.25)])
def test_agrees_with_regionprops_in_world_units(spacing):
    pixels, labels = random_scene((4, *[6] * len(spacing)))
    affine = np.diag([*spacing, 1])
    affine[:-1, -1] = 10
    recording, ids, _ = measure_labels(Movie(pixels, 255 - pixels, affine, 5.0), labels)

    assert ids.tolist() == IDS
    assert recording.names == ("label_3", "label_40", "label_70000")
    assert recording.frame_rate == 5
    assert_allclose(recording.reference, 255 - recording.traces)
    for frame in range(4):
        regions = regionprops(labels[frame], pixels[frame], spacing=spacing)
        assert_allclose(recording.traces[:, frame], [r.intensity_mean for r in regions])
        assert_allclose(recording.sizes[:, frame], [r.area for r in regions])
        assert_allclose(recording.positions[:, frame] - 10, [r.centroid for r in regions])


def test_fixed_labels_equal_the_same_labels_in_every_frame():
    pixels, labels = random_scene((4, 6, 7))
    fixed = measure_labels(Movie(pixels), labels[0]).recording
    repeated = measure_labels(Movie(pixels), np.broadcast_to(labels[0], labels.shape)).recording
    assert_array_equal(fixed.traces, repeated.traces)
    assert_array_equal(fixed.positions, repeated.positions[:, 0])


def test_absent_neurons_are_nan_and_nan_pixels_are_skipped():
    pixels = np.array([[[1, np.nan, 5]], [[2, 4, 6]], [[7, 8, 9]]])
    labels = np.array([[[1, 1, 2]], [[1, 1, 0]], [[0, 0, 0]]])
    traces = measure_labels(Movie(pixels), labels).recording.traces
    assert_array_equal(traces, [[1, 3, np.nan], [5, np.nan, np.nan]])


def test_reads_each_frame_once_and_alone(watched):
    pixels, labels = map(watched, random_scene((5, 6, 7)))
    measure_labels(Movie(pixels), labels)
    assert pixels.reads == labels.reads == list(range(5))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.ones((3, 6, 7), int), "labels are 3 × 6 × 7 but the movie is 4 × 6 × 7"),
        (np.ones((7, 6), int), "labels are 7 × 6"),
        (np.zeros((6, 7), int), "no labels"),
        (np.arange(4 * 6 * 7).reshape(4, 6, 7), "Track the neurons first"),
    ],
)
def test_unusable_labels_are_explained(labels, message):
    with pytest.raises(InputError, match=message):
        measure_labels(Movie(np.ones((4, 6, 7))), labels)


def test_unusable_movies_are_explained():
    with pytest.raises(InputError, match="Give one channel"):
        Movie(np.ones((4, 2, 3, 6, 7)))
    with pytest.raises(InputError, match="reference channel is 3 × 6 × 7"):
        Movie(np.ones((4, 6, 7)), np.ones((3, 6, 7)))
