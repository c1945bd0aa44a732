"""Times and counters that are kept with the traces: among the neurons, or for each neuron."""

from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays, in_memory
from napari_unshuffle.io.arrays.metadata import FRAMES, NAMES, TIMES, named, time_name
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.orientation import MIN_STEPS
from napari_unshuffle.io.limits import check_shape

Channels = list[np.ndarray]  # the traces, then any reference; each is neurons × frames
# Most of a clock's steps are within this share of the usual one, despite jitter and rounding.
JITTER, MIN_EVEN = 0.25, 0.75
# Its two halves keep the same pace to within this share. A trace that rises smoothly bends.
MAX_DRIFT = 0.03
# Fewer values than this can count up by chance.
MIN_NUMBERED = 3


def without_counters(
    channels: Channels, arrays: Arrays, notes: list[str]
) -> tuple[Channels, Arrays, dict[str, Any]]:
    """Leave out what a spreadsheet has in its margins: times, frame numbers and neuron numbers.

    Returns the channels, the arrays beside them with their names cut to fit, and the timing.
    """
    if _is_numbered(channels[0]):
        notes.append("The first value of each trace numbers the neurons, and was left out.")
        channels = [np.ascontiguousarray(values[:, 1:]) for values in channels]
    traces = channels[0]
    is_clock = np.array([_is_clock(trace) for trace in traces])
    # Uneven times show only by coming first, and by rising throughout as no other trace does.
    if traces.shape[1] >= MIN_STEPS and _rises(traces[0]) and not any(map(_rises, traces[1:])):
        is_clock[0] = True
    if is_clock.all() or not is_clock.any():
        return channels, arrays, {}
    rows = np.flatnonzero(is_clock)
    notes.append(
        "Left out as frame numbers or times, since they only rise: traces "
        f"{', '.join(map(str, rows))} of the array, counted from 0."
    )
    lists = {n: a for n, a in named(arrays, NAMES).items() if a.length == len(traces)}
    headings = next((array.texts() for array in lists.values()), [""] * len(traces))
    timing: dict[str, Any] = {}
    for row in rows:
        values = traces[row].astype(float)
        name = headings[row] if clock.is_time(headings[row]) else "time"
        notes += clock.clock_notes(name, values)
        # Whole numbers without a heading may count frames or milliseconds.
        if not timing and (name == headings[row] or np.nansum(values % 1)):
            timing = clock.timing(name, values, notes)
    names = {name: in_memory(array.load().ravel()[~is_clock]) for name, array in lists.items()}
    return [values[~is_clock] for values in channels], {**arrays, **names}, timing


def _is_clock(trace: np.ndarray) -> bool:
    if np.any(trace[1:] < trace[:-1]):
        return False
    steps = np.diff(trace[np.isfinite(trace)].astype(float))
    if len(steps) < clock.MIN_RISE:
        return False
    usual = np.median(steps)
    even = steps[abs(steps - usual) <= JITTER * usual]
    if usual <= 0 or len(even) < MIN_EVEN * len(steps):
        return False
    early, late = map(np.mean, np.array_split(even, 2))
    return bool(abs(late - early) <= MAX_DRIFT * usual)


def _rises(trace: np.ndarray) -> bool:
    return bool(np.all(trace[1:] > trace[:-1]))


def _is_numbered(traces: np.ndarray) -> bool:
    if traces.shape[1] < MIN_STEPS:
        return False
    # The first may be the corner above a column of times.
    first, second = traces[1:, :2].astype(float).T
    if len(first) < MIN_NUMBERED or first[0] not in (0, 1, 2) or np.any(np.diff(first) != 1):
        return False
    # Small whole numbers, such as counts of photons, can do so by chance.
    is_telling = len(first) >= clock.MIN_RISE or np.nansum(second % 1) > 0
    return bool(is_telling and not np.allclose(np.diff(second), 1))


def own_clock(arrays: Arrays, chosen: str, shape: tuple[int, ...]) -> str | None:
    """Return the array beside the traces that has a time or a frame for each of their samples."""
    group = chosen.rpartition("/")[0]
    for name, array in {**named(arrays, TIMES), **named(arrays, FRAMES)}.items():
        is_beside = name != chosen and name.rpartition("/")[0] == group
        if is_beside and array.is_numeric and array.dims == shape:
            return name
    return None


def on_one_clock(
    channels: Channels, name: str, stamps: np.ndarray, notes: list[str]
) -> tuple[Channels, dict[str, Any]]:
    """Put each sample in the frame of its own time. Return the channels and their timing."""
    stamps = stamps.astype(float)
    steps = np.diff(stamps)
    steps = steps[np.isfinite(steps)]
    if not len(steps) or 2 * np.sum(steps > 0) < len(steps):
        return channels, {}  # whatever its name, it is no clock
    times = np.fmin.reduce(stamps, axis=0)
    spread = np.fmax.reduce(stamps, axis=0) - times
    # A scanner reaches each neuron at another moment of the frame. The margin is for rounding.
    if np.any(spread > 0.99 * np.median(steps)):
        rows, samples = np.nonzero(np.isfinite(stamps))
        times, frames = np.unique(stamps[rows, samples], return_inverse=True)
        if np.any(steps <= 0) or np.diff(times).min() < np.median(steps) / 2:
            raise InputError(
                f"Its neurons do not share the times in {name}. Save one recording as a matrix "
                "with a column for each frame, and NaN where a neuron is missing."
            )
        check_shape((len(stamps), len(times)))
        placed = [np.full((len(stamps), len(times)), np.nan) for _ in channels]
        for target, values in zip(placed, channels, strict=True):
            target[rows, frames] = values[rows, samples]
        channels = placed
        notes.append(f"Each sample was put in the frame that {name} gives it.")
    notes += clock.clock_notes(name, times)
    if named({name: in_memory(times)}, FRAMES):
        return channels, {}
    return channels, clock.timing(time_name({}, name), times, notes)
