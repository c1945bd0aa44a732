"""Tell from the pixels whether images come in rounds, as when channels or planes take turns.

In a movie an image is most like its neighbours, and nothing depends on its number. Likeness is
the correlation of two images, so the brightness of the lamp has no part in it.

A *round* is `period` images in a row, and a *turn* is a place in the round.
"""

import math
from collections.abc import Mapping

import numpy as np

from napari_unshuffle.movies.movie import LazyArray
from napari_unshuffle.movies.stacks.axes import MAX_CHANNELS

# Three rounds of 50 planes in two channels. Of large images fewer, to keep the wait short.
MAX_IMAGES, MAX_BYTES, MIN_IMAGES = 300, 2**30, 24
MIN_ROUNDS = 3  # anything may happen twice
# Images are binned to at most this many pixels a side, which averages noise and forgives motion.
SIDE = 48
# In standard errors. About a hundred periods are tried, on pairs that share their images.
MIN_SCORE = 6
# Of the likeness a round later. The frames of a steady rhythm differ by less.
MIN_RISE = 0.01
# Of an image's pattern: a change that recurs but is smaller than this would spoil no trace.
MIN_CHANGE = 0.001
# The same, from the bottom of a volume to its top. A video's key frames change it by less.
MIN_FLYBACK = 0.02
# Of the likeness of neighbours. A cell that fires leaves more of the picture as it was.
MIN_JUMP = 0.5
# Of the light that is gained. A stimulus only adds light, while another plane also lacks some.
MIN_LOSS = 0.1
# Of the brightest turn to the dimmest. Lamps and mains hum flicker by less.
MIN_GAIN = 1.25
# Of the best period's rise. Its divisors that reach this differ from it only by noise.
MIN_SHARE_OF_BEST = 0.75
MAX_WAVELENGTHS = 3  # of a ratiometric dye, whose images may differ in nothing but brightness


def find_period(frames: LazyArray) -> int:
    """Return the number of images in a round along the first axis, or 1 if there are no rounds."""
    images = _sample(frames)
    period = _period_of(images)
    # The next plane of a channel may be more alike than the next volume, so after channels the
    # planes are looked for in each of them.
    if 1 < period <= MAX_CHANNELS:
        return period * max(_period_of(images[turn::period]) for turn in range(period))
    return period


