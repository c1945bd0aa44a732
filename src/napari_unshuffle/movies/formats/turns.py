"""Divide a row of images into the channels or planes that take turns along it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.formats.axes import MAX_CHANNELS
from napari_unshuffle.movies.formats.period import find_period
from napari_unshuffle.movies.formats.stack import Frames, Stack, Turns

OPTION, NONE = "interleaved", "none"
WORDS = {"C": "channels", "Z": "planes"}
ANSWER = re.compile(r"(\d+)-(channel|plane)s?(?:-in-(\d+)-(?!\2)(channel|plane)s?)?")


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
    period = find_period(Frames(stack)) if free else 1
    counts = [n for n in range(2, MAX_CHANNELS + 1) if period % n == 0 and "C" in free]
    answers = [f"{period}-channels"] * (period in counts) + [f"{period}-planes"] * ("Z" in free)
    fewer = [n for n in counts if n < period and "Z" in free]
    for n_channels in fewer:
        both = (f"{n_channels}-channels", f"{period // n_channels}-planes")
        answers += ["-in-".join(both), "-in-".join(both[::-1])]
    if period > 1 and answers:
        question = (
            f"The images of {stack.sources[0].name} repeat in rounds of {period}, as when channels "
            "or planes take turns. What does a round hold? Other numbers may be given too."
        )
        if fewer:
            question += " What is named first changes from each image to the next."
        raise Ambiguous(question, OPTION, [*answers, NONE])
