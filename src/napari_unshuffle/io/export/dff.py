"""ΔF/F. It comes after the correction, since a swap would spoil both neurons' baselines."""

import warnings
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording

# Low enough to lie between the transients of a busy neuron, high enough to ignore dropouts.
BASELINE_PERCENTILE = 20


def check_baselines(recording: Recording) -> None:
    """Before a run, refuse only traces that would lack a baseline whatever fills their gaps."""
    n_low = np.sum(recording.traces <= 0, axis=1)
    _check_enough(recording.traces, 100 * n_low > BASELINE_PERCENTILE * recording.n_frames)


def delta_f_over_f(recording: Recording) -> Recording:
    """A trace is NaN throughout if it is empty, or its F0 is not above zero."""
    finite = np.where(np.isfinite(recording.traces), recording.traces, np.nan).astype(float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty rows
        levels = np.nanpercentile(finite, BASELINE_PERCENTILE, axis=1)
    _check_enough(finite, levels <= 0)
    levels = np.where(levels > 0, levels, np.nan)[:, None]
    return replace(recording, traces=(recording.traces - levels) / levels, reference=None)


def _check_enough(traces: np.ndarray, lacks_baseline: np.ndarray) -> None:
    # By samples, or a crowd of short pieces on the background would outvote the neurons.
    lengths = np.isfinite(traces).sum(axis=1)
    if 2 * lengths[lacks_baseline].sum() >= lengths.sum():
        raise InputError(
            "ΔF/F needs a baseline above zero, which half or more of these traces lack. "
            "They may be ΔF/F already: leave that option off."
        )
