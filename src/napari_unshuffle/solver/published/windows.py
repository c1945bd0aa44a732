"""The published algorithm on a long real pair: solve overlapping windows, then join them."""

import numpy as np

from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.solver.fit import MIN_FRAMES, PairFit, checked_pair
from napari_unshuffle.solver.published.assignment import (
    exchange_gain,
    names_are_crossed,
    swap_probability,
)
from napari_unshuffle.solver.published.real_window import WindowFit, fit_real_window

# The paper's period; the cost per frame grows with its square.
WINDOW = 121
# Shared by consecutive windows: enough frames to see which curve continues which.
OVERLAP = 30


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
