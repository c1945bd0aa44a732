"""Where a trace jumps from one level to another, more sharply than it moves before and after."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel

_BESIDE = 8  # samples on either side that show how restless the trace is there
_SLOWEST = 1 / 3  # the least gain of a running level: a stray may be only a few frames long
_MEDIAN_SIZE = 0.6745  # of a Gaussian error
_CALMEST = 0.7  # of the usual error: a median of few errors is that much lower by chance
_LONGEST_GAP = 3  # frames; a neuron may have changed by any amount over a longer one


def sharpness_of(trace: np.ndarray) -> np.ndarray:
    """Per frame: the step in level that leads to it, in standard errors; 0 beside a larger one."""
    frames, sharpness = np.flatnonzero(~np.isnan(trace)), np.zeros(len(trace), np.float32)
    values = trace[frames].astype(float)
    steps = np.diff(values)
    if np.count_nonzero(steps) > _BESIDE:
        jumps = _jumps(values, _gain(steps))
        padded = np.pad(jumps, 1)
        is_peak = (jumps * (jumps - padded[2:]) >= 0) & (jumps * (jumps - padded[:-2]) > 0)
        sharpness[frames[1:]] = jumps * (is_peak & (np.diff(frames) <= _LONGEST_GAP))
    return sharpness


def _gain(steps: np.ndarray) -> float:
    """The Kalman gain of a wandering level in white noise, which makes steps undo each other."""
    agreement = np.mean(np.sign(steps[1:]) * np.sign(steps[:-1]))
    undoing = np.clip(-np.sin(np.pi / 2 * agreement), 1e-6, 0.5)  # a correlation, made robust
    return max(1 - (1 - np.sqrt(1 - 4 * undoing**2)) / (2 * undoing), _SLOWEST)


@kernel
def _jumps(values: np.ndarray, gain: float) -> np.ndarray:
    n_steps = len(values) - 1
    before, after = np.empty(n_steps), np.empty(n_steps)
    past, future = np.empty(n_steps), np.empty(n_steps)  # the errors of the two running levels
    early, late = values[0], values[-1]
    for step in range(n_steps):
        before[step], after[-1 - step] = early, late
        past[step], future[-1 - step] = abs(values[step + 1] - early), abs(values[-2 - step] - late)
        early += gain * (values[step + 1] - early)
        late += gain * (values[-2 - step] - late)
    usual = np.median(past[past > 1e-3 * past.mean()])  # Clipped traces rest at one value.
    sharpness, window = np.empty(n_steps), np.empty(_BESIDE)
    for step in range(n_steps):
        squared = _median(past, step - _BESIDE, usual, window) ** 2
        squared += _median(future, step + 1, usual, window) ** 2
        error = max(math.sqrt(squared / 2), _CALMEST * usual) / _MEDIAN_SIZE
        sharpness[step] = (after[step] - before[step]) / error / math.sqrt(gain / (2 - gain))
    return sharpness


@inner
def _median(errors: np.ndarray, first: int, usual: float, window: np.ndarray) -> float:
    """Of `_BESIDE` errors, with the usual one for any beyond the trace."""
    for count in range(_BESIDE):
        error = errors[first + count] if 0 <= first + count < len(errors) else usual
        place = count
        while place and window[place - 1] > error:
            window[place], place = window[place - 1], place - 1
        window[place] = error
    return (window[_BESIDE // 2 - 1] + window[_BESIDE // 2]) / 2
