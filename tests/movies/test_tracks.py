import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.tracks import measure_tracks
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.simulate.movie import simulate_movie


def two_squares():
    """Track 5 on a square of brightness 10, and track 9 on one of 20, for three frames."""
    pixels = np.zeros((3, 20, 40))
    pixels[:, 7:14, 7:14], pixels[:, 7:14, 27:34] = 10, 20
    tracks = [(track, t, 10, x) for track, x in ((5, 10), (9, 30)) for t in range(3)]
    return Movie(pixels), np.array(tracks, float)


@pytest.mark.parametrize(("shape", "radius"), [((50, 70), 3), ((100, 140), 7), ((26, 40, 50), 3)])
def test_finds_the_radius_and_follows_the_true_brightness(shape, radius):
    truth = simulate_movie(shape, 5, 60, radius=radius, photons=400, swaps=())
    recording, _, found = measure_tracks(Movie(truth.movie), truth.tracks)
    assert found == pytest.approx(radius, abs=0.75)
    assert_allclose(recording.positions, truth.positions)
    assert np.corrcoef(recording.traces.ravel(), truth.true_traces.ravel())[0, 1] > 0.99


def test_a_ball_is_round_in_the_world_not_in_voxels():
    flat, tracks = two_squares()
    pixels = np.zeros((3, 3, 20, 40))
    pixels[:, 1] = flat.calcium
    movie = Movie(pixels, affine=np.diag([10.0, 1, 1, 1]))
    recording = measure_tracks(movie, np.insert(tracks, 2, 1, axis=1)).recording
    assert_array_equal(recording.traces, [[10] * 3, [20] * 3])
    assert_array_equal(recording.positions[0, 0], [10, 10, 10])


def test_gaps_and_points_outside_are_nan_in_any_row_order():
    movie, tracks = two_squares()
    tracks[0, 3] = -8
    recording = measure_tracks(movie, tracks[[5, 0, 3, 2]]).recording
    assert_array_equal(recording.traces, [[np.nan, np.nan, 10], [20, np.nan, 20]])
    assert "outside the movie were left out: 1" in recording.notes[-1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[[0, 0, 1]], "Track 5 has two points in frame 0"),
        (lambda t: np.insert(t, 2, 0, axis=1), "tracks are 3D but the movie is 2D"),
        (lambda t: t * [1, 1, 9, 9], "Only 0 of 6"),
        (lambda t: t * [1, 0.5, 1, 1], "between the movie's frames"),
        (lambda t: t[:0], "Only 0 of 0"),
    ],
)
def test_unusable_tracks_are_explained(spoil, message):
    movie, tracks = two_squares()
    with pytest.raises(InputError, match=message):
        measure_tracks(movie, spoil(tracks))


def test_a_blank_movie_is_explained():
    with pytest.raises(InputError, match="no brighter at the tracks"):
        measure_tracks(Movie(np.ones((3, 20, 40))), two_squares()[1])
