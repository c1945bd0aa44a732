"""Which choices of a frame a quick look leaves open, and so are worth the full comparison.

The quick look compares only what two stretches predict for the frame's sample. The full one also
compares their velocities and loadings, and costs ten times as much.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.tissue.spots import NONE

# In nats. The full comparison seldom differs from the quick one by more.
_SLACK = 10.0
# A rival whose place fits worse by this much cannot win by the channels and the tracker's word.
_OUT_OF_THE_RUNNING = 20.0
# A link that wins by this much against none is kept; its margin matters only up to the other.
_SAFE, _SAFE_MARGIN = 4.0, 12.0


@inner
def rivals_within(squared: float, variance: float, model: np.ndarray, widening: float) -> float:
    """The squared distance within which to look for rivals of a link with this squared error."""
    core = model[cont.DEGREES] * variance
    return (core + squared) * widening - core


@inner
def widening_of(model: np.ndarray) -> float:
    return math.exp(2 * _OUT_OF_THE_RUNNING / (model[cont.DEGREES] + model[cont.N_AXES]))


@kernel
def in_doubt(
    candidates: np.ndarray, gains: np.ndarray, held: np.ndarray, n_columns: int, with_margins: bool
) -> np.ndarray:
    """Return a flag for each of the `candidates`. `held` is each row's column now, or `NONE`."""
    n_rows, n_candidates = gains.shape
    of_row, of_column = np.zeros(n_rows), np.zeros(n_columns)
    for row in range(n_rows):
        for index in range(n_candidates):
            if held[row] != NONE and candidates[row, index] == held[row]:
                of_row[row] = of_column[held[row]] = max(gains[row, index], 0.0)
    is_open = np.zeros((n_rows, n_candidates), np.bool_)
    has_rival, is_wanted = np.zeros(n_rows, np.bool_), np.zeros(n_columns, np.bool_)
    for row in range(n_rows):
        for index in range(n_candidates):
            column = candidates[row, index]
            if column != NONE and column != held[row]:
                to_beat = max(of_row[row], of_column[column])
                if gains[row, index] > to_beat - _SLACK * (1 + (to_beat == 0)):
                    is_open[row, index] = has_rival[row] = is_wanted[column] = True
    safe = _SAFE_MARGIN if with_margins else _SAFE
    for row in range(n_rows):
        for index in range(n_candidates):
            if held[row] != NONE and candidates[row, index] == held[row]:
                is_open[row, index] = has_rival[row] or is_wanted[held[row]] or of_row[row] < safe
    return is_open
