import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode, Join, Stray
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.display.queue import ORDERS, Cases, state_of
from napari_unshuffle.review.entries import Case, entries_in, entries_of
from napari_unshuffle.review.state import ReviewState

RECORDING = Recording(np.zeros((4, 50)))
DOUBTFUL = (0, 1, 0, 30, 0.6, SUGGESTED)
SURE = [(2, 3, 5, 5, 0.9, APPLIED), (2, 3, 20, 22, 1.0, APPLIED)]


def groups_of(traces, *episodes, strays=(), **settings):
    episodes = [e if isinstance(e, Episode) else Episode(*e) for e in episodes]
    run = Correction(Recording(traces), episodes, traces, settings=settings, stray_runs=strays)
    return Cases(ReviewState(run, entries_in(run))).groups


def test_doubtful_swaps_that_change_much_come_first():
    traces = np.outer([0, 5, 0, 5, 0, 0.1], np.ones(50))
    traces[2, 3] = np.nan
    sure, large, small = (0, 1, 0, 9, 1.0, APPLIED), (2, 3, 0, 9), (4, 5, 0, 9)
    groups = groups_of(traces, sure, (*small, 0.6, SUGGESTED), (*large, 0.6, SUGGESTED))
    ranked = sorted(groups.values(), key=ORDERS["Priority"])
    assert [group.case[:2] for group in ranked] == [(2, 3), (4, 5), (0, 1)]


def test_a_pair_weighs_its_episodes_by_length():
    assert groups_of(RECORDING.traces, *SURE)[Case(2, 3)].confidence() == pytest.approx(0.975)


@pytest.mark.parametrize(
    ("join", "order"), [(True, ["join", "stray", "swap"]), (False, ["stray", "swap", "join"])]
)
def test_long_doubts_come_first_unless_their_kind_is_off(join, order):
    traces = np.random.default_rng(0).normal(size=(4, 50))
    traces[0, 20:] = traces[1, :20] = np.nan
    strays, pieces = [Stray(2, 0, 4, 0.6, SUGGESTED)], Join(0, 1, 20, 49, 0.6, SUGGESTED)
    groups = groups_of(traces, SURE[0], pieces, strays=strays, join=join)
    assert [group.case.kind for group in sorted(groups.values(), key=ORDERS["Priority"])] == order


def test_a_pair_with_sure_and_doubtful_swaps_says_how_many_are_doubtful():
    sure, doubtful = entries_of(Episode(*e) for e in (SURE[0], DOUBTFUL))
    states = [state_of(entries) for entries in ([sure], [doubtful], [sure, doubtful])]
    assert states == ["applied", "suggested", "1 suggested"]
