"""ΔF/F. It comes after the correction, since a swap would spoil both neurons' baselines."""

import warnings
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording

# Low enough to lie between the transients of a busy neuron, high enough to ignore dropouts.
BASELINE_PERCENTILE = 20


def baselines(recording: Recording) -> np.ndarray:
    """Return each neuron's F0, or NaN where it is not above zero."""
    finite = np.where(np.isfinite(recording.traces), recording.traces, np.nan).astype(float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # never measured
        levels = np.nanpercentile(finite, BASELINE_PERCENTILE, axis=1)
    if 2 * np.sum(levels <= 0) >= np.sum(np.isfinite(levels)):
        raise InputError(
            "ΔF/F needs a baseline above zero, which half or more of these traces lack. "
            "They may be ΔF/F already: leave that option off."
        )
    return np.where(levels > 0, levels, np.nan)


def delta_f_over_f(recording: Recording) -> Recording:
    levels = baselines(recording)[:, None]
    return replace(recording, traces=(recording.traces - levels) / levels, reference=None)
