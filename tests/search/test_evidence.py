"""Positions, a reference channel and sizes tell apart neurons that the traces cannot."""

import numpy as np
import pytest

from napari_unshuffle import Recording, unshuffle
from napari_unshuffle.movies.measure.tracks import measure_tracks
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.simulate.movie import simulate_movie

N_NEURONS, N_FRAMES = 12, 600
ROWS = np.repeat(np.arange(N_NEURONS)[:, None], N_FRAMES, axis=1)
GRID = 10.0 * np.stack(np.divmod(ROWS, 4), axis=2)


def silent_recording(evidence, source, seed=0):
    """Neurons whose traces are all the same noise, as a tracker with `source` saw them."""
    rng = np.random.default_rng(seed)
    traces = rng.normal(100, 3, ROWS.shape)
    truth = {
        "positions": GRID
        + rng.normal(0, 0.7, GRID.shape)
        + rng.normal(size=(N_FRAMES, 2)).cumsum(0),
        "reference": 50 * 1.4**ROWS * rng.normal(1, 0.03, ROWS.shape),
        "sizes": rng.poisson(200 * 1.6**ROWS),
    }[evidence]
    frames = np.arange(N_FRAMES)
    return Recording(traces[source, frames], **{evidence: truth[source, frames]})


@pytest.mark.parametrize("evidence", ["positions", "reference", "sizes"])
def test_each_kind_of_evidence_finds_what_the_traces_cannot(swap, evidence):
    source = swap(ROWS, (0, 1, slice(400, None)), (4, 5, [50, 120, 121, 300, 410]))
    recording = silent_recording(evidence, source)
    assert not unshuffle(recording.traces).episodes
    result = unshuffle(recording)
    np.testing.assert_array_equal(np.take_along_axis(source, result.assignment, 0), ROWS)


@pytest.mark.parametrize("evidence", ["positions", "reference"])
def test_tracks_that_pass_from_neuron_to_neuron(swap, evidence):
    cuts = (0, 1, 100), (1, 2, 200), (1, 5, 250), (5, 6, 330), (0, 4, 480)
    source = swap(ROWS, *[(a, b, slice(frame, None)) for a, b, frame in cuts])
    result = unshuffle(silent_recording(evidence, source))
    owners = np.take_along_axis(source, result.assignment, 0)
    assert (owners == owners[:, :1]).all()


@pytest.mark.parametrize("seed", [1, 5, 10])
def test_a_leap_between_look_alikes_is_removed_and_not_moved(seed):
    tissue = simulate_movie(seed=seed)
    result = unshuffle(measure_tracks(Movie(tissue.movie), tissue.tracks).recording)
    np.testing.assert_array_equal(result.assignment, tissue.assignment)


def test_a_ring_of_neighbours_rotates():
    source, ring = ROWS.copy(), [0, 1, 2, 6, 5, 4]
    source[ring, 400:] = source[np.roll(ring, 1), 400:]
    result = unshuffle(silent_recording("positions", source))
    np.testing.assert_array_equal(np.take_along_axis(source, result.assignment, 0), ROWS)


def test_an_animal_that_turns_round_swaps_nobody():
    recording = silent_recording("positions", ROWS)
    centre = recording.positions.mean(axis=0)
    recording.positions[:, 300:] = (2 * centre - recording.positions)[:, 300:]
    assert not unshuffle(recording).episodes


def test_smooth_paths_and_fixed_sizes_are_no_evidence_against_a_swap(calcium, swap):
    truth = calcium(N_NEURONS, N_FRAMES) / 4 + 150 * (1 + ROWS)
    observed = swap(truth, (0, 1, slice(200, 350)))
    positions = silent_recording("positions", ROWS).positions
    result = unshuffle(Recording(observed, positions=positions, sizes=20 + ROWS))
    np.testing.assert_array_equal(result.corrected, truth)


def test_evidence_may_be_missing_in_part(calcium, swap):
    truth = calcium(N_NEURONS, N_FRAMES) / 4 + 150 * (1 + ROWS)
    source = swap(ROWS, (0, 1, slice(200, 350)))
    positions = silent_recording("positions", source).positions
    reference = silent_recording("reference", source).reference
    positions[0], positions[:, 90:110], reference[3], reference[:, 500:] = [np.nan] * 4
    result = unshuffle(np.take_along_axis(truth, source, 0), None, positions, reference)
    np.testing.assert_array_equal(result.corrected, truth)
