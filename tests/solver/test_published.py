import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.solver.metrics import normalized_mse, weighted_accuracy
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.solver.published import sssr_published


@pytest.mark.parametrize("half_life", [0, 7.5])
@pytest.mark.parametrize("n_frames", [120, 121])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_without_noise_a_moderate_shuffle_is_undone_exactly(
    half_life, n_frames, refine, nonnegative
):
    trial = paper_pair(1, n_frames=n_frames, half_life=half_life, snr_db=np.inf)
    fit = sssr_published(trial.observed, 4, half_life, refine=refine, nonnegative=nonnegative)
    assert_array_equal(exchange(trial.observed, fit.swapped), trial.clean)
    assert_allclose(fit.amplitudes, trial.amplitudes, atol=1e-6)
    assert_allclose(fit.fitted, trial.clean, atol=1e-6)


@pytest.mark.parametrize("half_life", [0, 7.5])
@pytest.mark.parametrize("seed", range(3))
def test_without_noise_the_sum_gives_the_exact_times_whatever_is_swapped(seed, half_life):
    trial = paper_pair(seed, half_life=half_life, snr_db=np.inf, n_swapped=60)
    fit = sssr_published(trial.observed, 4, half_life)
    assert_allclose(fit.event_times, trial.event_times, atol=1e-8, rtol=0)


@pytest.mark.parametrize("seed", range(10))
def test_without_noise_rounding_errors_are_not_taken_for_outliers(seed):
    trial = paper_pair(seed, snr_db=np.inf)
    assert_allclose(sssr_published(trial.observed, 4, 7.5).fitted, trial.clean, atol=1e-9)


def test_the_decay_is_estimated_in_noise():
    trial = paper_pair(2, half_life=12)
    fit = sssr_published(trial.observed, 4)
    assert fit.half_life == pytest.approx(12, rel=0.05)
    assert weighted_accuracy(trial.clean, trial.swapped, fit.swapped) > 0.99


def test_refinement_lowers_the_error():
    trials = [paper_pair(seed, snr_db=40, n_swapped=20) for seed in range(5)]
    plain, refined = (
        np.median(
            [
                normalized_mse(t.clean, sssr_published(t.observed, 4, 7.5, refine=refine).fitted)
                for t in trials
            ]
        )
        for refine in (False, True)
    )
    assert refined < plain


def test_refinement_allows_a_silent_neuron():
    trial = paper_pair(0, events_per_neuron=(3, 0), snr_db=np.inf)
    assert_allclose(
        sssr_published(trial.observed, 3, 7.5, refine=True).fitted, trial.clean, atol=1e-6
    )


def test_each_channel_keeps_the_name_it_has_in_most_frames():
    trial = paper_pair(3, snr_db=np.inf, n_swapped=100)
    assert_array_equal(sssr_published(trial.observed, 4, 7.5).swapped, ~trial.swapped)


def test_equal_input_gives_equal_output_and_is_untouched():
    observed = paper_pair(4, snr_db=10).observed
    observed.flags.writeable = False
    first, second = (sssr_published(observed, 4, 7.5) for _ in range(2))
    assert_array_equal(first.fitted, second.fitted)
    assert_array_equal(first.swapped, first.probability > 0.5)


@pytest.mark.parametrize("level", [0, 3])
def test_flat_traces_are_left_alone(level):
    fit = sssr_published(np.full((2, 40), level), 3, 5)
    assert not fit.swapped.any()
    assert np.isfinite(fit.fitted).all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_gap_is_refused(value):
    observed = paper_pair().observed
    observed[0, 5] = value
    with pytest.raises(InputError, match="needs every frame"):
        sssr_published(observed, 4, 7.5)


@pytest.mark.parametrize("n_events", [None, 0, 61])
def test_a_missing_or_impossible_event_count_is_refused(n_events):
    with pytest.raises(InputError, match="n_events"):
        sssr_published(paper_pair().observed, n_events)
