"""Joins, splits and strays that a person makes, and corrections that rest on others."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, Join
from napari_unshuffle.report.methods import methods_paragraph
from napari_unshuffle.review.display.queue import Cases
from napari_unshuffle.review.entries import Case

# Each sample is the number of its neuron. B fills A's gap and goes on after its end.
_ = np.nan
TRACES = np.array(
    [
        [1, 1, _, 1, 1, _, _, _],
        [_, _, 1, _, _, _, 1, 1],
        [2, 2, 2, 2, 2, 3, 3, 3],
    ]
)


def review_of(traces, *episodes):
    return Review(Correction(Recording(traces, "ABCD"[: len(traces)]), episodes, traces * 0 + 1))


def test_joining_splitting_blanking_and_dropping_and_undoing_each():
    review = review_of(TRACES, Join(0, 1, 5, 7, 0.6, SUGGESTED))
    history = [review.correction.cleaned]

    def check(*rows):
        assert_array_equal(review.correction.cleaned, rows)
        assert_array_equal(np.sort(review.correction.corrected, 0), np.sort(TRACES, 0))
        history.append(review.correction.cleaned)

    whole = [1, 1, 1, 1, 1, _, 1, 1]
    assert review.join("B", "A") == "A"
    check(whole, [_] * 8, TRACES[2])
    assert review.swaps[["kind", "found_by"]].drop_duplicates().values.tolist() == [
        ["join", "person"]
    ]
    assert review.split("C", 5) == "B"
    check(whole, [_] * 5 + [3] * 3, [2] * 5 + [_] * 3)
    review.blank("A", 1, 3)  # across two tracks
    check([1, _, _, _, 1, _, 1, 1], [_] * 5 + [3] * 3, [2] * 5 + [_] * 3)
    review.drop("B")
    check([1, _, _, _, 1, _, 1, 1], [_] * 8, [2] * 5 + [_] * 3)
    assert review.correction.neurons.neuron.tolist() == ["A", "C"]
    assert "These include all of 1 trace" in methods_paragraph(review.correction)
    with pytest.raises(InputError, match="B has no samples now"):
        review.join("A", "B")
    for earlier in history[-2::-1]:
        review.undo()
        assert_array_equal(review.correction.cleaned, earlier)


def test_a_split_at_a_join_takes_it_back_and_one_with_no_free_row_blanks():
    review = review_of(TRACES, Join(0, 1, 2, 2, 1.0, APPLIED), Join(0, 1, 5, 7, 1.0, APPLIED))
    assert review.split("A", 5) == "B"
    assert_array_equal(review.correction.cleaned[:2], [[1] * 5 + [_] * 3, [_] * 6 + [1, 1]])
    assert set(review.swaps.kind) == {"join"}
    assert review.split("C", 5) is None
    assert_array_equal(review.correction.cleaned[2], [2] * 5 + [_] * 3)


def test_a_rotation_is_one_case_and_no_part_of_it_is_left_without_the_rest():
    traces = np.arange(4.0)[:, None] + np.zeros(20)
    rotation = Episode(0, 1, 2, 9, 1.0, APPLIED), Episode(1, 2, 3, 9, 1.0, APPLIED)
    apart = Episode(1, 2, 14, 15, 1.0, APPLIED), Episode(2, 3, 0, 19, 1.0, APPLIED)
    review = review_of(traces, *rotation, *apart)
    cases = Cases(review._state)
    assert list(cases.case_of.values()) == [Case(0, 1, others=(2,))] * 2 + [Case(1, 2), Case(2, 3)]
    review.reject(0, with_dependents=True)
    assert review.swaps.status.tolist() == ["rejected"] * 2 + [APPLIED] * 2
    assert review.undo() == "Rejected 1 swap of A and B, and 1 that rested on it"
    review.reject(0)
    assert review.swaps.status.tolist() == ["rejected"] + [APPLIED] * 3


def test_a_join_does_not_push_out_the_samples_that_a_rejected_swap_leaves():
    traces = np.array([[1, 1, 2, _, _], [2, 2, _, 2, 2], [_, _, 1, 1, 1]])
    review = review_of(traces, Episode(0, 1, 2, 2, 1.0, APPLIED), Join(0, 2, 2, 4, 1.0, APPLIED))
    review.reject(0, with_dependents=True)
    assert_array_equal(review.correction.cleaned, [[1, 1, 2, 1, 1], traces[1], [_, _, 1, _, _]])
