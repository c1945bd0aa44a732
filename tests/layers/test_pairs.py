import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, SUGGESTED
from napari_unshuffle.layers.pairs import list_pairs, summarise
from napari_unshuffle.recording import Recording

RECORDING = Recording(np.zeros((4, 50)))
DOUBTFUL = (0, 1, 0, 30, 0.6, SUGGESTED)
SURE = [(2, 3, 5, 5, 0.9, APPLIED), (2, 3, 20, 22, 1.0, APPLIED)]


def test_corrected_pairs_come_first_and_weigh_episodes_by_length(correction_of):
    sure, doubtful = list_pairs(correction_of(RECORDING, DOUBTFUL, *SURE))
    assert (sure.a, sure.b, sure.example_frame) == (2, 3, 20)
    assert [sure.confidence, doubtful.confidence] == pytest.approx([0.975, 0.6])


@pytest.mark.parametrize(
    ("episodes", "text"),
    [
        ([], "No swaps found in 4 neurons × 50 frames"),
        ([DOUBTFUL], "No swap was sure enough to correct"),
        ([DOUBTFUL, *SURE], "2 swaps in 1 pair (4 neurons × 50 frames). Left 1 doubtful swap "),
    ],
)
def test_the_summary_says_what_was_found(correction_of, episodes, text):
    assert text in summarise(correction_of(RECORDING, *episodes))
