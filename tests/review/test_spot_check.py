"""A random sample of the applied corrections, and its interval."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from napari_unshuffle import Correction, Recording, Review
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, SpotCheck
from napari_unshuffle.report.methods import methods_paragraph


def many_swaps():
    swaps = [Episode(0, 1, t, t + 2, 0.95, APPLIED) for t in range(0, 400, 4)]
    doubtful, traces = Episode(1, 2, 3, 3, 0.5, SUGGESTED), np.ones((3, 400))
    return Review(Correction(Recording(traces, "ABC"), [*swaps, doubtful], np.ones(traces.shape)))


def test_a_spot_check_counts_only_what_was_drawn_and_then_judged():
    review = many_swaps()
    review.accept_above(0.9)
    keys = review.spot_check(20, seed=1)
    assert len(set(keys)) == 20 and max(keys) < 100 and keys != sorted(keys)
    assert review.correction.spot_check[3:] == (20, 0, 0)
    assert "at random" not in methods_paragraph(review.correction)
    review.accept(keys[:17])
    review.reject(keys[17])
    first = review.swaps.first_frame[keys[18]]
    review.resize(keys[18], first, first + 1)  # most of it was right
    assert review.correction.spot_check[3:] == (20, 19, 18)
    assert (
        "Of the 100 corrections applied at a confidence of 0.9, 20 were drawn at random and 19 of "
        "those inspected: 18 were judged right (95%, 95% interval 73–100%, Clopper–Pearson)."
    ) in methods_paragraph(review.correction)
    assert not set(review.spot_check(10, seed=1)) & set(keys)
    assert review.correction.spot_check[3:] == (30, 19, 18)


@pytest.mark.parametrize("changed_data", [False, True])
def test_a_spot_check_holds_for_the_same_run_and_for_no_other(changed_data):
    review = many_swaps()
    run = review._state.run
    review.accept(review.spot_check(5, seed=0)[:3])
    review.accept_above(0.9)
    review.update(run, changed_data=changed_data)
    assert review.correction.spot_check[3:] == (5, 3, 3)
    review.update(replace(run, episodes=run.episodes[1:]), changed_data=changed_data)
    assert review.correction.spot_check is None and "Draw a new one" in review.correction.notes[0]


@pytest.mark.parametrize("right", [0, 1, 27, 30])
def test_the_interval_is_the_exact_one(right):
    interval = SpotCheck(1000, 0.9, "", 30, 30, right).interval
    assert interval == pytest.approx(tuple(binomtest(right, 30).proportion_ci()))
