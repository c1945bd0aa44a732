"""Balls, outlines and the background around them; streaming; the size limit."""

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.balls import ball_regions
from napari_unshuffle.movies.measure.labels import Outline, measure_labels, measure_outlines
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.placing import place_outlines

SQUARE = np.array([[1, 1], [1, 5], [5, 5], [5, 1]], float)


@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 0.8), (1.5, 0.5, 0.5)])
@pytest.mark.parametrize("decimals", [0, 6])
def test_a_pixel_goes_to_the_nearest_centre_within_the_radius(spacing, decimals):
    shape, radius = (8, 20, 24)[-len(spacing) :], 3.0
    centres = np.random.default_rng(0).uniform(0, np.subtract(shape, 1), (15, len(shape)))
    centres = centres.round(decimals)
    movie = Movie(np.zeros((1, *shape)), affine=np.diag([*spacing, 1]))
    pixels = np.indices(shape).reshape(len(shape), -1).T
    distances = np.linalg.norm((pixels[:, None] - centres) * spacing, axis=-1).round(9)
    expected = np.where(distances.min(axis=1) <= radius, distances.argmin(axis=1) + 1, 0)

    found = np.zeros(len(pixels), int)
    for start, stop, owner in ball_regions(movie, np.arange(15), centres, radius).pixel_runs:
        found[start:stop] += owner + 1
    assert_array_equal(found, expected)


def test_outlines_that_touch_share_no_pixel_and_equal_names_are_told_apart():
    outlines = [
        Outline("a", SQUARE, 0),
        Outline("a", np.add(SQUARE, (0, 4)), 2),
        Outline("b", SQUARE + 4),
    ]
    movie = Movie(np.ones((3, 12, 12)))
    painted = place_outlines(movie, outlines)
    recording = measure_outlines(movie, painted).recording
    assert recording.names == ("a", "a (2)", "b")
    assert recording.sizes[:, 0].tolist() == np.bincount(painted[...].ravel())[1:].tolist()
    assert recording.sizes[0, 0] == 16


def test_outlines_of_one_name_in_several_planes_are_one_neuron():
    pixels = np.broadcast_to(np.array([1.0, 2, 6])[:, None, None], (2, 3, 8, 8))
    painted = place_outlines(Movie(pixels), [Outline("a", SQUARE, None, z) for z in (1, 2)])
    assert measure_outlines(Movie(pixels), painted).recording.traces.tolist() == [[4, 4]]
    with pytest.raises(InputError, match="lie in no plane"):
        place_outlines(Movie(pixels), [Outline("a", SQUARE)])


def test_the_background_is_local_and_leaves_out_other_neurons():
    labels = np.zeros((20, 60), int)
    labels[8:12, 4:8], labels[2:18, 8:14], labels[8:12, 50:54] = 1, 2, 3
    glow = np.where(np.arange(60) < 35, 10, 70) * np.arange(1, 4)[:, None, None]
    movie = Movie(glow + 100.0 * labels, subtract_background=True)
    recording = measure_labels(movie, labels).recording
    assert_allclose(recording.traces, [[100] * 3, [200] * 3, [300] * 3])
    with pytest.raises(InputError, match="no background"):
        measure_labels(movie, labels + 1)


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_chunked_arrays_give_the_same_traces(lazy):
    rng = np.random.default_rng(0)
    pixels, labels = rng.random((7, 6, 8)), rng.integers(0, 4, (7, 6, 8))
    found = measure_labels(Movie(lazy(pixels, chunks=(3, 4, 4))), lazy(labels, chunks=(1, 6, 8)))
    expected = measure_labels(Movie(pixels), labels)
    assert_array_equal(found.recording.traces, expected.recording.traces)


def test_a_chunk_of_several_frames_is_read_once(watched):
    pixels = watched(np.ones((7, 4, 4)))
    pixels.chunks = (3, 4, 4)
    measure_labels(Movie(pixels), np.eye(4, dtype=int))
    assert pixels.reads == [slice(0, 3), slice(3, 6), slice(6, 9)]


def test_too_many_samples_are_refused_before_any_frame_is_read(watched):
    pixels = watched(np.broadcast_to(0.0, (10**8, 4, 4)))
    with pytest.raises(InputError, match="more than the limit"):
        measure_labels(Movie(pixels), np.arange(16).reshape(4, 4))
    assert pixels.reads == []
