"""Close-ups from a movie whose tissue moves by several cells' widths in each frame."""

from dataclasses import replace

import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, Stray
from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.measure.misfit import misfit_warning
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.pipeline import MeasuredMovie
from napari_unshuffle.movies.stacks.stack import Calibration
from napari_unshuffle.movies.write_back.tracking import LabelsOut, TracksOut
from napari_unshuffle.review.display.closeups import strips_of
from napari_unshuffle.review.display.selection import selection_of
from napari_unshuffle.review.entries import entries_in
from napari_unshuffle.review.state import ReviewState

SIZE, BLUE, RED = 48, (0, 0, 255), (255, 0, 0)
A, B = 4, 5  # swapped in frames 4 to 6; A is the brighter


def filmed(is_3d):
    """The movie, and its labels as tracked."""
    shifts = np.random.default_rng(0).integers(0, 25, (10, 2))
    labels = np.zeros((10, 9, 70, 70), np.uint8)
    for frame, shift in enumerate(shifts):
        for number, place in enumerate(np.ndindex(3, 3), 1):
            (y, x), z = 5 + 11 * np.array(place) + shift, 3 * (number % 3)
            labels[frame, z : z + 3, y - 2 : y + 3, x - 2 : x + 3] = number
    movie = np.select([labels == A + 1, labels > 0], [200, 60], 10).astype(np.uint8)
    order = np.arange(10, dtype=np.uint8)
    order[[A + 1, B + 1]] = B + 1, A + 1
    labels[4:7] = order[labels[4:7]]
    return (movie, labels) if is_3d else (movie.max(axis=1), labels.max(axis=1))


def strips_for(found, footage, key=0):
    state = ReviewState(found, entries_in(found))
    selection = selection_of(state, key)
    colours = ["#0000FF", "#FF0000"][: len(selection.rows)]
    return strips_of(footage, state.assignment, selection, colours, SIZE)


def is_around_the_middle(pictures, colour):
    places = [np.argwhere((picture == colour).all(axis=2)) for picture in pictures]
    return [len(each) > 0 and np.abs(each.mean(axis=0) - SIZE / 2).max() < 3 for each in places]


@pytest.mark.parametrize(("is_3d", "has_labels"), [(False, True), (True, True), (True, False)])
def test_the_cell_stays_in_the_middle_and_the_wrong_outline_leaves_it(
    correction_of, watched, is_3d, has_labels
):
    pixels, labels = filmed(is_3d)
    recording, ids, radius = measure_labels(Movie(pixels), labels)
    tracking = LabelsOut(labels, False, Calibration()) if has_labels else TracksOut(None, None)
    footage = MeasuredMovie(recording, ids, tracking, Movie(lazy := watched(pixels)), radius)
    strips = strips_for(correction_of(recording, (A, B, 4, 6)), footage)

    start, _, end, _ = strips
    assert [(s.neuron, s.frames) for s in strips] == [
        (neuron, frames) for frames in ([2, 3, 4, 5], [5, 6, 7, 8]) for neuron in (0, 1)
    ]
    assert is_around_the_middle(start.as_tracked, BLUE) == [True, True, False, False]
    assert is_around_the_middle(start.as_tracked, RED) == [False, False, True, True]
    assert is_around_the_middle(end.as_tracked, BLUE) == [False, False, True, True]
    for strip in (start, end):
        assert all(is_around_the_middle(strip.as_corrected, BLUE))
        assert (strip.as_tracked[:, SIZE // 2, SIZE // 2] == 255).all()
    assert len(lazy.reads) == 16 and all(pixels[key].size < pixels[0].size for key in lazy.reads)


def test_the_reference_is_magenta_and_a_blanked_sample_has_no_coloured_outline(correction_of):
    pixels, labels = filmed(is_3d=False)
    movie = Movie(pixels, np.where(pixels == 60, 200, 10))
    recording, ids, radius = measure_labels(movie, labels)
    footage = MeasuredMovie(recording, ids, LabelsOut(labels, False, Calibration()), movie, radius)
    found = replace(correction_of(recording), stray_runs=[Stray(A, 4, 6, 1.0, APPLIED)])
    start, _ = strips_for(found, footage)
    colours = {tuple(colour) for colour in start.as_tracked[0].reshape(-1, 3).tolist()}
    assert {(0, 255, 0), BLUE} <= colours and any(r == b == 255 > g for r, g, b in colours)
    assert [(each == BLUE).all(axis=2).any() for each in start.as_corrected] == [1, 1, 0, 0]


def test_rois_of_another_movie_are_doubted():
    pixels, labels = filmed(is_3d=False)
    recording, _, radius = measure_labels(Movie(pixels), labels)
    other = pixels[:, ::-1, ::-1]
    assert not misfit_warning(Movie(pixels), recording.positions, radius)
    assert "do not seem to lie" in misfit_warning(Movie(other), recording.positions, radius)
    assert not misfit_warning(Movie(other, pixels), recording.positions, radius)
