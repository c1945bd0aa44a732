"""Joins, splits and strays under review."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, Recording, Review
from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED, Episode, Join, Stray
from napari_unshuffle.review.display.selection import selection_of

# Each sample is the number of its neuron, and 9 is the background. B continues A.
_ = np.nan
TRACES = np.array(
    [
        [1, 1, 1, 2, _, _, _, _],
        [_, _, _, _, 2, 1, 9, 1],
        [2, 2, 2, 1, 1, 2, 2, 2],
    ]
)
RUN = Correction(
    Recording(TRACES, "ABC"),
    [Join(0, 1, 4, 7, 0.95, APPLIED), Episode(0, 2, 3, 4, 0.99, APPLIED)],
    np.where(np.arange(8) == 6, [[0.03], [1], [1]], 0.9),
    settings={"min_confidence": 0.9},
    stray_runs=[Stray(1, 6, 6, 0.97, APPLIED)],
)
JOIN, SWAP, STRAY = range(3)
JOINED = [[1, 1, 1, 1, 1, 1, _, 1], [_] * 8, [2] * 8]
APART = [[1, 1, 1, 1, _, _, _, _], [_, _, _, _, 1, 1, _, 1], [2] * 8]


def test_the_tables_share_their_keys_and_keep_their_columns():
    review = Review(RUN)
    assert_array_equal(review.correction.cleaned, JOINED)
    assert_array_equal(review.correction.confidence, RUN.confidence)
    columns = ["confidence", "status", "decided_by", "found_by", "kind"]
    for each in (review, Review(replace(RUN, episodes=[]))):
        assert each.swaps.columns[4:].tolist() == columns
    assert review.swaps.kind.to_dict() == {JOIN: "join", SWAP: "swap"}
    assert review.strays.track.to_dict() == {STRAY: "B"}


@pytest.mark.parametrize(
    "take_back",
    [
        lambda review: review.reject(JOIN),
        lambda review: review.set_join(False),
        lambda review: review.set_min_confidence(0.96),
    ],
)
def test_without_a_join_the_swap_and_the_stray_stay_on_their_samples(take_back):
    review = Review(RUN)
    take_back(review)
    assert_array_equal(review.correction.cleaned, APART)
    assert [e[:4] for e in review.correction.episodes[1:]] == [(0, 2, 3, 3), (1, 2, 4, 4)]
    assert review.correction.confidence[1, 6] == pytest.approx(0.03)
    review.accept(JOIN)
    assert review.correction.episodes == RUN.episodes
    assert review.correction.confidence[0, 4:].tolist() == pytest.approx([0.9, 1, 0.03, 1])


def test_decisions_on_joins_and_strays_survive_a_new_run():
    review = Review(RUN)
    review.reject([JOIN, STRAY])
    review.accept(review.swaps.index[-1])
    cleaned = review.correction.cleaned
    assert cleaned[1, 4:].tolist() == [1, 1, 9, 1] and review.correction.confidence[1, 6] == 1
    review.update(RUN)
    assert_array_equal(review.correction.cleaned, cleaned)
    assert review.swaps.decided_by.tolist() == ["person", "solver", "person"]
    assert Review(review.correction).strays.decided_by.tolist() == ["person"]


def test_a_switch_holds_against_the_bar_but_not_against_a_person():
    review = Review(RUN)
    review.set_blank(False)
    review.set_min_confidence(0.5)
    review.accept_above(0.5)
    assert review.strays.status.tolist() == [SUGGESTED] and not review.correction.stray.any()
    assert review.correction.settings["blank"] is False
    review.resize(STRAY, 5, 6)
    review.set_join(False)
    assert np.argwhere(review.correction.stray).tolist() == [[0, 5], [0, 6]]
    assert review.correction.confidence[0, 5] == 0


def test_a_decision_leaves_another_kind_in_the_same_frames_alone():
    run = replace(RUN, episodes=[Episode(0, 1, 3, 5, 0.95, APPLIED), RUN.episodes[JOIN]])
    review = Review(run)
    review.reject(0)
    review.update(run)
    assert [(*e[2:4], e.status) for e in review.correction.episodes] == [
        (3, 5, REJECTED),
        (4, 7, APPLIED),
    ]


def test_a_join_that_was_made_by_hand_is_not_made_twice():
    review = Review(replace(RUN, episodes=[], stray_runs=[]))
    review.exchange("A", "B", 4)
    review.update(RUN)
    assert_array_equal(review.correction.cleaned[0, 5:], JOINED[0][5:])


def test_what_is_shown_for_each_kind():
    early = Episode(1, 2, 4, 4, 0.99, APPLIED)
    state = Review(replace(RUN, episodes=[early, *RUN.episodes]))._state
    first, join, late, stray = (selection_of(state, key) for key in state.entries)
    assert (first.named, first.rows, first.before[:, 5].tolist()) == ((1, 2), (0, 2), [1, 2])
    assert (join.rows, join.ends, join.before[:, 5].tolist()) == ((0, 1), (4, 3), [0, 1])
    assert (late.rows, late.before[0].tolist()) == ((0, 2), [0] * 4 + [1] * 4)
    assert (stray.named, stray.rows, stray.ends) == ((1,), (0,), (6, 6))
