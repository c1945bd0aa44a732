"""Algorithm 1 on a long real pair: solve overlapping windows, then join them.

Real traces lack what the paper takes as given, so each window estimates its own event count, decay
and baselines.
"""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import true_runs
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.solver.pair_fit import MIN_FRAMES, PairFit, checked_pair
from napari_unshuffle.solver.published.mm_regression import MEDIAN_TO_SIGMA, ROUNDING
from napari_unshuffle.solver.published.regression import (
    exchange_gain,
    names_are_crossed,
    shuffled_regression,
    swap_probability,
)
from napari_unshuffle.solver.published.signal_model import sensing_matrix
from napari_unshuffle.solver.published.support import estimate_half_life, estimate_times

# The paper's period; the cost per frame grows with its square.
WINDOW = 121
# Shared by consecutive windows: enough frames to see which curve continues which.
OVERLAP = 30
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


def sssr_published_windows(pair: np.ndarray, progress: Progress = silent) -> PairFit:
    """Unshuffle a (2, frames) pair of any length, with gaps and baselines, window by window.

    Frames with a missing value, and windows with too few values, are left as they are. The fit's
    half-life is the median over the windows.
    """
    traces = checked_pair(pair, None, None)
    n_frames = traces.shape[1]
    length = min(WINDOW, n_frames)
    n_windows = 1 + int(np.ceil((n_frames - length) / (WINDOW - OVERLAP)))
    starts = np.linspace(0, n_frames - length, n_windows).round().astype(int)
    # Each frame is decided by the window whose centre is nearest.
    edges = [0, *(starts[:-1] + starts[1:] + length) // 2, n_frames]

    fitted, variance = np.full_like(traces, np.nan), np.full(n_frames, np.nan)
    votes = np.zeros(n_frames)
    times, amplitudes, half_lives = [np.empty(0)], [np.empty((2, 0))], []
    for index, start in enumerate(starts):
        progress(index / n_windows, "Running the published algorithm")
        frames = slice(start, start + length)
        window = traces[:, frames]
        if np.isfinite(window).all(axis=0).sum() < MIN_FRAMES:
            continue
        fit = _oriented(fit_real_window(window), window, votes[frames])
        votes[frames] = _votes(fit, window)
        first, stop = edges[index], edges[index + 1]
        fitted[:, first:stop] = fit.fitted[:, first - start : stop - start]
        variance[first:stop] = fit.variance
        inside = (first <= start + fit.times) & (start + fit.times < stop)
        times.append(start + fit.times[inside])
        amplitudes.append(fit.amplitudes[:, inside])
        half_lives.append(fit.half_life)
    progress(1.0, "Running the published algorithm")

    rows = [1, 0] if names_are_crossed(traces, fitted) else [0, 1]
    return PairFit(
        swapped=exchange_gain(traces, fitted[rows]) > 0,
        probability=swap_probability(traces, fitted[rows], variance),
        fitted=fitted[rows],
        event_times=np.concatenate(times),
        amplitudes=np.concatenate(amplitudes, axis=1)[rows],
        half_life=float(np.median(half_lives)) if half_lives else np.nan,
    )


def _votes(fit: WindowFit, window: np.ndarray) -> np.ndarray:
    """Return, per frame, from -1 for surely kept to 1 for surely swapped; 0 for no opinion."""
    probability = swap_probability(window, fit.fitted, fit.variance)
    return (2 * probability - 1) * np.isfinite(window).all(axis=0)


def _oriented(fit: WindowFit, window: np.ndarray, earlier_votes: np.ndarray) -> WindowFit:
    """Name the window's curves so that they continue those of the window before."""
    agreement = earlier_votes @ _votes(fit, window)
    # A wrong join crosses the later windows too. So the tracker's names stand unless the two
    # neurons are told apart, and alike by both windows, in most of the overlap.
    is_clear = abs(agreement) > OVERLAP / 2
    crossed = agreement < 0 if is_clear else names_are_crossed(window, fit.fitted)
    if crossed:
        return fit._replace(fitted=fit.fitted[::-1], amplitudes=fit.amplitudes[::-1])
    return fit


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
