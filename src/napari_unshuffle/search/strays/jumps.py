"""Where a trace jumps from one level to another, more sharply than it moves before and after."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.medians import median_in_place

_BESIDE = 8  # samples on either side that show how restless the trace is there
_SLOWEST = 1 / 3  # the least gain of a running level: a stray may be only a few frames long
_MEDIAN_SIZE = 0.6745  # of a Gaussian error
_CALMEST = 0.7  # of the usual error: a median of few errors is that much lower by chance
_LONGEST_GAP = 3  # frames; a neuron may have changed by any amount over a longer one


def sharpness_of(trace: np.ndarray) -> np.ndarray:
    """Per frame: the step in level that leads to it, in standard errors; 0 beside a larger one."""
    frames, sharpness = np.flatnonzero(~np.isnan(trace)), np.zeros(len(trace), np.float32)
    values = trace[frames].astype(float)
    steps = values[1:] - values[:-1]
    if np.count_nonzero(steps) > _BESIDE:
        _keep_peaks(_jumps(values, _gain(steps)), frames, sharpness)
    return sharpness


@kernel
def _keep_peaks(jumps: np.ndarray, frames: np.ndarray, sharpness: np.ndarray) -> None:
    for step, jump in enumerate(jumps):
        last = jumps[step - 1] if step else 0.0
        following = jumps[step + 1] if step + 1 < len(jumps) else 0.0
        is_peak = (jump * (jump - following) >= 0) & (jump * (jump - last) > 0)
        is_seen = frames[step + 1] - frames[step] <= _LONGEST_GAP
        sharpness[frames[step + 1]] = jump * (is_peak & is_seen)


def _gain(steps: np.ndarray) -> float:
    """The Kalman gain of a wandering level in white noise, which makes steps undo each other."""
    signs = np.sign(steps)
    agreement = signs[1:] @ signs[:-1] / (len(signs) - 1)
    undoing = min(max(-math.sin(math.pi / 2 * agreement), 1e-6), 0.5)  # a correlation, made robust
    return max(1 - (1 - math.sqrt(1 - 4 * undoing**2)) / (2 * undoing), _SLOWEST)


@kernel
def _jumps(values: np.ndarray, gain: float) -> np.ndarray:
    n_steps = len(values) - 1
    before, after = np.empty(n_steps), np.empty(n_steps)
    # The errors of the two running levels, with the usual one beyond the trace.
    past, future = np.empty(_BESIDE + n_steps), np.empty(n_steps + _BESIDE)
    early, late, total = values[0], values[-1], 0.0
    for step in range(n_steps):
        back = n_steps - 1 - step
        before[step], after[back] = early, late
        past[_BESIDE + step], future[back] = abs(values[step + 1] - early), abs(values[back] - late)
        total += past[_BESIDE + step]
        early += gain * (values[step + 1] - early)
        late += gain * (values[back] - late)
    sharpness, n_moving = np.empty(n_steps), 0
    for error in past[_BESIDE:]:  # Clipped traces rest at one value.
        sharpness[n_moving] = error
        n_moving += error > 1e-3 * total / n_steps
    usual = median_in_place(sharpness, n_moving)
    for step in range(_BESIDE):
        past[step] = future[n_steps + step] = usual
    for step in range(n_steps):
        squared = _median_of_eight(past, step) ** 2 + _median_of_eight(future, step + 1) ** 2
        error = max(math.sqrt(squared / 2), _CALMEST * usual) / _MEDIAN_SIZE
        sharpness[step] = (after[step] - before[step]) / error / math.sqrt(gain / (2 - gain))
    return sharpness


@inner
def _median_of_eight(values: np.ndarray, first: int) -> float:
    """Against each other, two sorted halves part into the lower four and the upper four."""
    a, b = _four_in_order(values, first), _four_in_order(values, first + 4)
    lower = max(min(a[0], b[3]), min(a[1], b[2]), min(a[2], b[1]), min(a[3], b[0]))
    upper = min(max(a[0], b[3]), max(a[1], b[2]), max(a[2], b[1]), max(a[3], b[0]))
    return (lower + upper) / 2


@inner
def _four_in_order(values: np.ndarray, first: int) -> tuple[float, float, float, float]:
    a, b, c, d = values[first], values[first + 1], values[first + 2], values[first + 3]
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, b, c, d = min(a, c), min(b, d), max(a, c), max(b, d)
    return a, min(b, c), max(b, c), d
