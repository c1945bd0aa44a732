import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, Episode, compose
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE, Truth


def truth_of(*tracks):
    """A letter per sample names its neuron: a capital is a stray, "?" the background."""
    letters = np.array([list(track) for track in tracks])
    codes = {"-": NO_SAMPLE, "?": NO_NEURON, "a": 0, "b": 1, "c": 2}
    neuron = np.vectorize(codes.get)(np.char.lower(letters))
    return Truth(neuron, np.char.isupper(letters) | (letters == "?"))


def corrected(truth, *exchanges, blank=()):
    episodes = [Episode(*exchange, 1.0, APPLIED) for exchange in exchanges]
    stray = np.zeros(truth.neuron.shape, bool)
    for row, frame in blank:
        stray[row, frame] = True
    return truth.score(compose(episodes, *stray.shape), stray)


def test_a_break_costs_its_shorter_piece_until_it_is_joined_in_either_row():
    truth = truth_of("aaa--", "---aa")
    assert truth.score() == (0.6, 0, 2, 0, 0)
    assert corrected(truth, (0, 1, 3, 4)) == corrected(truth, (0, 1, 0, 2)) == (1, 0, 2, 2, 0)


def test_a_rotation_of_three_is_scored_the_right_way_round():
    truth = truth_of("aab", "bbc", "cca")
    assert truth.score().foreign == pytest.approx(1 / 3)
    assert corrected(truth, (0, 1, 2, 2), (0, 2, 2, 2)) == (1, 0, 3, 3, 0)


@pytest.mark.parametrize("stray", "?BC")
def test_blanking_a_stray_puts_it_right(stray):
    truth = truth_of(f"a{stray}a", "bbb")
    assert truth.score() == pytest.approx((10 / 11, 1 / 6, 1, 0, 0))
    assert corrected(truth, blank=[(0, 1)]) == (1, 0, 1, 1, 0)


def test_either_of_two_spots_on_one_neuron_may_be_blanked():
    assert corrected(truth_of("aBa", "bbb"), (0, 1, 1, 1), blank=[(0, 1)]) == (1, 0, 1, 1, 0)


def test_blanking_a_hop_is_pure_but_does_not_put_it_right():
    score = corrected(truth_of("aba", "b-b"), blank=[(0, 1)])
    assert score == pytest.approx((8 / 9, 0, 1, 0, 0))


def test_moving_or_blanking_good_samples_is_harm():
    score = corrected(truth_of("aaaa", "bbbb"), (0, 1, 0, 0), blank=[(1, 3)])
    assert str(score).endswith("and 3 moved or blanked wrongly.")
