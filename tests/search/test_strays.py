"""Strays that the signal alone shows, and things that only look like them."""

from itertools import product

import numpy as np
import pytest

from napari_unshuffle import unshuffle
from napari_unshuffle.search.strays.posterior import weigh_stretches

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


def test_among_many_neurons_a_copy_is_sought_among_neighbours(calcium):
    traces, frames, rng = calcium(210, 300), np.arange(100, 130), np.random.default_rng(0)
    # Both jumps are rises, so only the agreement with the other row gives the stretch away.
    traces[3] = np.where(np.arange(300) < 115, 100, 900) + rng.normal(0, 3, 300)
    traces[4] = 500 + rng.normal(0, 3, 300)
    traces[3, frames] = traces[4, frames] + rng.normal(0, 0.3, 30)
    near = np.column_stack([np.arange(210.0), np.zeros(210)])
    far = np.where(np.arange(210)[:, None] == 4, 500.0, near)
    assert unshuffle(traces, positions=near).confidence[3, frames].max() < 0.5
    assert unshuffle(traces, positions=far).confidence[3, frames].min() > 0.5


def test_the_chances_of_stretches_agree_with_trying_every_set():
    stretches = np.array([[0, 4], [2, 6], [2, 9], [4, 8], [7, 12], [10, 14]])
    evidence, is_hump = np.array([1.0, 3, -1, 2, 0, 4]), np.array([1, 0, 0, 1, 0, 1], bool)
    sets = np.array(list(product([0, 1], repeat=len(stretches))))
    frames = np.arange(20)
    covers, touches = (
        (stretches[:, :1] <= frames) & (frames < stretches[:, 1:] + k) for k in (0, 1)
    )
    sets = sets[(sets @ touches).max(axis=1) <= 1]
    weights = sum(
        np.exp(sets @ (evidence + np.log(2 * shares * count / 20)) - count)
        for count in (1, 4, 16)
        for shares in (np.where(is_hump, 0.9, 0.1), np.where(is_hump, 0.1, 0.9))
    )
    chances = np.empty(20, np.float32)
    assert weigh_stretches(stretches, evidence, is_hump, chances) == pytest.approx(
        np.log(weights.sum() / 6)
    )
    np.testing.assert_allclose(chances, weights @ sets @ covers / weights.sum(), atol=1e-6)
