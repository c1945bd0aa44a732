import numpy as np
import pytest
from scipy.signal import lfilter

from napari_unshuffle import InputError, sssr
from napari_unshuffle.solver.pair_fit import exchange

N_FRAMES = 1500
FRAMES = np.arange(N_FRAMES)
PATTERNS = {
    "flicker": np.random.default_rng(0).random(N_FRAMES) < 0.05,
    "a third": np.random.default_rng(1).random(N_FRAMES) < 0.33,
    "bursts": FRAMES % 150 > 130,
    "one long run": (FRAMES > 500) & (FRAMES < 900),
    "to the end": FRAMES > 1100,
}


def transients(n_frames, *events, half_life=8.0, noise=0.02):
    spikes = np.zeros((2, n_frames))
    for neuron, frame, amplitude in events:
        spikes[neuron, frame] = amplitude
    clean = lfilter([1], [1, -(0.5 ** (1 / half_life))], spikes)
    return clean + np.random.default_rng(0).normal(0, noise, clean.shape)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("kind", ["raw", "ΔF/F", "drifting, with gaps"])
def test_undoes_each_kind_of_swap(calcium, repaired, pattern, kind):
    # Look-alikes cannot be told apart in a lasting swap that starts where their traces meet.
    truth = calcium(2, N_FRAMES, seed=3) * [[1], [1.6]]
    if kind == "ΔF/F":
        truth = (truth / np.quantile(truth, 0.1, axis=1, keepdims=True) - 1) * [[1], [3]]
    elif kind != "raw":
        truth += 30 * np.sin(FRAMES / 400)
        truth[:, 200:230] = truth[0, 1000:1004] = np.nan
    observed = exchange(truth, PATTERNS[pattern])
    assert repaired(truth, observed, exchange(observed, sssr(observed).swapped)) > 0.9


@pytest.mark.parametrize("n_frames", [20, 121, 2000])
def test_leaves_a_clean_pair_alone(calcium, n_frames):
    assert not sssr(calcium(2, n_frames, seed=1)).swapped.any()


def test_a_short_window_gives_its_events_and_decay(repaired):
    events = (0, 30, 1.0), (1, 70, 0.8), (0, 120, 0.6), (1, 150, 1.0)
    truth = transients(200, *events) + 5
    observed = exchange(truth, np.random.default_rng(2).random(200) < 0.3)
    fit = sssr(observed)
    assert repaired(truth, observed, exchange(observed, fit.swapped)) > 0.98
    assert fit.half_life == pytest.approx(8, rel=0.15)
    assert np.abs(fit.fitted - truth).mean() < 0.03

    told = sssr(observed, n_events=4, half_life=8.0)
    assert told.event_times.tolist() == [frame for _, frame, _ in events]
    np.testing.assert_allclose(told.amplitudes, [[1, 0, 0.6, 0], [0, 0.8, 0, 1]], atol=0.08)


def test_bare_spikes_may_sit_on_a_baseline():
    truth = transients(121, (0, 30, 1.0), (1, 80, 1.0), half_life=1e-3) + 50
    fit = sssr(truth, half_life=0)
    np.testing.assert_allclose(fit.event_times, [30, 80], atol=0.1)
    np.testing.assert_allclose(fit.fitted, truth, atol=0.1)


@pytest.mark.parametrize("n_frames", [200, N_FRAMES])
def test_order_and_units_do_not_matter(calcium, n_frames):
    observed = exchange(calcium(2, n_frames), PATTERNS["flicker"][:n_frames])
    swapped = sssr(observed).swapped
    assert swapped.any()
    np.testing.assert_array_equal(sssr(observed[::-1] / 1000 - 7).swapped, swapped)


@pytest.mark.parametrize("pair", [np.ones((2, 50)), np.ones((2, 900)), np.tile(FRAMES, (2, 1))])
def test_featureless_pairs_are_left_alone(pair):
    fit = sssr(pair)
    assert not fit.swapped.any()
    assert np.isfinite(fit.fitted).all()


@pytest.mark.parametrize(
    ("pair", "options", "cause"),
    [
        (np.zeros((3, 50)), {}, "2 × frames"),
        (np.zeros((2, 5)), {}, "at least 20"),
        (np.full((2, 50), np.nan), {}, "share 0 frames"),
        (np.zeros((2, 50)), {"n_events": 0}, "n_events"),
        (np.zeros((2, 50)), {"half_life": -1}, "half_life"),
    ],
)
def test_bad_input_names_the_cause(pair, options, cause):
    with pytest.raises(InputError, match=cause):
        sssr(pair, **options)
