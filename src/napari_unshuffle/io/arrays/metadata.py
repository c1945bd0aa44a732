"""The arrays beside the traces: names, times, frame rate, positions and flags."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.io.arrays.lazy import Arrays, LazyArray
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.orientation import FRAME_ROWS, NEURON_ROWS
from napari_unshuffle.recording import Recording

# Each is matched against the last part of an array's path, in lower case and letters only.
NAMES = re.compile(r"(neuron|cell|roi|track)?(names?|labels?|ids?)|neurons|unitids?|colheaders")
FRAMES = re.compile(r"frames?|frame(idx|index|numbers?)")
TIMES = re.compile(r"t|.*time(s|stamps?|vec|vector|points|ms|sec|seconds)?|timestamp.+")
RATE = re.compile(r"(frame|volume|sampling|sample|imaging)?rate(hz)?|fps|fs|fr|hz|vps")
POSITIONS = re.compile(r"positions?|pos|centroids?|centers?|(xyz?)?coord(inate)?s?|xyz?")
ACCEPTED = re.compile(r"accepted|iscell|valid")
# The time stamps and the traces can end a few frames apart.
MAX_SPARE_TIMES = 0.1
# The names that netCDF and xarray give to the axis of neurons.
_NEURON_AXIS = re.compile(r"(?i)(n_?)?(unit|neuron|cell|roi|track|component)s?(_?(ids?|names?))?")
# The units that netCDF uses, beside those of a table.
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "us": 1e-6, "hours": 3600, "days": 86400}


def read_metadata(
    arrays: Arrays, shape: tuple[int, ...], neuron_axis: str, notes: list[str]
) -> dict[str, Any]:
    """Return the fields of a recording whose traces have `shape`, and note where each is from.

    `neuron_axis` is the name of that axis, if it has one. An array of that name labels it.
    """
    fields: dict[str, Any] = {}
    used: dict[str, str] = {}
    for field, name, value in _fitting(arrays, shape, neuron_axis):
        if field not in used:
            used[field], fields[field] = name, value
    if stamps := _time_stamps(arrays, shape[1], notes):
        used["times"], timing = stamps
        fields = timing | fields
    for name, array in named(arrays, FRAMES).items():
        if array.is_numeric and array.length == shape[1]:
            notes += clock.clock_notes(name, array.load().ravel().astype(float))
    if used:
        notes.append(f"Also read: {', '.join(used.values())}.")
    return fields


def time_axis(array: LazyArray) -> int | None:
    """Return the axis of a matrix along which time runs, if the names of its axes say."""
    for axis, name in enumerate(array.axes):
        if clock.is_time(name) or _is_named(name, TIMES) or _is_named(name, FRAMES):
            return axis
    return next((1 - a for a, name in enumerate(array.axes) if _NEURON_AXIS.fullmatch(name)), None)


def stated_orientation(arrays: Arrays, shape: tuple[int, ...]) -> str | None:
    """Return the orientation that a list of names or of times implies."""
    neurons = {array.length for array in named(arrays, NAMES).values()}
    frames = {array.length for array in named(arrays, TIMES).values() if array.is_numeric}
    frames |= {array.length for array in named(arrays, FRAMES).values() if array.is_numeric}
    as_is = shape[0] in neurons or shape[1] in frames
    if as_is == (shape[1] in neurons or shape[0] in frames):
        return None
    return NEURON_ROWS if as_is else FRAME_ROWS


def stated_rates(arrays: Arrays) -> dict[str, float]:
    scalars = {n: a for n, a in named(arrays, RATE).items() if a.length == 1 and a.is_numeric}
    rates = {name: array.load().item() for name, array in scalars.items()}
    return {name: rate for name, rate in rates.items() if 0 < rate < np.inf}


def with_stated_rate(recording: Recording, arrays: Arrays, path: str) -> Recording:
    """Give a table without times the frame rate that is stored on it, beside it or above it."""
    rates = stated_rates(arrays)
    above = [name for name in rates if f"{path}/".startswith(name[: name.rfind("/") + 1])]
    if recording.frame_rate or not above:
        return recording
    name = max(above, key=lambda name: name.count("/"))
    return replaced(
        recording, frame_rate=rates[name], notes=[*recording.notes, f"Also read: {name}."]
    )


def time_name(arrays: Arrays, name: str) -> str:
    """Return a heading for the results that is known for a time when they are read again."""
    if "time_name" in arrays:
        return arrays["time_name"].texts()[0]
    leaf = name.rpartition("/")[2]
    return leaf if clock.is_time(leaf) else f"time ({leaf})"


def distinct(names: list[str]) -> list[str]:
    """Labs name the neurons that they know, and leave the others blank or marked alike."""
    unique, counts = np.unique(names, return_counts=True)
    shared = {"", *unique[counts > 1]}
    return [
        f"{name or 'neuron'}_{row}" if name in shared else name for row, name in enumerate(names)
    ]


def named(arrays: Arrays, pattern: re.Pattern[str]) -> Arrays:
    return {name: array for name, array in arrays.items() if _is_named(name, pattern)}


def _fitting(
    arrays: Arrays, shape: tuple[int, ...], neuron_axis: str
) -> Iterator[tuple[str, str, Any]]:
    """Yield a field, the name of an array that fits it, and its value; the best for each first."""
    n_neurons = shape[0]
    labels = {n: array for n, array in arrays.items() if n.rpartition("/")[2] == neuron_axis}
    # Names that someone gave come before the numbers along the axis.
    lists = {n: array for n, array in named(arrays, NAMES).items() if n not in labels} | labels
    for name, array in lists.items():
        if array.length == n_neurons and array.dtype.kind != "V":
            texts = [text.strip() for text in array.texts()]
            if any(texts):
                yield "names", name, distinct(texts)
    for name, rate in stated_rates(arrays).items():
        yield "frame_rate", name, rate
    moving_or_fixed = [(*lead, n_axes) for lead in (shape, shape[:1]) for n_axes in (2, 3)]
    for name, array in named(arrays, POSITIONS).items():
        if array.is_numeric and array.shape in moving_or_fixed:
            yield "positions", name, array.load()
        elif array.is_numeric and array.shape in ((2, n_neurons), (3, n_neurons)):
            yield "positions", name, array.load().T
    for name, array in named(arrays, ACCEPTED).items():
        if array.length == n_neurons and array.dtype.kind in "iufb":
            yield "accepted", name, array.load().ravel() > 0
    if "sizes" in arrays and arrays["sizes"].shape == shape:
        yield "sizes", "sizes", arrays["sizes"].load()


def _time_stamps(
    arrays: Arrays, n_frames: int, notes: list[str]
) -> tuple[str, dict[str, Any]] | None:
    """Return the name of the first array that can be the frames' times, and the timing from it."""
    for name, array in named(arrays, TIMES).items():
        spare = (array.length or 0) - n_frames
        if not array.is_numeric or abs(spare) > MAX_SPARE_TIMES * n_frames:
            continue
        times = array.load().ravel()
        if np.any(times[1:] < times[:-1]):
            continue
        if unit := clock.seconds_per_unit(array.unit) or _SECONDS.get(array.unit):
            timing = clock.timing("time (s)", times * unit, notes)
        else:
            timing = clock.timing(time_name(arrays, name), times, notes)
        # Spare stamps give the rate, but do not say which of them go with the frames.
        return name, {"frame_rate": timing["frame_rate"]} if spare else timing
    return None


def _is_named(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[^a-z]", "", name.rpartition("/")[2].lower())))
