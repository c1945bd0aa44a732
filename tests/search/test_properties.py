"""What holds for any recording."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_unshuffle import unshuffle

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
