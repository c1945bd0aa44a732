"""Channels or planes that take turns along what seems to be time.

In a movie, an image is most like its neighbours. Where things take turns it is more like the one
a fixed number later, or each round ends in a jump, or brightness keeps step with the count.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.formats.axes import MAX_CHANNELS
from napari_unshuffle.movies.formats.stack import Stack, Turns

NONE = "none"
WORDS = {"C": "channels", "Z": "planes"}
ANSWER = re.compile(r"(\d+)-(channel|plane)s?(?:-in-(\d+)-(?!\2)(channel|plane)s?)?")

# Three rounds of 50 planes in two channels; of large images fewer, to be read in about a second.
MAX_IMAGES, MAX_BYTES, MIN_IMAGES = 300, 2**30, 24
MIN_ROUNDS = 3  # anything may happen twice
# Images are binned to about this many pixels a side, which averages noise and forgives motion.
SIDE = 48
# In standard errors. About a hundred periods are tried, on pairs that share their images.
MIN_SCORE = 5
# Of the likeness a round later. Two dyes in the same cells differ by more than this, and the
# frames of a steady rhythm by less.
MIN_RISE = 0.01
# Of the likeness of neighbours. The top and bottom of a volume share less than the rest of it,
# while a cell that fires leaves most of the picture as it was.
MIN_JUMP = 0.5
# Of the brightest turn to the dimmest. Lamps and mains hum flicker by less.
MIN_GAIN = 1.25


def in_frames(stack: Stack, answer: str | None) -> Stack:
    """Divide the time axis as the user or the header says. If neither does, ask when in doubt."""
    stated, interval = stack.turns, stack.calibration.interval
    if answer is None and stated is not None and stated.period > 1:
        return _divided(stack, stated, interval)
    if answer is None:
        _ask_if_periodic(stack)
        return stack
    turns = _parsed(answer, stack)
    if stated is not None and stated.period > 1:  # then the header's interval is of its own frames
        return _divided(stack, turns, interval if turns.period == stated.period else None)
    return _divided(stack, turns, interval and interval * turns.period)


def _divided(stack: Stack, turns: Turns, interval: float | None) -> Stack:
    stack = replace(stack, turns=turns, calibration=replace(stack.calibration, interval=interval))
    if turns.period == 1:
        return stack
    long, name = stack.squeezed(), stack.sources[0].name
    time, n_images, n_old = long.axes.index("T"), long.size("T"), len(long.axes)
    n_frames = (n_images + turns.n_idle) // turns.period
    if n_frames < 2:
        raise InputError(
            f"{name} has {n_images} images, and one frame takes {turns.period}, so it is not a "
            "movie. Give a stack over time, or check what takes turns in it."
        )

    def source(index: Sequence[int]) -> list[int]:
        old = list(index[:n_old])
        old[time] = old[time] * turns.period + int(np.ravel_multi_index(index[n_old:], turns.sizes))
        return old

    sizes = (*long.sizes[:time], n_frames, *long.sizes[time + 1 :], *turns.sizes)
    parts = [f"{n} {WORDS[axis]}" for axis, n in zip(turns.axes, turns.sizes, strict=True) if n > 1]
    notes = [f"In {name}, {' × '.join(parts)} take turns."]
    if turns.n_idle:
        notes.append(f"Images of the flyback were left out: {turns.n_idle} in each frame.")
    if (n_left := n_images - n_frames * turns.period) > 0:
        notes.append(f"Images at the end that make no whole frame were left out: {n_left}.")
    return long.rearranged(long.axes + turns.axes, sizes, source).noted(*notes)


def _parsed(answer: str, stack: Stack) -> Turns:
    if answer.lower() == NONE:
        return Turns()
    match = ANSWER.fullmatch("-".join(answer.lower().split()))
    pairs = [match.groups()[2:], match.groups()[:2]] if match else []
    sizes = {"C" if word == "channel" else "Z": int(count) for count, word in pairs if word}
    if not sizes or 0 in sizes.values():
        raise InputError(
            f"{answer!r} does not say what takes turns. Give {NONE}, or the likes of 2-channels, "
            "5-planes, 2-channels-in-5-planes or 5-planes-in-2-channels."
        )
    if known := [WORDS[axis] for axis in sizes if stack.size(axis) > 1]:
        raise InputError(
            f"{stack.sources[0].name} has an axis of {known[0]} already, so they do not take "
            f"turns. Give {NONE}, or other axes."
        )
    return Turns("".join(sizes), tuple(sizes.values()))


def _ask_if_periodic(stack: Stack) -> None:
    free = [axis for axis in WORDS if stack.size(axis) == 1]
    period = find_period(stack) if free else 1
    answers = [f"{period}-channels"] if "C" in free and period <= MAX_CHANNELS else []
    answers += [f"{period}-planes"] * ("Z" in free)
    for n_channels in range(2, MAX_CHANNELS + 1) if len(free) == 2 else ():
        if period % n_channels == 0 and period > n_channels:
            both = (f"{n_channels}-channels", f"{period // n_channels}-planes")
            answers += ["-in-".join(both), "-in-".join(both[::-1])]
    if period > 1 and answers:
        question = (
            f"The images of {stack.sources[0].name} repeat in rounds of {period}, as when channels "
            "or planes take turns. What does a round hold?"
        )
        if len(answers) > 2:
            question += " What is named first changes from each image to the next."
        raise Ambiguous(question, "interleaved", [*answers, NONE])


def find_period(stack: Stack) -> int:
    """Return the number of images in a round, or 1 if there are no rounds."""
    images = _sample(stack)
    if len(images) < 2 * MIN_ROUNDS:
        return 1
    period = _period_of(images)
    # In a moving animal the next plane of a channel is more alike than the next volume, so the
    # channels are found first, and the planes among the rounds.
    if 1 < period <= MAX_CHANNELS:
        return period * max(_period_of(images[turn::period], False) for turn in range(period))
    return period


def _sample(stack: Stack) -> np.ndarray:
    """Return consecutive images, binned and flat, from the middle, where the shutter is open."""
    n_all, (height, width) = stack.size("T"), stack.plane_shape
    affordable = max(MAX_BYTES // (height * width * stack.dtype.itemsize), MIN_IMAGES)
    n_images = min(n_all, MAX_IMAGES, affordable)
    step = max(round(math.sqrt(height * width) / SIDE), 1)
    dy, dx = min(step, height), min(step, width)
    images = []
    for time in range((n_all - n_images) // 2, (n_all + n_images) // 2):
        middle = zip(stack.axes, stack.sizes, strict=True)
        plane = stack.read_plane([time if axis == "T" else (n - 1) // 2 for axis, n in middle])
        plane = plane[: height - height % dy, : width - width % dx]
        rows = plane.reshape(-1, dy, plane.shape[1]).sum(axis=1, dtype=float)
        images.append(rows.reshape(-1, dx).sum(axis=1))
    sample = np.array(images)
    return np.where(np.isfinite(sample), sample, 0)


def _period_of(images: np.ndarray, may_be_channels: bool = True) -> int:
    levels = images.mean(axis=1)
    patterns = images - levels[:, None]
    contrasts = np.linalg.norm(patterns, axis=1)
    patterns /= np.where(contrasts > 0, contrasts, 1)[:, None]
    likeness, n_pixels = patterns @ patterns.T, images.shape[1]
    periods = range(2, len(images) // MIN_ROUNDS + 1)

    later = {p: np.diagonal(likeness, p) for p in periods if _rises_again(likeness, p, n_pixels)}
    if later:
        # Multiples of the period pass too, and are as good but for noise.
        best = max(later, key=lambda period: later[period].mean())
        enough = later[best].mean() - (later[best].mean() - np.diagonal(likeness, 1).mean()) / 4
        return min(p for p in later if best % p == 0 and later[p].mean() >= enough)
    for period in periods:
        if _ends_in_a_jump(likeness, period):
            return period
    for period in periods[: MAX_CHANNELS - 1] if may_be_channels else ():
        if _keeps_step(levels, period) or _keeps_step(contrasts, period):
            return period
    return 1


def _rises_again(likeness: np.ndarray, period: int, n_pixels: int) -> bool:
    """Whether images are more like those a round later than like the next."""
    later = np.diagonal(likeness, period)
    rise = later - np.diagonal(likeness, 1)[: len(later)]
    # The least that noise gives, for a few pairs may agree by chance.
    spread = max(rise.std(ddof=1), (1 - later.mean() ** 2) / math.sqrt(n_pixels))
    is_sure = rise.mean() > MIN_SCORE * spread / math.sqrt(len(rise))
    return bool(is_sure and np.median(rise) > MIN_RISE * abs(later.mean()))


def _ends_in_a_jump(likeness: np.ndarray, period: int) -> bool:
    """Whether neighbours are alike but for one place in each round, after which they come back."""
    turns, error = _by_turn(np.diagonal(likeness, 1), period)
    jump = turns.max() - turns.min()
    is_sure = jump > max(MIN_JUMP * turns.max(), MIN_SCORE * error)
    return bool(
        is_sure and np.diagonal(likeness, period).mean() > np.diagonal(likeness, period // 2).mean()
    )


def _keeps_step(values: np.ndarray, period: int) -> bool:
    """Whether a measure of brightness depends far more on the turn than on anything else."""
    rounds = values[: len(values) // period * period].reshape(-1, period)
    if (rounds < 0).any() or not rounds.any(axis=1).all():
        return False
    turns, error = _by_turn((rounds / rounds.mean(axis=1, keepdims=True)).ravel(), period)
    return bool(turns.max() > MIN_GAIN * turns.min() and np.ptp(turns) > MIN_SCORE * error)


def _by_turn(values: np.ndarray, period: int) -> tuple[np.ndarray, float]:
    """Return the mean in each turn of a round, and how far single values lie from theirs."""
    turn = np.arange(len(values)) % period
    means = np.bincount(turn, values) / np.bincount(turn)
    return means, math.sqrt(np.sum((values - means[turn]) ** 2) / (len(values) - period))
