import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, Join, Split, Stray

N_NEURONS, N_FRAMES = 4, 12
TRACES = np.arange(N_NEURONS * N_FRAMES, dtype=np.float32).reshape(N_NEURONS, N_FRAMES)
TRACES.flags.writeable = False
RECORDING = Recording(TRACES, "ABCD")
# The first two rotate three neurons, where the order of the exchanges matters.
EPISODES = [
    Episode(0, 1, 2, 7, 0.95, APPLIED),
    Episode(1, 2, 5, 9, 0.99, APPLIED),
    Split(1, 3, 10, 11, 0.96, APPLIED),
    Join(0, 3, 8, 11, 0.97, APPLIED),
    Episode(0, 2, 6, 9, 0.98, APPLIED),
    Episode(0, 1, 10, 11, 0.6, SUGGESTED),
    Episode(2, 3, 0, 6, 0.7, SUGGESTED),
]
SWAPS = [EPISODES[index] for index in (0, 1, -2, -1)]
STRAYS = [Stray(0, 1, 4, 0.92, APPLIED), Stray(3, 7, 9, 0.7, SUGGESTED)]


def run(*episodes):
    strays = () if episodes else STRAYS
    return Correction(
        RECORDING, episodes or EPISODES, np.full(TRACES.shape, 0.5), stray_runs=strays
    )


def rows(review):
    return sorted((*e[:4], e.status) for e in review.correction.episodes)


spans = st.lists(st.integers(0, N_FRAMES - 1), min_size=2, max_size=2).map(sorted)
pairs = st.lists(st.integers(0, N_NEURONS - 1), min_size=2, max_size=2, unique=True)
kinds = ["accept", "reject", "resize", "exchange", "set_min_confidence", "accept_above", "update"]
kinds += ["set_join", "set_blank", "reject with dependents", "carry"]
edits = st.tuples(st.sampled_from(kinds), st.integers(0, 99), pairs, spans)


def make(review, kind, number, pair, span):
    keys = sorted(review._state.entries)
    key = keys[number % len(keys)]
    arguments = {
        "accept": [key],
        "reject": [key],
        "resize": [key, *span],
        "exchange": [*pair, *span],
        "update": [run()],
        "set_join": [number % 2],
        "set_blank": [number % 2],
    }
    if kind == "carry":
        review.update(run(), changed_data=True)
    elif kind == "reject with dependents":
        review.reject(key, with_dependents=True)
    else:
        getattr(review, kind)(*arguments.get(kind, [number / 99]))


def state(review):
    correction = review.correction
    # The arrays that the layers show are kept up edit by edit; these are made from scratch.
    assert_array_equal(review._state.assignment, correction.assignment)
    assert_array_equal(review._state.cleaned, correction.cleaned)
    assert_array_equal(review._state.stray, correction.stray)
    assert_array_equal(np.sort(correction.corrected, axis=0), TRACES)
    arrays = correction.assignment.tolist(), correction.confidence.tolist()
    return sorted(review._state.entries.items()), dict(correction.settings), arrays


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(edits, max_size=10))
def test_any_edits_keep_a_permutation_and_undo_and_redo_exactly(steps):
    review = Review(run())
    history = [state(review)]
    for kind, number, pair, span in steps:
        expected, frames = review.correction.corrected.copy(), slice(span[0], span[1] + 1)
        make(review, kind, number, pair, span)
        if kind == "exchange":
            expected[pair, frames] = expected[pair[::-1], frames]
            assert_array_equal(review.correction.corrected, expected)
        if len(review._state.undoable) == len(history):
            history.append(state(review))
        assert state(review) == history[-1]
    for earlier in history[-2::-1]:
        assert review.undo() and state(review) == earlier
    assert review.undo() is None
    for later in history[1:]:
        assert review.redo() and state(review) == later
    assert review.redo() is None


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(edits.filter(lambda edit: edit[0] in ("accept", "reject", "exchange")), max_size=6))
def test_the_same_run_again_changes_no_decided_result(steps):
    review = Review(run())
    for step in steps:
        make(review, *step)
    before = review.correction.cleaned
    for changed_data in (True, False):
        review.update(run(), changed_data=changed_data)
        assert_array_equal(review.correction.cleaned, before)
        assert not review.correction.notes


def test_the_bar_moves_only_what_no_person_decided():
    review = Review(run(*SWAPS))
    review.reject(0)
    review.accept(2)
    review.set_min_confidence(0.5)
    assert review.swaps.status.tolist() == ["rejected", APPLIED, APPLIED, APPLIED]
    review.set_min_confidence(1)
    assert review.swaps.status.tolist() == ["rejected", SUGGESTED, APPLIED, SUGGESTED]
    assert review.correction.confidence[2, 8] == pytest.approx(0.01)
    review.accept_above(0.9)
    assert review.swaps.decided_by.tolist() == ["person", "person", "person", "solver"]


def test_decisions_outrank_a_run_that_finds_other_frames():
    review = Review(run(EPISODES[0]))
    review.resize(0, 4, 7)
    review.exchange("C", "D", 9)
    review.update(run(Episode(0, 1, 1, 8, 1.0, APPLIED), Episode(2, 3, 9, 11, 1.0, APPLIED)))
    assert rows(review) == [
        (0, 1, 1, 1, APPLIED),
        (0, 1, 2, 3, "rejected"),
        (0, 1, 4, 7, APPLIED),
        (0, 1, 8, 8, APPLIED),
        (2, 3, 9, 11, APPLIED),
    ]


def test_stretching_a_swap_absorbs_the_flips_under_it():
    review = Review(run(*(Episode(0, 1, t, t, 1.0, APPLIED) for t in range(0, 12, 2))))
    review.resize(0, 0, 10)
    assert rows(review) == [(0, 1, 0, 10, APPLIED)]


def test_exchanging_a_corrected_frame_rejects_that_frame():
    review = Review(run(EPISODES[0]))
    review.exchange(1, 0, 7, 7)
    assert rows(review) == [(0, 1, 2, 6, APPLIED), (0, 1, 7, 7, "rejected")]


@pytest.mark.parametrize(
    ("call", "arguments", "text"),
    [
        ("accept", ([0, 9],), "no swap 9"),
        ("exchange", ("A", "Z", 0), "no neuron 'Z'"),
        ("exchange", (0, -1, 0), "no neuron -1"),
        ("exchange", ("A", 0, 0), "with itself"),
        ("exchange", (0, 1, 5, 4), "from 0 to 11"),
        ("join", ("A", "B"), "both have a sample in"),
        ("join", ("A", 0), "joined to itself"),
        ("split", ("A", 0), "Split it at a frame between"),
        ("blank", ("A", 3, 12), "from 0 to 11"),
        ("spot_check", (0,), "whole number above 0"),
        ("resize", (0, 0.5, 3), "whole numbers"),
        ("set_min_confidence", (90,), "from 0 to 1"),
        ("update", (Correction(Recording(TRACES + 1, "ABCD"), [], TRACES),), "values"),
    ],
)
def test_a_bad_edit_is_explained_and_changes_nothing(call, arguments, text):
    review = Review(run())
    with pytest.raises(InputError, match=text):
        getattr(review, call)(*arguments)
    assert review.undo() is None
