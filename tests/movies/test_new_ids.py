import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.write_back.new_ids import corrected_label_movie, corrected_point_ids

IDS = np.array([2, 5, 900])
# The middle frame rotates three neurons, which tells a permutation from its inverse.
ASSIGNMENT = np.array([[0, 1, 1], [1, 2, 0], [2, 0, 2]])


@pytest.mark.parametrize("shape", [(3, 4, 8, 9), (4, 8, 9)])
def test_measuring_the_corrected_labels_gives_the_corrected_traces(shape):
    rng = np.random.default_rng(0)
    movie, labels = Movie(rng.random((3, 4, 8, 9))), rng.choice([0, *IDS], shape)
    labels.flags.writeable = False
    corrected = corrected_label_movie(labels, IDS, ASSIGNMENT, is_fixed=len(shape) == 3)
    before, after = (measure_labels(movie, each).recording.traces for each in (labels, corrected))
    assert_array_equal(after, np.take_along_axis(before, ASSIGNMENT, axis=0))


def test_only_the_frame_that_is_shown_is_read(watched):
    labels = watched(np.tile(IDS, (3, 1, 1)))
    corrected = corrected_label_movie(labels, IDS, ASSIGNMENT, is_fixed=False)
    assert labels.reads == []
    assert np.asarray(corrected[1]).tolist() == [[900, 2, 5]]
    assert labels.reads == [1]


def test_points_follow_the_labels_and_unknown_ones_keep_their_id():
    ids, frames = np.array([2, 5, 900, 7, 2]), np.array([1, 1, 1, 1, 3])
    assert corrected_point_ids(ids, frames, IDS, ASSIGNMENT).tolist() == [900, 2, 5, 7, 2]