def _sample(frames: LazyArray) -> np.ndarray:
    """Return consecutive images, binned and flat, from the middle, where the shutter is open."""
    n_all, *depth, height, width = frames.shape
    affordable = max(MAX_BYTES // (height * width * np.dtype(frames.dtype).itemsize), MIN_IMAGES)
    n_images = min(n_all, MAX_IMAGES, affordable)
    step = math.ceil(math.sqrt(height * width) / SIDE)
    dy, dx = min(step, height), min(step, width)
    images = []
    for time in range((n_all - n_images) // 2, (n_all + n_images) // 2):
        plane = np.asarray(frames[(time, *(n // 2 for n in depth))])
        plane = plane[: height - height % dy, : width - width % dx]
        rows = plane.reshape(-1, dy, plane.shape[1]).sum(axis=1, dtype=float)
        images.append(rows.reshape(-1, dx).sum(axis=1))
    sample = np.array(images)
    return np.where(np.isfinite(sample), sample, 0)


def _period_of(images: np.ndarray) -> int:
    """Each sign of rounds shows where the others do not: in dim, moving or very alike images."""
    periods = range(2, len(images) // MIN_ROUNDS + 1)
    if not periods:
        return 1
    levels = images.mean(axis=1)
    patterns = images - levels[:, None]
    contrasts = np.linalg.norm(patterns, axis=1)
    patterns /= np.where(contrasts > 0, contrasts, 1)[:, None]
    likeness = patterns @ patterns.T

    rises = {period: _rise(likeness, period, images.shape[1]) for period in periods}
    best = max(rises, key=rises.__getitem__)
    if rises[best]:
        divisors = (period for period in periods if best % period == 0)
        return min(each for each in divisors if rises[each] > MIN_SHARE_OF_BEST * rises[best])
    changes = _Changes(images, patterns, likeness)
    if period := _surest({period: changes.recurrence(period) for period in periods}):
        return period
    unlikeness = 1 - np.diagonal(likeness, 1) + MIN_CHANGE
    for period in periods[: MAX_WAVELENGTHS - 1]:
        if _keeps_step(levels, period, MIN_GAIN) or _keeps_step(contrasts, period, MIN_GAIN):
            return period
        # The channels of one moment are alike, however far the animal moves between moments.
        if _keeps_step(unlikeness, period, MIN_GAIN**2):
            return period
    return _surest({period: _jump(likeness, period) for period in periods}) or 1


def _surest(scores: Mapping[int, float]) -> int:
    """Return the period with the highest score, or 0. Its multiples have fewer rounds to show."""
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > MIN_SCORE else 0


def _rise(likeness: np.ndarray, period: int, n_pixels: int) -> float:
    """By how much images are more like those a round later than like the next, if surely so."""
    later = np.diagonal(likeness, period)
    rise = later - np.diagonal(likeness, 1)[: len(later)]
    noise = (1 - later.mean() ** 2) / math.sqrt(n_pixels)
    error = max(rise.std(ddof=1), noise) / math.sqrt(len(rise))  # a few pairs may agree by chance
    # In a short movie, how the turns differ from each other hides that every pair rises.
    is_sure = rise.mean() > MIN_SCORE * error or rise.min() > noise
    return rise.mean() if is_sure and np.median(rise) > MIN_RISE * abs(later.mean()) else 0


class _Changes:
    """From each image to the next. In the product of two changes their noise cancels."""

    def __init__(self, images: np.ndarray, patterns: np.ndarray, likeness: np.ndarray):
        changes, mean = np.diff(patterns, axis=0), patterns.mean(axis=0)
        if mean.any():  # more or less of the same picture is the lamp's doing
            changes -= np.outer(changes @ mean, mean) / (mean @ mean)
        self._images, self._likeness, self._products = images, likeness, changes @ changes.T / 2
        lengths = np.sqrt(np.diagonal(self._products) + MIN_CHANGE)
        self._cosines = self._products / np.outer(lengths, lengths)
        self._spread = self._cosines[np.triu_indices(len(changes), 2)].std()

    def recurrence(self, period: int) -> float:
        """Score the change between two turns that is most nearly the same in all rounds."""
        sums = [_sum_of_pairs(self._cosines[t::period, t::period]) for t in range(period)]
        turn = int(np.argmax(sums))
        products = self._products[turn::period, turn::period]
        n_pairs = math.comb(len(products), 2)
        change = _sum_of_pairs(products) / n_pairs
        near, next_but_one, later = (np.diagonal(self._likeness, k).mean() for k in (1, 2, period))
        # In smooth motion, however regular, no change is as large as what a second step adds.
        if change <= max(MIN_CHANGE * later, near - next_but_one) or not self._spread:
            return 0
        is_slight = change < MIN_FLYBACK * later
        if period > MAX_CHANNELS and (is_slight or self._only_adds_light(turn, period)):
            return 0
        # Halved, as motion has few directions, and so agrees by chance more often than noise.
        return sums[turn] / math.sqrt(n_pairs) / self._spread / 2

    def _only_adds_light(self, turn: int, period: int) -> bool:
        steps = self._images[turn + 1 :: period] - self._images[turn:-1:period]
        some, others = steps[::2].mean(axis=0), steps[1::2].mean(axis=0)
        loss, gain = (np.sum(some * others, where=side) for side in (some < 0, some > 0))
        return bool(loss < MIN_LOSS * gain)


def _sum_of_pairs(products: np.ndarray) -> float:
    return float(products.sum() - np.trace(products)) / 2


def _keeps_step(values: np.ndarray, period: int, ratio: float) -> bool:
    """Whether a positive measure is surely this many times larger in one turn than in another."""
    rounds = values[: len(values) // period * period].reshape(-1, period)
    if len(rounds) < MIN_ROUNDS or (rounds < 0).any() or not rounds.any(axis=1).all():
        return False
    turns, error = _by_turn((rounds / rounds.mean(axis=1, keepdims=True)).ravel(), period)
    # The shares of a round add up to one, which doubles the error of their difference.
    return bool(turns.max() > ratio * turns.min() and np.ptp(turns) > 2 * MIN_SCORE * error)


def _jump(likeness: np.ndarray, period: int) -> float:
    """Score the place in a round where neighbours share least, as at the end of a volume."""
    steps = np.diagonal(likeness, 1)
    turns, error = _by_turn(steps, period)
    # It must come in nearly every round. Among few cells, one that fires is a jump too.
    seldom_less = np.quantile(steps[turns.argmin() :: period], 0.75, method="higher")
    usual = np.median(turns)
    jump = usual - seldom_less
    is_repeated = len(steps) // period > MIN_ROUNDS  # of many periods, some fit any three jumps
    return jump / max(error, MIN_CHANGE) if is_repeated and jump > MIN_JUMP * usual > 0 else 0


def _by_turn(values: np.ndarray, period: int) -> tuple[np.ndarray, float]:
    """Return the mean in each turn of a round, and its standard error."""
    turn = np.arange(len(values)) % period
    counts = np.bincount(turn)
    means = np.bincount(turn, values) / counts
    variance = np.sum((values - means[turn]) ** 2) / (len(values) - period)
    return means, math.sqrt(variance / counts.min())
