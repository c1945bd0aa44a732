import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED, Episode
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import entries_of
from napari_unshuffle.review.queue import ORDERS, group_entries, state_of
from napari_unshuffle.review.summary import summarise

RECORDING = Recording(np.zeros((4, 50)))
DOUBTFUL = (0, 1, 0, 30, 0.6, SUGGESTED)
SURE = [(2, 3, 5, 5, 0.9, APPLIED), (2, 3, 20, 22, 1.0, APPLIED)]


def groups_of(traces, *episodes):
    return group_entries(dict(enumerate(entries_of(Episode(*e) for e in episodes))), traces)


def test_doubtful_swaps_that_change_much_come_first():
    traces = np.outer([0, 5, 0, 5, 0, 0.1], np.ones(50))
    traces[2, 3] = np.nan
    sure, large, small = (0, 1, 0, 9, 1.0, APPLIED), (2, 3, 0, 9), (4, 5, 0, 9)
    groups = groups_of(traces, sure, (*small, 0.6, SUGGESTED), (*large, 0.6, SUGGESTED))
    ranked = sorted(groups.values(), key=ORDERS["Priority"])
    assert [group.pair for group in ranked] == [(2, 3), (4, 5), (0, 1)]


def test_a_pair_weighs_its_episodes_by_length():
    assert groups_of(RECORDING.traces, *SURE)[2, 3].confidence == pytest.approx(0.975)


@pytest.mark.parametrize(
    ("episodes", "text"),
    [
        ([], "No swaps found in 4 neurons × 50 frames"),
        ([DOUBTFUL], "No swap was sure enough to correct"),
        (
            [(0, 1, 0, 3, 1.0, REJECTED)],
            "No swap is corrected (4 neurons × 50 frames). Rejected 1.",
        ),
        ([DOUBTFUL, *SURE], "2 swaps in 1 pair (4 neurons × 50 frames). Left 1 doubtful swap "),
    ],
)
def test_the_summary_says_what_was_found(episodes, text):
    assert text in summarise(RECORDING, [Episode(*e) for e in episodes])


def test_a_pair_with_sure_and_doubtful_swaps_says_how_many_are_doubtful():
    sure, doubtful = entries_of(Episode(*e) for e in (SURE[0], DOUBTFUL))
    states = [state_of(entries) for entries in ([sure], [doubtful], [sure, doubtful])]
    assert states == ["corrected", "doubtful", "1 doubtful"]
