import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.solver.metrics import weighted_accuracy
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.solver.periodic import solve_periodic
from napari_unshuffle.solver.published.signal_model import sensing_matrix


@pytest.mark.parametrize("half_life", [0, 7.5])
@pytest.mark.parametrize("n_frames", [120, 121])
@pytest.mark.parametrize("told", [True, False])
def test_without_noise_nearly_half_the_frames_are_undone_exactly(half_life, n_frames, told):
    trial = paper_pair(1, n_frames=n_frames, half_life=half_life, snr_db=np.inf, n_swapped=55)
    fit = solve_periodic(trial.observed, *((4, half_life) if told else (None, None)))
    assert_array_equal(fit.swapped, trial.swapped)
    assert_allclose(fit.event_times, trial.event_times, atol=1e-4)
    assert_allclose(fit.amplitudes, trial.amplitudes, atol=1e-4)
    assert fit.half_life == pytest.approx(half_life, abs=1e-3)


@pytest.mark.parametrize("half_life", [0, 7.5])
def test_half_the_frames_swapped_in_noise(half_life):
    scores = []
    for seed in range(40):
        trial = paper_pair(seed, half_life=half_life, snr_db=20, n_swapped=60)
        fit = solve_periodic(trial.observed, 4, half_life)
        scores.append(weighted_accuracy(trial.clean, trial.swapped, fit.swapped))
        assert fit.swapped.sum() <= 60
    assert np.mean(scores) > 0.93


def test_many_events():
    trial = paper_pair(n_frames=400, events_per_neuron=(15, 15), n_swapped=180)
    fit = solve_periodic(trial.observed, None, 7.5)
    assert weighted_accuracy(trial.clean, trial.swapped, fit.swapped) > 0.99


def test_an_event_can_belong_to_both_neurons():
    amplitudes = np.array([[1.0, 0.9, 0.0], [0.0, 0.4, 0.8]])
    clean = amplitudes @ sensing_matrix(np.array([10.3, 50.6, 90.2]), 121, 7.5).T
    trial = paper_pair()
    fit = solve_periodic(exchange(clean + trial.noisy - trial.clean, trial.swapped), 3, 7.5)
    assert_allclose(fit.amplitudes, amplitudes, atol=0.03)


def test_gaps_are_left_alone_and_the_rest_is_solved():
    trial = paper_pair(2, snr_db=np.inf)
    observed = trial.observed.copy()
    observed[0, ::9] = np.nan
    fit = solve_periodic(observed, None, None)
    assert_array_equal(fit.swapped, trial.swapped & np.isfinite(observed[0]))
    assert_allclose(fit.fitted, trial.clean, atol=1e-3)


def test_units_and_row_order_change_nothing_else():
    observed = paper_pair(3, snr_db=15).observed
    fit, other = solve_periodic(observed, 4, 7.5), solve_periodic(1e6 * observed[::-1], 4, 7.5)
    assert_array_equal(other.swapped, fit.swapped)
    assert_allclose(other.fitted[::-1], 1e6 * fit.fitted, atol=1)


@pytest.mark.parametrize("settings", [(None, None), (3, 5.0), (19, 0.0)])
@pytest.mark.parametrize("level", [0.0, 2.0, -2.0])
def test_flat_traces_are_left_alone(level, settings):
    fit = solve_periodic(np.full((2, 40), level), *settings)
    assert not fit.swapped.any()
    assert np.isfinite(fit.fitted).all()


def test_noise_alone_has_no_events_and_no_swaps():
    fit = solve_periodic(np.random.default_rng(0).normal(size=(2, 121)), None, 7.5)
    assert len(fit.event_times) == 0
    assert not fit.swapped.any()
