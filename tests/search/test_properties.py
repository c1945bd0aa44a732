"""What holds for any recording."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from napari_unshuffle import unshuffle
from napari_unshuffle.simulate.tracking import simulate_tracking

quick = settings(max_examples=8, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10_000)


def messy_recording(calcium, swap, seed):
    rng = np.random.default_rng(seed)
    n_neurons, n_frames = rng.integers(3, 12), rng.integers(150, 400)
    traces = calcium(n_neurons, n_frames, seed)
    traces[rng.random(traces.shape) < rng.choice([0, 0.02])] = np.nan
    flips = rng.random((2, n_frames)) < [[0.2], [0.05]]
    return swap(traces, (0, 1, flips[0]), (1, 2, flips[1]), (0, -1, slice(n_frames * 2 // 3, None)))


@quick
@given(seeds, st.sampled_from(["float32", "float64", "uint16"]))
def test_only_moves_samples_and_leaves_the_input_alone(calcium, swap, seed, dtype):
    traces = messy_recording(calcium, swap, seed)
    traces = (np.nan_to_num(traces) if dtype == "uint16" else traces).astype(dtype)
    original, rows = traces.copy(), np.arange(len(traces))[:, None]
    result = unshuffle(traces)

    np.testing.assert_array_equal(traces, original)
    assert result.corrected.dtype == dtype
    assert (np.sort(result.assignment, axis=0) == rows).all()
    np.testing.assert_array_equal(
        result.corrected, np.take_along_axis(traces, result.assignment, 0)
    )
    assert ((result.confidence >= 0) & (result.confidence <= 1)).all()


@quick
@given(seeds)
def test_reordering_neurons_changes_nothing_else(calcium, swap, seed):
    traces = messy_recording(calcium, swap, seed)
    order = np.random.default_rng(seed).permutation(len(traces))
    result, reordered = unshuffle(traces), unshuffle(traces[order])

    assert result.episodes
    np.testing.assert_array_equal(order[reordered.assignment], result.assignment[order])
    np.testing.assert_allclose(reordered.confidence, result.confidence[order], atol=1e-6)


@quick
@given(seeds, st.sampled_from([1e-9, 0.037, 4096.0]), st.sampled_from([0, -3, 50]))
def test_changing_units_changes_nothing_else(calcium, swap, seed, gain, offset):
    traces = messy_recording(calcium, swap, seed)
    result, converted = unshuffle(traces), unshuffle(gain * (traces + offset))

    assert result.episodes
    np.testing.assert_array_equal(converted.assignment, result.assignment)
    np.testing.assert_allclose(converted.confidence, result.confidence, atol=1e-3)


def tracked_recording(seed):
    """With breaks, swaps and strays, in two or three dimensions."""
    mistakes = ["chain", "hop", "background", "copy", "gap", "break"]
    return simulate_tracking(20, 200, ndim=2 + seed % 2, mistakes=mistakes, seed=seed).recording


def assert_same(result, other):
    assert {"join", "swap"} <= set(result.swaps.kind) and result.stray.any()
    np.testing.assert_array_equal(other.assignment, result.assignment)
    np.testing.assert_array_equal(other.stray, result.stray)
    np.testing.assert_allclose(other.confidence, result.confidence, atol=0.01)


@pytest.fixture(scope="module", params=range(4))
def tracked(request):
    recording = tracked_recording(request.param)
    return recording, unshuffle(recording), np.random.default_rng(request.param)


def test_joins_and_strays_leave_each_frame_a_permutation(tracked):
    recording, result, _ = tracked
    np.testing.assert_array_equal(np.sort(result.corrected, 0), np.sort(recording.traces, 0))
    assert (np.sort(result.assignment, axis=0) == np.arange(recording.n_neurons)[:, None]).all()
    assert ((result.confidence >= 0) & (result.confidence <= 1)).all()


def test_reordering_tracks_changes_nothing_else(tracked):
    recording, result, rng = tracked
    order = rng.permutation(recording.n_neurons)
    reordered = unshuffle(recording.traces[order], positions=recording.positions[order])
    np.testing.assert_array_equal(reordered.cleaned, result.cleaned[order])
    np.testing.assert_allclose(reordered.confidence, result.confidence[order], atol=1e-6)


def test_the_units_of_signal_and_place_change_nothing(tracked):
    recording, result, rng = tracked
    gain, scale = 10 ** rng.uniform(-6, 4, 2)
    traces, positions = gain * (recording.traces - 40), scale * (recording.positions + 300)
    assert_same(result, unshuffle(traces, positions=positions))


def test_rotating_or_mirroring_the_positions_changes_nothing(tracked):
    recording, result, rng = tracked
    turn = ortho_group.rvs(recording.positions.shape[2], random_state=rng)
    assert_same(result, unshuffle(recording.traces, positions=recording.positions @ turn))


def test_the_thread_count_changes_no_join_or_stray(tracked):
    recording, result, _ = tracked
    assert_same(result, unshuffle(recording, threads=1))
