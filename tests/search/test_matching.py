"""The compiled matching, against scipy's."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from napari_unshuffle.search.linking.sweep.matching import CERTAIN, match

BARRED = -1e6


def best_total(gains, single=0.0):
    """Each row may also stay single, for the gain `single`."""
    stand_ins = np.where(np.eye(len(gains), dtype=bool), single, BARRED)
    table = np.hstack([gains, stand_ins])
    return table[linear_sum_assignment(table, maximize=True)].sum()


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_the_best_and_a_margin_is_the_loss_without_that_choice(seed):
    rng, n_rows, n_columns = np.random.default_rng(seed), 9, 7
    candidates = np.array([rng.permutation(n_columns)[:3] for _ in range(n_rows)])
    gains, dense = rng.uniform(-4, 9, candidates.shape), np.full((n_rows, n_columns), BARRED)
    np.put_along_axis(dense, candidates, gains, axis=1)

    chosen, margins, _ = match(candidates, gains, n_columns, True)
    rows = np.flatnonzero(chosen >= 0)
    assert len(set(chosen[rows])) == len(rows)
    assert dense[rows, chosen[rows]].sum() == pytest.approx(best_total(dense))
    for row, column in enumerate(chosen):
        without, single = dense.copy(), np.zeros(n_rows)
        if column >= 0:
            without[row, column] = BARRED
        else:
            single[row] = BARRED
        loss = best_total(dense) - best_total(without, single)
        assert margins[row] == pytest.approx(min(loss, CERTAIN))
