"""Strays that the signal alone shows, and things that only look like them."""

import numpy as np
import pytest

from napari_unshuffle import unshuffle

FRAMES = np.arange(800)
AWAY = (FRAMES % 170 >= 100) & (FRAMES % 170 < 115) & (FRAMES < 700)


@pytest.fixture
def traces(calcium):
    return calcium(20) / 2 + 40 * np.arange(20)[:, None] + 100


@pytest.mark.parametrize("place", ["background", "an untracked neuron", "a tracked neuron"])
def test_strays_are_blanked_and_nothing_else(traces, calcium, place):
    noise = np.random.default_rng(0).normal(0, 0.5, len(FRAMES))
    elsewhere = {
        "background": 30 + noise,
        "an untracked neuron": calcium(1, seed=5)[0] / 2 + 1200,
        "a tracked neuron": traces[15] + noise,
    }
    traces[3, AWAY] = elsewhere[place][AWAY]
    result = unshuffle(traces)
    np.testing.assert_array_equal(result.corrected, traces)
    np.testing.assert_array_equal(result.stray, (np.arange(20) == 3)[:, None] & AWAY)
    assert np.isnan(result.cleaned[3, AWAY]).all() and result.confidence[3, AWAY].max() < 0.1


def test_with_blanking_off_they_are_only_suggested(traces):
    traces[3, AWAY] = 30
    result = unshuffle(traces, blank=False)
    assert list(result.strays.status) == ["suggested"] * 4
    np.testing.assert_array_equal(result.cleaned, traces)


@pytest.mark.parametrize("event", ["transients", "bleaching", "shutter", "stimulus", "joined"])
def test_what_neurons_and_microscopes_do_is_no_stray(calcium, event):
    traces, rng = calcium(30), np.random.default_rng(0)
    if event == "transients":
        traces[0] += 800 * np.exp(-(FRAMES % 170) / 4)
    elif event == "bleaching":
        traces *= np.exp(-FRAMES / rng.uniform(200, 900, (30, 1)))
    elif event == "shutter":
        traces[:, AWAY] *= 0.2
    elif event == "stimulus":
        traces *= 1 + rng.uniform(-0.5, 1, (30, 1)) * AWAY
    else:
        traces[:, 400:500] = calcium(30, 100, seed=10)
    assert not unshuffle(traces).stray.any()
