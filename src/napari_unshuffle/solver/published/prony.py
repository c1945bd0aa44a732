"""Step 1: event times from one trace, by Prony's method on its denoised spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_unshuffle.solver.published.denoise import ADMM_STEPS, denoise
from napari_unshuffle.solver.published.kernels import spike_spectrum


def estimate_times(
    trace: np.ndarray, n_events: int, half_life: float, n_steps: int = ADMM_STEPS
) -> np.ndarray:
    """Return the times of the trace's events in frames, ascending."""
    if n_events == 0:
        return np.empty(0)
    spectrum = denoise(spike_spectrum(trace, half_life), n_events, n_steps)
    return len(trace) * prony(spectrum, n_events)


def prony(spectrum: np.ndarray, n_events: int) -> np.ndarray:
    """Return the locations in [0, 1), ascending, of the spikes with these Fourier coefficients."""
    convolution = sliding_window_view(spectrum, n_events + 1)[:, ::-1]
    annihilating_filter = np.linalg.svd(convolution)[2][-1].conj()
    roots = np.roots(annihilating_filter)
    # A flat trace gives a filter of lower degree. Its missing events are put at time 0.
    roots = np.pad(roots, (0, n_events - len(roots)), constant_values=1)
    return np.sort(-np.angle(roots) / (2 * np.pi) % 1)
