"""Algorithm 1 on one window of real traces, which lack what the paper takes as given."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import true_runs
from napari_unshuffle.solver.published.decay import estimate_half_life
from napari_unshuffle.solver.published.kernels import sensing_matrix
from napari_unshuffle.solver.published.prony import estimate_times
from napari_unshuffle.solver.published.regression import shuffled_regression
from napari_unshuffle.solver.published.robust import MEDIAN_TO_SIGMA, ROUNDING

# Low enough to lie under the transients, high enough not to be one noisy sample.
BASELINE_PERCENTILE = 10
# A rise counts as an event from this many noise deviations: one false event in six windows.
RISE_THRESHOLD = 3.0
# Algorithm 1 asks for more than two events.
MIN_EVENTS = 3
# The robust fit may distrust half the frames, and needs a few of the rest for each event.
FRAMES_PER_EVENT = 10
# The decay search only ranks half-lives, so it denoises briefly and stops within a fifth.
DECAY_ADMM_STEPS, DECAY_TOLERANCE = 5, 0.2


class WindowFit(NamedTuple):
    """The curves (2, frames), their residual variance, and the events, in the window's frames."""

    fitted: np.ndarray
    variance: float
    times: np.ndarray
    amplitudes: np.ndarray
    half_life: float


def fit_real_window(window: np.ndarray) -> WindowFit:
    """Estimate the event count, the decay and the baselines, and fit both neurons."""
    complete = np.isfinite(window).all(axis=0)
    frames = np.arange(len(complete))
    # One level and one scale for both rows: their own would differ between swapped samples.
    level = np.percentile(window[:, complete], BASELINE_PERCENTILE)
    scale = np.ptp(window[:, complete]) or 1.0
    samples = (window[:, complete] - level) / scale
    # The DFT needs every frame. The regression sees only measured ones.
    total = np.interp(frames, frames[complete], samples.sum(axis=0))
    total -= np.percentile(total, BASELINE_PERCENTILE)

    # Read as a period, the window has one more event: the jump from its end to its start.
    n_events = min(max(count_rises(total) + 1, MIN_EVENTS), samples.shape[1] // FRAMES_PER_EVENT)
    half_life = estimate_half_life(
        total, n_events, tolerance=DECAY_TOLERANCE, n_steps=DECAY_ADMM_STEPS, fit_baseline=True
    )
    times = estimate_times(total, n_events, half_life)
    times = times[(times > 0) & (times < frames[-1])]
    # Each neuron gets a baseline, and that jump with either sign.
    free = [np.ones(len(frames)), 0.5 ** (frames / half_life)]
    matrix = np.column_stack([*free, sensing_matrix(times, len(frames), half_life)])
    regression = shuffled_regression(samples, [matrix[complete]] * 2, True, len(free))
    coefficients = scale * np.stack(regression.coefficients)
    return WindowFit(
        fitted=level + coefficients @ matrix.T,
        variance=scale**2 * (regression.variance + ROUNDING),
        times=times,
        amplitudes=coefficients[:, len(free) :],
        half_life=half_life,
    )


def count_rises(trace: np.ndarray) -> int:
    """Count the stretches in which the trace climbs faster than its noise explains."""
    # Over two frames, since an event between two samples shares its rise among them.
    steps = trace[2:] - trace[:-2]
    steps -= np.median(steps)
    noise = MEDIAN_TO_SIGMA * np.median(np.abs(steps))
    return len(true_runs(steps > RISE_THRESHOLD * noise + ROUNDING))
