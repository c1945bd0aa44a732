import numpy as np
import pytest

from napari_unshuffle.solver.metrics import normalized_mse, r_squared, weighted_accuracy

TRUTH = np.array([[1.0, 2.0, 3.0, 6.0], [0.0, 0.0, 0.0, 2.0]])
SWAPPED = np.array([True, False, False, True])


def test_a_wrong_frame_costs_its_share_of_the_difference():
    estimate = np.array([True, True, False, True])
    assert weighted_accuracy(TRUTH, SWAPPED, estimate) == pytest.approx(0.8)
    assert weighted_accuracy(TRUTH, SWAPPED, ~estimate) == pytest.approx(0.8)


def test_no_assignment_of_equal_traces_is_wrong():
    assert weighted_accuracy(np.ones((2, 4)), SWAPPED, np.zeros(4, bool)) == 1


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_curves_are_scored_in_the_better_order(order):
    fitted = (TRUTH + 0.5)[order]
    assert normalized_mse(TRUTH, fitted) == pytest.approx(2 / 54)
    assert r_squared(TRUTH, fitted) == pytest.approx(1 - 2 / 17)


def test_gaps_in_the_truth_are_skipped():
    truth = TRUTH.copy()
    truth[:, 3] = np.nan
    assert weighted_accuracy(truth, SWAPPED, np.zeros(4, bool)) == pytest.approx(5 / 6)
    assert normalized_mse(truth, TRUTH + 1) == pytest.approx(6 / 14)
