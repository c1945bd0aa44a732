import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from napari_unshuffle.solver.metrics import r_squared, weighted_accuracy
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.solver.published.windows import sssr_published_windows


def raw_traces(n_frames, baselines=(100, 100)):
    """Return synthetic raw fluorescence with a half-life of 8 frames, and a sixth of the frames."""
    rng = np.random.default_rng(0)
    spikes = (rng.random((2, n_frames)) < 0.015) * rng.uniform(50, 100, (2, n_frames))
    calcium = lfilter([1], [1, -(0.5 ** (1 / 8))], spikes)
    traces = np.array(baselines)[:, None] + calcium + 2 * rng.normal(size=calcium.shape)
    return traces, rng.random(n_frames) < 1 / 6


def test_a_long_raw_pair_is_unshuffled():
    truth, swapped = raw_traces(400)
    fit = sssr_published_windows(exchange(truth, swapped))
    assert weighted_accuracy(truth, swapped, fit.swapped) > 0.95
    assert r_squared(truth, fit.fitted) > 0.85
    assert fit.half_life == pytest.approx(8, rel=0.3)
    assert_array_equal(fit.swapped, fit.probability > 0.5)
    assert fit.amplitudes.shape == (2, len(fit.event_times))
    assert (np.diff(fit.event_times) >= 0).all()


def test_a_swap_longer_than_a_window_is_followed_across_windows():
    truth, _ = raw_traces(600, baselines=(100, 400))
    swapped = np.arange(600) >= 370
    assert_array_equal(sssr_published_windows(exchange(truth, swapped)).swapped, swapped)


def test_units_and_row_order_change_nothing_else():
    observed = exchange(*raw_traces(250))
    fit = sssr_published_windows(observed)
    other = sssr_published_windows(observed[::-1] / 100 - 1)
    assert_array_equal(other.swapped, fit.swapped)
    assert_allclose(other.fitted[::-1], fit.fitted / 100 - 1, atol=1e-6)


def test_gaps_are_left_alone_and_the_rest_is_solved():
    truth, swapped = raw_traces(500, baselines=(100, 400))
    observed = exchange(truth, swapped)
    observed[:, 150:350] = observed[0, ::17] = np.nan
    complete = np.isfinite(observed).all(axis=0)
    fit = sssr_published_windows(observed)
    assert_array_equal(fit.swapped, swapped & complete)
    assert (fit.probability[~complete] == 0).all()


@pytest.mark.parametrize("n_frames", [20, 21, 121, 122])
def test_any_length_is_covered(n_frames):
    truth, swapped = raw_traces(n_frames, baselines=(100, 400))
    assert_array_equal(sssr_published_windows(exchange(truth, swapped)).swapped, swapped)


def test_flat_traces_are_left_alone_and_progress_is_reported():
    shares = []
    fit = sssr_published_windows(np.ones((2, 200)), lambda share, _: shares.append(share))
    assert not fit.swapped.any()
    assert shares == [0, 0.5, 1]
