"""Which way time runs in a matrix that does not say."""

import warnings

import numpy as np

from napari_unshuffle.io.choices import Choices

NEURON_ROWS, FRAME_ROWS = "neurons-by-frames", "frames-by-neurons"
# A corner this large gives a correlation to about 0.01, however large the matrix is.
SAMPLED = 400
# With fewer steps than this along an axis, its smoothness says nothing, and it is hardly time.
MIN_STEPS = 20
# How much more alike neighbours must be along one axis to count: beyond chance, by this many
# standard errors, and beyond the slight likeness that any list of neurons has.
STANDARD_ERRORS, MIN_LEAD = 4, 0.05
# To overrule the shape, the lead must be more than neurons listed by position can have.
OVERRULES = 0.4


def pick_orientation(matrix: np.ndarray, choices: Choices, default: str | None) -> str:
    rows, columns = matrix.shape
    question = f"Are its {rows} × {columns} values neurons × frames, or frames × neurons?"
    return choices.pick("orientation", question, [NEURON_ROWS, FRAME_ROWS], default)


def guess_orientation(matrix: np.ndarray, usual: str | None) -> str | None:
    """Go by the shape and by the axis along which values change smoothly; None if they clash."""
    rows, columns = matrix.shape
    longer: str | None = NEURON_ROWS if columns > rows else FRAME_ROWS
    if rows == columns:
        longer = usual
    if min(rows, columns) < MIN_STEPS:
        return longer if longer == usual or max(rows, columns) >= MIN_STEPS else None
    corner = matrix[:SAMPLED, :SAMPLED].astype(float)
    lead = _smoothness(corner) - _smoothness(corner.T)
    smoother = NEURON_ROWS if lead > 0 else FRAME_ROWS
    if not abs(lead) >= max(MIN_LEAD, STANDARD_ERRORS * np.sqrt(2 / corner.size)):
        return longer if longer == usual else None
    return smoother if smoother == longer or abs(lead) >= OVERRULES else None


def _smoothness(matrix: np.ndarray) -> float:
    """Correlate neighbours along the rows, without the levels of the rows and the columns."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN, or flat
        values = np.where(np.isfinite(matrix), matrix, np.nan)
        values -= np.nanmean(values, axis=1, keepdims=True)
        values -= np.nanmean(values, axis=0, keepdims=True)
        # Signs, so that one bright neuron or one artefact does not decide.
        return float(np.nanmean(np.sign(values[:, 1:] * values[:, :-1])))
