"""Several partners, gaps, and things that look like swaps but are not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from napari_unshuffle import unshuffle
from napari_unshuffle.search.swaps.findings import Ends, Finding
from napari_unshuffle.simulate.injected.swaps import bursts

N_FRAMES = 800
FLICKER = np.random.default_rng(1).random((3, N_FRAMES)) < 0.08


@pytest.fixture
def distinct(calcium):
    """Neurons far enough apart in brightness that every swap can be undone exactly."""
    return calcium(12) / 4 + 150 * np.arange(1, 13)[:, None]


def test_a_neuron_swaps_with_different_partners_in_turn(distinct, swap):
    observed = swap(distinct, (0, 1, slice(50, 60)), (0, 5, slice(200, 400)), (0, 9, [600, 700]))
    np.testing.assert_array_equal(unshuffle(observed).corrected, distinct)


@pytest.mark.parametrize("size", [3, 4])
@pytest.mark.parametrize("frames", [FLICKER[0], slice(300, 450)], ids=["flips", "a long run"])
def test_several_neurons_rotate_in_one_frame(distinct, size, frames):
    observed = distinct.copy()
    observed[:size, frames] = np.roll(distinct[:size, frames], 1, axis=0)
    np.testing.assert_array_equal(unshuffle(observed).corrected, distinct)


def test_overlapping_swaps_among_three(distinct, swap):
    observed = swap(distinct, (2, 3, FLICKER[0]), (3, 4, FLICKER[1]))
    np.testing.assert_array_equal(unshuffle(observed).corrected, distinct)


def test_a_sample_is_swapped_with_a_gap(distinct, swap):
    distinct[1, FLICKER[0]] = np.nan
    observed = swap(distinct, (0, 1, FLICKER[0]))
    np.testing.assert_array_equal(unshuffle(observed).corrected, distinct)


def test_tracks_that_never_overlap_are_left_alone(calcium):
    traces = calcium(10)
    traces[0, :400] = traces[1, 400:] = traces[2, 100:700] = np.nan
    np.testing.assert_array_equal(unshuffle(traces).corrected, traces)


@pytest.mark.parametrize("wild", [0.0, 5000.0, "another neuron's"])
def test_a_sample_that_fits_nobody_forces_no_exchange(distinct, swap, wild):
    alone = FLICKER[2] & ~FLICKER[0] & (np.arange(N_FRAMES) % 4 == 0)
    for row in (0, 1, 6):
        frames = np.roll(alone, 7 * row) & ~FLICKER[0]
        distinct[row, frames] = distinct[11, frames] + 1 if isinstance(wild, str) else wild
    result = unshuffle(swap(distinct, (0, 1, FLICKER[0])))
    np.testing.assert_array_equal(result.corrected, distinct)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("event", ["flash", "blackout", "gap", "stimulus", "motion", "joined"])
def test_what_hits_all_neurons_at_once_is_no_swap(calcium, event, seed):
    traces, rng = calcium(30, seed=seed), np.random.default_rng(seed)
    if event == "flash":
        traces[:, 100::150] += 300
    elif event == "blackout":
        traces[:, 400:410] = 0
    elif event == "gap":
        traces[:, 300:450] = np.nan
    elif event == "stimulus":  # excites some and inhibits others, and does so again and again
        traces *= 1 + rng.uniform(-0.5, 1, (30, 1)) * (np.arange(N_FRAMES) % 200 > 170)
    elif event == "motion":
        traces[:, 50::60] *= rng.uniform(0.3, 2, (30, 13))
    else:  # a second session, in which each neuron has another brightness
        traces[:, 500:] = calcium(30, 300, seed=seed + 10)
    np.testing.assert_array_equal(unshuffle(traces).corrected, traces)


def test_two_silent_look_alikes_are_not_guessed_at(calcium, swap):
    traces = calcium(12)
    traces[:2] = np.random.default_rng(0).normal(100, 3, (2, N_FRAMES))
    observed = swap(traces, (0, 1, slice(300, 500)))
    np.testing.assert_array_equal(unshuffle(observed).corrected, observed)


def test_what_is_doubtful_is_suggested_and_not_applied(calcium, swap):
    observed = swap(calcium(12, noise=0.15), (0, 1, FLICKER[0]), (2, 3, FLICKER[1]))
    result, lenient = unshuffle(observed), unshuffle(observed, min_confidence=0.5)
    assert set(result.swaps.status) == {"applied", "suggested"}
    assert ((result.swaps.confidence >= 0.9) == (result.swaps.status == "applied")).all()
    for a, _, first, last, _, status in result.episodes:
        assert (result.assignment[a, first : last + 1] != a).all() == (status == "applied")
    assert lenient.swaps.confidence.equals(result.swaps.confidence)


def test_the_thread_count_changes_nothing(calcium, swap):
    observed = swap(calcium(40), (0, 1, FLICKER[0]), (1, 2, FLICKER[1]), (5, 9, slice(300, 500)))
    one, three = unshuffle(observed, threads=1), unshuffle(observed, threads=3)
    assert one.episodes and one.episodes == three.episodes
    np.testing.assert_array_equal(one.confidence, three.confidence)


def test_the_stretches_between_thefts_stay_where_they_are(distinct):
    stolen = np.zeros(N_FRAMES, bool)
    for first in (130, 200, 310, 375):
        stolen[first : first + 25] = True
    observed = distinct.copy()
    observed[0, stolen], observed[7, stolen] = distinct[7, stolen], np.nan
    distinct[0, stolen] = np.nan
    np.testing.assert_array_equal(unshuffle(observed).corrected, distinct)


KNOWN_HARM = pytest.mark.xfail(strict=True, reason="with two neurons alone it can add 6% of error")


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=KNOWN_HARM), 2, 3])
def test_bursts_between_mostly_silent_look_alikes_do_no_harm(swap, repaired, seed):
    rng = np.random.default_rng(seed)
    events = rng.random((2, 2000)) < 0.005
    traces = lfilter([1], [1, -0.88], events) + rng.normal(0, 0.05, events.shape)
    observed = swap(traces, (0, 1, bursts(rng, 2000)))
    assert repaired(traces, observed, unshuffle(observed).corrected) >= 0


def test_a_lasting_swaps_ends_are_offered_to_third_neurons_only():
    frames = np.arange(N_FRAMES)
    swapped = (frames >= 300) & (frames < 400) | (frames == 10) | (frames >= 700)
    ends = Ends([Finding((0, 1), swapped, swapped * 1.0)])
    assert ends.beside((1, 5)) == [300, 400, 700]
    assert ends.beside((0, 1)) == ends.beside((2, 3)) == []
