import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.solver.published.mm_regression import mm_regression
from napari_unshuffle.solver.published.signal_model import sensing_matrix, spike_spectrum
from napari_unshuffle.solver.published.support import denoise, golden_section


def test_an_event_jumps_by_its_amplitude_and_halves_in_a_half_life():
    shape = sensing_matrix(np.array([20.5]), 201, 10)[:, 0]
    frames = np.arange(25, 60)
    assert_allclose(shape[frames], 0.5 ** ((frames - 20.5) / 10), atol=0.005)


def test_synthetic_trials_have_the_stated_noise_swaps_and_spacing():
    trial = paper_pair(n_frames=5000, events_per_neuron=(20, 20), snr_db=20, n_swapped=700)
    noise = trial.noisy - trial.clean
    assert_allclose((trial.clean**2).mean(axis=1) / noise.var(axis=1), 100, rtol=0.1)
    assert (trial.observed != trial.noisy).all(axis=0).sum() == 700
    assert np.diff(trial.event_times).min() >= 100


def test_denoising_gives_a_low_rank_sequence_nearer_the_truth():
    trial = paper_pair(half_life=0, snr_db=10)
    clean, noisy = (spike_spectrum(pair.sum(axis=0), 0) for pair in (trial.clean, trial.noisy))
    denoised = denoise(noisy, 4)
    singular_values = np.linalg.svd(toeplitz(denoised[60:], denoised[60::-1]), compute_uv=False)
    assert singular_values[4] < 0.01 * singular_values[3]
    assert np.linalg.norm(denoised - clean) < 0.5 * np.linalg.norm(noisy - clean)


def test_mm_regression_ignores_two_outliers_in_five():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(200, 3))
    trace = matrix @ [1, -2, 3] + 0.05 * rng.normal(size=200)
    trace[:80] = matrix[:80] @ [9, 9, 9]
    assert_allclose(mm_regression(matrix, trace), [1, -2, 3], atol=0.03)


def test_nonnegative_regression_binds_all_but_the_free_columns():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(200, 3))
    trace = matrix @ [-1, -0.02, 3] + 0.05 * rng.normal(size=200)
    coefficients = mm_regression(matrix, trace, nonnegative=True, n_free=1)
    assert coefficients[1] == 0
    assert_allclose(coefficients, [-1, 0, 3], atol=0.02)


@pytest.mark.parametrize("minimum", [0.0, 1.3, 5.0])
def test_golden_section_finds_the_minimum(minimum):
    found = golden_section(lambda x: abs(x - minimum), 0, 5, 1e-4)
    assert found == pytest.approx(minimum, abs=1e-4)
