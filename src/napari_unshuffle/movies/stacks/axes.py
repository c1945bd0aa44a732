"""Decide which axis of a stack is time, and which channel is meant."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.movie import shape_text
from napari_unshuffle.movies.stacks.calibration import SIGNED, in_measured_values
from napari_unshuffle.movies.stacks.stack import UNKNOWN_AXIS, Stack

# An unnamed axis that is longer than this is not offered as the channels.
MAX_CHANNELS = 4


def movie_axes(stack: Stack, axes: str | None = None) -> tuple[Stack, list[str]]:
    """Name every axis, by `axes` (such as ``TZYX``) if given. Also return notes for the user."""
    name = stack.sources[0].name
    stored, sizes = long_axes(stack)
    shape = shape_text((*sizes, *stack.plane_shape))
    is_in_parts = stack.is_in_parts and len(sizes) > 1
    if not 1 <= len(sizes) <= 3 + is_in_parts:
        raise InputError(
            f"{name} is {shape}, which is not a movie. Give a stack over time, with at most z "
            "and channels as further axes."
        )
    readings = [stack, stack.joined()] if is_in_parts else [stack]
    orders = {order: each for each in readings for order in _orders(each, each is not stack)}
    question = f"{name} is {shape}. What are its axes (T time, Z depth, C channel)?"
    if is_in_parts:
        question += f" The shortest answer joins its {sizes[0]} parts in time."
    if axes is not None:
        chosen = axes.upper().replace("YX", "")
        if chosen not in orders:
            raise Ambiguous(f"{axes} does not fit. {question}", "axes", _spelled(list(orders)))
        return renamed(orders[chosen], chosen), []
    if stored in orders:
        return renamed(stack, stored), []

    if is_in_parts and stored[1] == "C" and sizes[1] <= MAX_CHANNELS:
        readings.pop()  # each part is a frame, with its channels
    fitting = [o for each in readings[::-1] for o in _fitting(each, each is not stack)]
    if len(fitting) > 1:
        raise Ambiguous(question, "axes", _spelled(fitting))
    named = renamed(orders[fitting[0]], fitting[0])
    notes = [f"{name} names no time axis, so its {named.size('T')} images were taken as frames."]
    return named, [] if "T" in stored else notes


def _orders(stack: Stack, is_joined: bool) -> list[str]:
    """Return each way to name the long axes. Parts are joined only in time."""
    orders = map("".join, permutations("TZC", len(long_axes(stack)[1])))
    return [order for order in orders if "T" in (order[0] if is_joined else order)]


def _fitting(stack: Stack, is_joined: bool) -> list[str]:
    """Return the orders that agree with what the file says; failing that, all that are likely."""
    stored, sizes = long_axes(stack)
    possible = _orders(stack, is_joined)
    likely = [
        each for each in possible if "C" not in each or sizes[each.index("C")] <= MAX_CHANNELS
    ]
    orders = likely or possible
    # ImageJ calls the images of a plain stack slices, so without a time axis Z is not trusted.
    trusted = "TZC" if "T" in stored else "C"
    return [
        order
        for order in orders
        if all(old == new or old not in trusted for old, new in zip(stored, order, strict=True))
    ] or orders


def label_axes(stack: Stack) -> Stack:
    """Name the axes of labels. One alone may be time or z: the movie's shape will tell."""
    if stack.grey_scale == SIGNED and stack.read_plane([0] * len(stack.sizes)).min() > 0:
        stack = in_measured_values(stack)  # otherwise only the header is that of a signed movie
    stored, sizes = long_axes(stack)
    if len(sizes) > 2 or (len(sizes) == 2 and stored == "TC"):
        raise InputError(
            f"{stack.sources[0].name} has several channels, so it is not a label image. Give "
            "one in which each neuron is filled with its own number."
        )
    return renamed(stack, stored if stored == "ZT" else "TZ"[: len(sizes)])


def long_axes(stack: Stack) -> tuple[str, list[int]]:
    """Return the names and lengths of the axes, before y and x, that are longer than one."""
    kept = [place for place, size in enumerate(stack.sizes) if size > 1]
    return "".join(stack.axes[place] for place in kept), [stack.sizes[place] for place in kept]


def is_picture(stack: Stack) -> bool:
    """Whether it is a single image, perhaps in several channels."""
    axes, sizes = long_axes(stack)
    return not axes or (axes == "C" and sizes[0] <= MAX_CHANNELS)


def renamed(stack: Stack, names: str) -> Stack:
    """Give these names to the axes that are longer than one."""
    letters = iter(names)
    return replace(
        stack, axes="".join(next(letters) if size > 1 else UNKNOWN_AXIS for size in stack.sizes)
    )


def channel_names(stack: Stack) -> list[str]:
    """Return the file's own names if they tell the channels apart; else numbers from 1."""
    names, count = list(stack.channel_names), stack.size("C")
    is_named = len(set(names) - {""}) == len(names) == count
    return names if is_named else [str(number + 1) for number in range(count)]


def chosen_channel(stack: Stack, choice: str | int | None, option: str, role: str) -> int:
    """Return the index of a channel that is given by name, or by number from 1 as in Fiji."""
    names = channel_names(stack)
    if choice is None and len(names) == 1:
        return 0
    for known in (names, [str(number + 1) for number in range(len(names))]):
        if choice is not None and str(choice) in known:
            return known.index(str(choice))
    wrong = "" if choice is None else f"There is no channel {choice}. "
    raise Ambiguous(f"{wrong}Which channel of {stack.sources[0].name} {role}?", option, names)


def _spelled(orders: Sequence[str]) -> list[str]:
    return [f"{order}YX" for order in orders]
