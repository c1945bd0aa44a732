"""Describe an unshuffled trace as a baseline plus events that decay exponentially."""

from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.compiled import kernel

_SHORTEST_HALF_LIFE = 0.5
# The baseline starts from the lowest smoothed value within this many half-lives: events are over.
_BASELINE_HALF_LIVES = 20
_EVENT_SIZE = 3.0  # noise deviations, the usual bar for a detection


class Events(NamedTuple):
    fitted: np.ndarray
    amplitudes: np.ndarray  # per frame; 0 where there is no event


def estimate_half_life(trace: np.ndarray) -> float:
    """Return the half-life, in frames, whose events explain `trace` best, paying for each event."""
    trace = _filled(trace)
    noise = _noise(trace)

    def cost(log_half_life: float) -> float:
        fitted, amplitudes = find_events(trace, np.exp(log_half_life))
        misfit = np.sum((trace - fitted) ** 2) / noise**2
        return misfit + _EVENT_SIZE**2 * np.count_nonzero(amplitudes)

    bounds = np.log([_SHORTEST_HALF_LIFE, len(trace) / 4])
    best = scipy.optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 0.02})
    return float(np.exp(best.x))


def find_events(trace: np.ndarray, half_life: float) -> Events:
    """Fit non-negative events, each of which must explain more than noise would."""
    trace = _filled(trace)
    half_life = max(half_life, _SHORTEST_HALF_LIFE)
    span, noise = max(int(_BASELINE_HALF_LIVES * half_life), 50), _noise(trace)
    lowest = scipy.ndimage.minimum_filter1d(scipy.ndimage.uniform_filter1d(trace, span // 10), span)
    baseline = scipy.ndimage.uniform_filter1d(lowest, span)
    decay = 0.5 ** (1 / half_life)
    for _ in range(3):
        calcium = _pool(trace - baseline, decay, (_EVENT_SIZE * noise) ** 2)
        baseline = baseline + scipy.ndimage.uniform_filter1d(trace - baseline - calcium, span)
    amplitudes = calcium - decay * np.concatenate([calcium[:1] / decay, calcium[:-1]])
    return Events(baseline + calcium, np.where(amplitudes > 1e-6 * noise, amplitudes, 0.0))


def _filled(trace: np.ndarray) -> np.ndarray:
    present = np.flatnonzero(np.isfinite(trace))
    return np.interp(np.arange(len(trace)), present, trace[present])


def _noise(trace: np.ndarray) -> float:
    # The median step of Gaussian noise is 0.95 of its deviation.
    return max(float(np.median(np.abs(np.diff(trace)))) / 0.95, 1e-3 * trace.std(), 1e-100)


@kernel
def _pool(trace: np.ndarray, decay: float, price: float) -> np.ndarray:
    """Join neighbouring frames into pools of pure decay, unless an event there is worth `price`.

    Pooling is the idea of OASIS (Friedrich, Zhou and Paninski 2017). The first pass makes the
    events non-negative; the second drops those that do not pay.
    """
    n_pools = len(trace)
    moment, weight, first = trace.copy(), np.ones(n_pools), np.arange(n_pools)
    for least_gain in (0.0, price):
        top = 0
        for pool in range(1, n_pools):
            top += 1
            moment[top], weight[top], first[top] = moment[pool], weight[pool], first[pool]
            while top > 0:
                fall = decay ** (first[top] - first[top - 1])
                before = max(moment[top - 1] / weight[top - 1], 0.0)
                jump = moment[top] / weight[top] - fall * before
                variance = 1 / weight[top] + fall**2 / weight[top - 1]
                if jump > 0 and jump**2 > least_gain * variance:
                    break
                top -= 1
                moment[top] += fall * moment[top + 1]
                weight[top] += fall**2 * weight[top + 1]
        n_pools = top + 1
    calcium = np.empty(len(trace))
    for pool in range(n_pools):
        level = max(moment[pool] / weight[pool], 0.0)
        for t in range(first[pool], first[pool + 1] if pool + 1 < n_pools else len(trace)):
            calcium[t] = level
            level *= decay
    return calcium
