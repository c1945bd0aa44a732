"""What a neuron's model remembers of its past, and what it predicts from that.

Fitting and decoding both step through a trace with these functions, so they cannot disagree.
The decoder gives them quads for floats, and a model with a quad for each parameter.
"""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.simd.quads import anywhere, like, load, where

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
(
    LOWEST,  # the level that a twentieth of the samples lie below
    FLOOR,  # the least scale of an error
    STEP,  # the mean change from one sample to the next
    SPREAD,  # the standard deviation of the samples
    START,  # their median, which is expected before the first
    NOISE,  # the mean size of an error
    VANISH,  # the chance that a gap starts
    RETURN,  # and that it ends
) = range(N_PARAMETERS - 8, N_PARAMETERS)
_LEVELS = slice(1, 8)  # the coefficients of levels, as opposed to differences between them
_PLACES = np.array([LOWEST, START])
# Besides the landmarks, the coefficients of the scale's two terms that have no units.
_IN_UNITS = np.r_[N_LEVEL_TERMS, N_LEVEL_TERMS + N_SCALE_TERMS - 1, LOWEST:VANISH]


class History(NamedTuple):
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


N_HISTORY = len(History._fields)
_LONG_AGO = 1e6


@inner
def blank(model: np.ndarray) -> History:
    """The history before the first frame, which is like the end of a long gap."""
    level, noise = load(model, START), load(model, NOISE)
    return History(level, level, level, level, level, level, noise, noise, noise, _LONG_AGO)


@inner
def level_terms(m: History, step: float) -> tuple[float, ...]:
    """Regressors for the next sample. Clear of its baseline a neuron is active, and decays."""
    knee = m.baseline + 2 * step
    median = max(min(m.last, m.second), min(max(m.last, m.second), m.third))
    return (
        like(knee, 1.0),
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
def scale_terms(m: History, level: float, lowest: float, disturbance: float) -> tuple[float, ...]:
    """Regressors for the size of the next error: it grows with the level and with recent errors."""
    height, activity = max(level - lowest, 0.0), max(level - m.baseline, 0.0)
    return (
        like(level, 1.0),
        height,
        activity,
        m.last_error,
        m.fast_error,
        m.slow_error,
        like(level, disturbance),
    )


def convert(model: np.ndarray, gain: float, offset: float) -> None:
    """Change a model in place, to predict ``gain * trace + offset`` from the terms above."""
    model[0] = gain * model[0] + offset * (1 - model[_LEVELS].sum())
    model[_IN_UNITS] *= gain
    model[_PLACES] += offset


@inner
def predict(
    m: History, model: np.ndarray, offset: float, disturbance: float
) -> tuple[float, float]:
    """Return the expected next sample and the scale of its error."""
    level = offset
    terms = level_terms(m, load(model, STEP))
    for k in range(N_LEVEL_TERMS):
        level += load(model, k) * terms[k]
    scale = load(model, FLOOR)
    terms_of_scale = scale_terms(m, level, load(model, LOWEST), disturbance)
    for k in range(N_SCALE_TERMS):
        scale += load(model, N_LEVEL_TERMS + k) * terms_of_scale[k]
    # In a gap the trace wanders unseen, at most over its whole range.
    wander = min(load(model, STEP) * max(m.gap, 1.0), load(model, SPREAD))
    return level, scale + where(m.gap != 0.0, wander, 0.0)


@inner
def advance(m: History, sample: float, level: float) -> History:
    """Take in `sample`, which was expected at `level`."""
    fast_mean = m.fast_mean + _FAST * (sample - m.fast_mean)
    slow_mean = m.slow_mean + _SLOW * (sample - m.slow_mean)
    pace = where(fast_mean < m.baseline, _SINKING, _RISING)
    is_stale, missing = m.gap != 0.0, sample != sample
    error = where(is_stale, m.fast_error, abs(sample - level))
    new = History(
        sample,
        m.last,
        m.second,
        fast_mean,
        slow_mean,
        m.baseline + pace * (fast_mean - m.baseline),
        error,
        m.fast_error + _FAST * (error - m.fast_error),
        m.slow_error + _SLOW * (error - m.slow_error),
        min(m.gap + 1.0, 0.0),
    )
    return _at_gaps(m, new, sample) if anywhere(missing | (m.gap > 0.0)) else new


@inner
def _at_gaps(m: History, new: History, sample: float) -> History:
    """A missing sample changes nothing but the count. The first after a gap starts afresh."""
    missing, was_away, away = sample != sample, m.gap > 0.0, max(m.gap, 0.0)
    fast_mean = new.fast_mean + min(away * _FAST, 1.0) * (sample - new.fast_mean)
    slow_mean = new.slow_mean + min(away * _SLOW, 1.0) * (sample - new.slow_mean)
    return History(
        where(missing, m.last, sample),
        where(missing, m.second, where(was_away, sample, new.second)),
        where(missing, m.third, where(was_away, sample, new.third)),
        where(missing, m.fast_mean, fast_mean),
        where(missing, m.slow_mean, slow_mean),
        where(missing, m.baseline, new.baseline),
        where(missing | was_away, m.last_error, new.last_error),
        where(missing | was_away, m.fast_error, new.fast_error),
        where(missing | was_away, m.slow_error, new.slow_error),
        where(missing, away + 1.0, where(was_away, 1.0 - _LAGS, new.gap)),
    )


@inner
def presence(m: History, model: np.ndarray, missing: bool) -> float:
    """The probability that the next sample is missing, or present: gaps come in runs."""
    stays_away, vanishes = 1.0 - load(model, RETURN), load(model, VANISH)
    absence = where(m.gap > 0.0, stays_away, vanishes)
    return where(missing, absence, 1.0 - absence)
