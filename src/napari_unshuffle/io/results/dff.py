"""ΔF/F. It comes after the correction, since a swap would spoil both neurons' baselines."""

import numpy as np

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.placement import normalisation_in
from napari_unshuffle.recording import Recording

# Low enough to lie between the transients of a busy neuron, high enough to ignore dropouts.
BASELINE_PERCENTILE = 20
# In standard deviations. Even a trace that was taken from its lowest sample has its F0 within this.
_NEAR_ZERO = 3


def check_baselines(recording: Recording) -> None:
    """Before a run, refuse only traces that would lack a baseline whatever fills their gaps."""
    traces = Sparse.of(stored(recording, "traces"))
    n_low = traces.where(traces.values <= 0).counts
    _check_enough(traces, 100 * n_low > BASELINE_PERCENTILE * recording.n_frames)
    if _is_relative(traces):
        raise InputError(
            "These traces look like ΔF/F or z-scores already: each rests at zero, and ΔF/F needs "
            "a baseline above zero. Leave that option off, and analyse the cleaned traces."
        )


def delta_f_over_f(recording: Recording) -> Recording:
    """A trace is NaN throughout if it is empty, or its F0 is not above zero."""
    traces = Sparse.of(stored(recording, "traces"))
    rows = (row.astype(float) for row in traces.finite().by_row())
    levels = np.array([np.percentile(x, BASELINE_PERCENTILE) if len(x) else np.nan for x in rows])
    _check_enough(traces, levels <= 0)
    levels = np.where(levels > 0, levels, np.nan)[traces.rows]
    relative = traces.holding((traces.values - levels) / levels)
    return replaced(recording, traces=relative, reference=None)


def _is_relative(traces: Sparse) -> bool:
    """ΔF/F from a lower percentile than ours has an F0 just above zero, which would blow it up.

    Being normalised is not enough: ΔF/F of F/F₀, or of raw traces that are alike, is sound.
    """
    if normalisation_in(traces) is None:
        return False
    rows = (row.astype(float) for row in traces.finite().by_row())
    is_at_zero = [
        row.min() <= 0 and np.percentile(row, BASELINE_PERCENTILE) < _NEAR_ZERO * row.std()
        for row in rows
        if len(row)
    ]
    return 2 * sum(is_at_zero) > len(is_at_zero)


def _check_enough(traces: Sparse, lacks_baseline: np.ndarray) -> None:
    # By samples, or a crowd of short pieces on the background would outvote the neurons.
    lengths = traces.finite().counts
    if 2 * lengths[lacks_baseline].sum() >= lengths.sum():
        raise InputError(
            "ΔF/F needs a baseline above zero, which half or more of these traces lack. "
            "They may be ΔF/F already: leave that option off."
        )
