"""Divide a row of images into the channels or planes that take turns along it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.stacks.axes import MAX_CHANNELS
from napari_unshuffle.movies.stacks.period import find_period
from napari_unshuffle.movies.stacks.stack import Frames, Interleaving, Stack

OPTION, NONE = "interleaved", "none"
WORDS = {"C": "channels", "Z": "planes"}
ANSWER = re.compile(r"(\d+)-(channel|plane)s?(?:-in-(\d+)-(?!\2)(channel|plane)s?)?")


def deinterleaved(stack: Stack, answer: str | None) -> Stack:
    """Divide the time axis as the user or the header says. If neither does, ask when in doubt."""
    stated, interval = stack.interleaving, stack.calibration.interval
    if answer is None and stated is not None and stated.period > 1:
        return _divided(stack, stated, interval)
    if answer is None:
        _ask_if_periodic(stack)
        return stack
    interleaving = _parsed(answer, stack)
    if stated is not None and stated.period > 1:  # then the header's interval is of its own frames
        return _divided(
            stack, interleaving, interval if interleaving.period == stated.period else None
        )
    return _divided(stack, interleaving, interval and interval * interleaving.period)


def _divided(stack: Stack, interleaving: Interleaving, interval: float | None) -> Stack:
    stack = replace(
        stack, interleaving=interleaving, calibration=replace(stack.calibration, interval=interval)
    )
    if interleaving.period == 1:
        return stack
    long, name = stack.squeezed(), stack.sources[0].name
    time, n_images, n_old = long.axes.index("T"), long.size("T"), len(long.axes)
    n_frames = (n_images + interleaving.n_idle) // interleaving.period
    if n_frames < 2:
        raise InputError(
            f"{name} has {n_images} images, and one frame takes {interleaving.period}, so it is "
            "not a movie. Give a stack over time, or check what takes turns in it."
        )

    def source(index: Sequence[int]) -> list[int]:
        old = list(index[:n_old])
        turn = int(np.ravel_multi_index(index[n_old:], interleaving.sizes))
        old[time] = old[time] * interleaving.period + turn
        return old

    sizes = (*long.sizes[:time], n_frames, *long.sizes[time + 1 :], *interleaving.sizes)
    counts = zip(interleaving.axes, interleaving.sizes, strict=True)
    parts = [f"{n} {WORDS[axis]}" for axis, n in counts if n > 1]
    notes = [f"In {name}, {' × '.join(parts)} take turns."]
    if interleaving.n_idle:
        notes.append(f"Images of the flyback were left out: {interleaving.n_idle} in each frame.")
    if (n_left := n_images - n_frames * interleaving.period) > 0:
        notes.append(f"Images at the end that make no whole frame were left out: {n_left}.")
    return long.rearranged(long.axes + interleaving.axes, sizes, source).noted(*notes)


def _parsed(answer: str, stack: Stack) -> Interleaving:
    if answer.lower() == NONE:
        return Interleaving()
    match = ANSWER.fullmatch("-".join(answer.lower().split()))
    pairs = [match.groups()[2:], match.groups()[:2]] if match else []  # the slowest first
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
    return Interleaving("".join(sizes), tuple(sizes.values()))


def _ask_if_periodic(stack: Stack) -> None:
    may_be_channels, may_be_planes = stack.size("C") == 1, stack.size("Z") == 1
    period = find_period(Frames(stack)) if may_be_channels or may_be_planes else 1
    counts = [n for n in range(2, MAX_CHANNELS + 1) if may_be_channels and period % n == 0]
    answers = [f"{period}-channels"] if period in counts else []
    if may_be_planes:
        answers.append(f"{period}-planes")
    fewer = [n for n in counts if may_be_planes and n < period]
    for n_channels in fewer:
        channels, planes = f"{n_channels}-channels", f"{period // n_channels}-planes"
        answers += [f"{channels}-in-{planes}", f"{planes}-in-{channels}"]
    if period > 1 and answers:
        question = (
            f"The images of {stack.sources[0].name} repeat in rounds of {period}, as when channels "
            "or planes take turns. What does a round hold? Other numbers may be given too."
        )
        if fewer:
            question += " What is named first changes from each image to the next."
        raise Ambiguous(question, OPTION, [*answers, NONE])
