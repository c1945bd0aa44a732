"""Fit a rising line, robustly, to the same levels in two rows' units."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel

_DEGREES = 3.0  # of Student's t: a passage can fall on a transient
_REWEIGHINGS = 5  # the start is already a line through the passages
_GAIN_SPREAD = 1.0  # of its logarithm: neurons' brightness differs by a factor of a few
_LARGEST_PRODUCT = 1e100  # its next factor cannot make it overflow

# The levels in the source's units and in the target's, and the variance of one at a gain of 1.
Levels = tuple[np.ndarray, np.ndarray, float]


@kernel
def simplest_line(levels: Levels, tried: np.ndarray, zero: float) -> tuple[float, float, float]:
    """Return the gain, the offset and the nats that they cost, starting from the `tried` levels.

    The line is the identity, one through `zero` unless that is NaN, or any.
    """
    best, least = (1.0, 0.0, 0.0), _misfit(levels, 1.0, 0.0)
    for is_free in range(int(math.isnan(zero)), 2):
        pivot = np.nan if is_free else zero
        gain, offset = _start(levels, tried, pivot)
        gain, offset, freedom = _refine(levels, gain, offset, pivot)
        cost = _misfit(levels, gain, offset) + freedom
        if cost < least:
            best, least = (gain, offset, freedom), cost
    return best


@inner
def _start(levels: Levels, tried: np.ndarray, zero: float) -> tuple[float, float]:
    """The best rising line through a level and `zero`, or else through two levels; NaN if none."""
    (x, y, _), best, least = levels, (np.nan, np.nan), np.inf
    is_free = math.isnan(zero)
    for index, i in enumerate(tried):
        for other in range(index + 1, len(tried) if is_free else index + 2):
            x0, y0 = (x[tried[other]], y[tried[other]]) if is_free else (zero, zero)
            gain = (y[i] - y0) / (x[i] - x0)
            if 0 < gain < np.inf:
                cost = _misfit(levels, gain, y0 - gain * x0) + _surprise(gain)
                if cost < least:
                    best, least = (gain, y0 - gain * x0), cost
    return best


@inner
def _refine(levels: Levels, gain: float, offset: float, zero: float) -> tuple[float, float, float]:
    x, y, variance = levels
    total = lever = 0.0
    for _ in range(_REWEIGHINGS):
        total = x0 = y0 = 0.0
        for i in range(len(x)):
            weight = 1 / _excess(levels, i, gain, offset)
            total, x0, y0 = total + weight, x0 + weight * x[i], y0 + weight * y[i]
        x0, y0 = (x0 / total, y0 / total) if math.isnan(zero) else (zero, zero)
        of_x = of_y = 0.0
        for i in range(len(x)):
            weight = 1 / _excess(levels, i, gain, offset)
            of_x, of_y = of_x + weight * (x[i] - x0) ** 2, of_y + weight * (y[i] - y0) ** 2
        lever = math.sqrt(of_y)
        gain = lever / math.sqrt(of_x)
        offset = y0 - gain * x0
    noise = math.sqrt(gain * variance)
    freedom = math.log1p(_GAIN_SPREAD * lever / noise) + _surprise(gain)
    if math.isnan(zero):
        lowest = highest = y[0]
        for level in y:
            lowest, highest = min(lowest, level), max(highest, level)
        freedom += math.log1p((highest - lowest) * math.sqrt(total) / noise)
    return gain, offset, freedom


@inner
def _excess(levels: Levels, i: int, gain: float, offset: float) -> float:
    x, y, variance = levels
    return 1 + (y[i] - gain * x[i] - offset) ** 2 * (1 / (gain * variance * _DEGREES))


@inner
def _misfit(levels: Levels, gain: float, offset: float) -> float:
    logarithm, product = 0.0, 1.0
    for i in range(len(levels[0])):
        product *= _excess(levels, i, gain, offset)
        if product > _LARGEST_PRODUCT:
            logarithm, product = logarithm + math.log(product), 1.0
    return (_DEGREES + 1) / 2 * (logarithm + math.log(product))


@inner
def _surprise(gain: float) -> float:
    return (math.log(gain) / _GAIN_SPREAD) ** 2 / 2
