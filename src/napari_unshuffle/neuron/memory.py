"""What a neuron's model remembers of its past, and what it predicts from that.

Fitting and decoding both step through a trace with these functions, so they cannot disagree.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner

# Three exact samples hold a rise and a decay. Two running means, each about six times longer
# than the step before, average out the noise and follow the drift.
_FAST, _SLOW = 1 / 6, 1 / 40
# The baseline follows a trace down at once, but up only over many times the length of an event.
_SINKING, _RISING = 1 / 10, 1 / 300
# After a gap the three exact samples are stale until this many new ones have come.
_LAGS = 3

N_LEVEL_TERMS, N_SCALE_TERMS = 11, 7
# The rest of a model's parameter vector, after the two sets of coefficients.
N_PARAMETERS = N_LEVEL_TERMS + N_SCALE_TERMS + 8
LOWEST, FLOOR, STEP, SPREAD, START, NOISE, VANISH, RETURN = range(N_PARAMETERS - 8, N_PARAMETERS)

# Values in a flat array: the array, the place of the first, and the distance between them.
# The decoder interleaves many models and memories, so as to step them all in one instruction.
Slot = tuple[np.ndarray, int, int]


@inner
def read(slot: Slot, index: int) -> float:
    values, first, stride = slot
    return values[first + index * stride]


class Memory(NamedTuple):
    last: float
    second: float
    third: float
    fast_mean: float
    slow_mean: float
    baseline: float
    last_error: float
    fast_error: float
    slow_error: float
    # Frames missed in the current gap; counts up from below zero while the lags refill.
    gap: float


N_MEMORY = len(Memory._fields)
_LONG_AGO = 1e6


@inner
def blank(model: Slot) -> Memory:
    """The memory before the first frame, which is like the end of a long gap."""
    level, noise = read(model, START), read(model, NOISE)
    return Memory(level, level, level, level, level, level, noise, noise, noise, _LONG_AGO)


@inner
def level_terms(m: Memory, step: float) -> tuple[float, ...]:
    """Regressors for the next sample. Clear of its baseline a neuron is active, and decays."""
    knee = m.baseline + 2 * step
    median = max(min(m.last, m.second), min(max(m.last, m.second), m.third))
    return (
        1.0,
        m.last,
        m.second,
        m.third,
        median,
        m.fast_mean,
        m.slow_mean,
        m.baseline,
        max(m.last - knee, 0.0),
        max(m.second - knee, 0.0),
        max(m.fast_mean - knee, 0.0),
    )


@inner
def scale_terms(m: Memory, level: float, lowest: float, unrest: float) -> tuple[float, ...]:
    """Regressors for the size of the next error: it grows with the level and with recent errors."""
    height, activity = max(level - lowest, 0.0), max(level - m.baseline, 0.0)
    return (1.0, height, activity, m.last_error, m.fast_error, m.slow_error, unrest)


@inner
def predict(m: Memory, model: Slot, offset: float, unrest: float) -> tuple[float, float]:
    """Return the expected next sample and the scale of its error."""
    level = offset
    terms = level_terms(m, read(model, STEP))
    for k in range(N_LEVEL_TERMS):
        level += read(model, k) * terms[k]
    scale = read(model, FLOOR)
    terms_of_scale = scale_terms(m, level, read(model, LOWEST), unrest)
    for k in range(N_SCALE_TERMS):
        scale += read(model, N_LEVEL_TERMS + k) * terms_of_scale[k]
    # In a gap the trace wanders unseen, at most over its whole range.
    wander = min(read(model, STEP) * max(m.gap, 1.0), read(model, SPREAD))
    return level, scale + wander * (m.gap != 0.0)


@inner
def advance(m: Memory, sample: float, level: float) -> Memory:
    """Take in `sample`, which was expected at `level`."""
    if math.isnan(sample):
        return Memory(*m[:-1], max(m.gap, 0.0) + 1.0)
    fast_mean = m.fast_mean + _FAST * (sample - m.fast_mean)
    slow_mean = m.slow_mean + _SLOW * (sample - m.slow_mean)
    pace = _SINKING if fast_mean < m.baseline else _RISING
    baseline = m.baseline + pace * (fast_mean - m.baseline)
    if m.gap > 0.0:
        fast_mean += min(m.gap * _FAST, 1.0) * (sample - fast_mean)
        slow_mean += min(m.gap * _SLOW, 1.0) * (sample - slow_mean)
        errors = m.last_error, m.fast_error, m.slow_error
        return Memory(sample, sample, sample, fast_mean, slow_mean, baseline, *errors, 1.0 - _LAGS)
    error = abs(sample - level) if m.gap == 0.0 else m.fast_error
    return Memory(
        sample,
        m.last,
        m.second,
        fast_mean,
        slow_mean,
        baseline,
        error,
        m.fast_error + _FAST * (error - m.fast_error),
        m.slow_error + _SLOW * (error - m.slow_error),
        min(m.gap + 1.0, 0.0),
    )


@inner
def presence(m: Memory, model: Slot, missing: bool) -> float:
    """The probability that the next sample is missing, or present: gaps come in runs."""
    stays_away, vanishes = 1.0 - read(model, RETURN), read(model, VANISH)
    absence = stays_away if m.gap > 0.0 else vanishes
    return absence if missing else 1.0 - absence
