"""The arrays beside the traces: names, times, frame rate, positions and flags."""

import re
from typing import Any

import numpy as np

from napari_unshuffle.io.arrays.lazy import Entries, Entry
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.orientation import FRAME_ROWS, NEURON_ROWS
from napari_unshuffle.io.table.parse.cells import Column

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
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "us": 1e-6, "hours": 3600, "days": 86400}


def time_axis(entry: Entry) -> int | None:
    """Return the axis of a matrix along which time runs, if the names of its axes say."""
    for axis, name in enumerate(entry.axes):
        if clock.is_time(name) or _is_named(name, TIMES) or _is_named(name, FRAMES):
            return axis
    return next((1 - a for a, name in enumerate(entry.axes) if _NEURON_AXIS.fullmatch(name)), None)


def stated_orientation(entries: Entries, shape: tuple[int, ...]) -> str | None:
    """Return the orientation that a list of names or of times implies."""
    neurons = {entry.length for entry in named(entries, NAMES).values()}
    frames = {entry.length for entry in named(entries, TIMES).values() if entry.is_numeric}
    frames |= {entry.length for entry in named(entries, FRAMES).values() if entry.is_numeric}
    as_is = shape[0] in neurons or shape[1] in frames
    if as_is == (shape[1] in neurons or shape[0] in frames):
        return None
    return NEURON_ROWS if as_is else FRAME_ROWS


def companions(
    entries: Entries, shape: tuple[int, ...], neuron_axis: str, notes: list[str]
) -> dict[str, Any]:
    """Return the fields of a recording whose traces have `shape`, and note where each is from.

    `neuron_axis` is the name of that axis, if it has one. An array of that name labels it.
    """
    n_neurons, n_frames = shape
    fields: dict[str, Any] = {}
    used = {}

    def take(field: str, name: str, value: Any) -> None:
        if field not in used:
            used[field], fields[field] = name, value

    labels = {n: entry for n, entry in entries.items() if n.rpartition("/")[2] == neuron_axis}
    # Names that someone gave come before the numbers along the axis.
    lists = {n: entry for n, entry in named(entries, NAMES).items() if n not in labels} | labels
    for name, entry in lists.items():
        if entry.length == n_neurons and entry.dtype.kind != "V":
            texts = [text.strip() for text in entry.texts()]
            if any(texts):
                take("names", name, distinct(texts))
    for name, rate in stated_rates(entries).items():
        take("frame_rate", name, rate)
    for name, entry in named(entries, POSITIONS).items():
        if (
            entry.is_numeric
            and entry.shape[:-1] in (shape, shape[:1])
            and entry.shape[-1] in (2, 3)
        ):
            take("positions", name, entry.load())
        elif entry.is_numeric and entry.shape in ((2, n_neurons), (3, n_neurons)):
            take("positions", name, entry.load().T)
    for name, entry in named(entries, ACCEPTED).items():
        if entry.length == n_neurons and entry.dtype.kind in "iufb":
            take("accepted", name, entry.load().ravel() > 0)
    if "sizes" in entries and entries["sizes"].shape == shape:
        take("sizes", "sizes", entries["sizes"].load())
    for name, entry in named(entries, TIMES).items():
        spare = (entry.length or 0) - n_frames
        if entry.is_numeric and abs(spare) <= MAX_SPARE_TIMES * n_frames and "times" not in used:
            times = entry.load().ravel()
            if not np.any(times[1:] < times[:-1]):
                unit = clock.seconds_per_unit(entry.unit) or _SECONDS.get(entry.unit)
                heading = "time (s)" if unit else time_name(entries, name)
                timing = clock.timing(heading, times * unit if unit else times, notes)
                # Spare stamps give the rate, but do not say which of them go with the frames.
                used["times"] = name
                fields = ({"frame_rate": timing["frame_rate"]} if spare else timing) | fields
    for name, entry in named(entries, FRAMES).items():
        if entry.is_numeric and entry.length == n_frames:
            notes += clock.clock_notes(Column(name, (), ()), entry.load().ravel().astype(float))
    if used:
        notes.append(f"Also read: {', '.join(used.values())}.")
    return fields


def stated_rates(entries: Entries) -> dict[str, float]:
    scalars = {n: e for n, e in named(entries, RATE).items() if e.length == 1 and e.is_numeric}
    rates = {name: entry.load().item() for name, entry in scalars.items()}
    return {name: rate for name, rate in rates.items() if 0 < rate < np.inf}


def named(entries: Entries, pattern: re.Pattern[str]) -> Entries:
    return {name: entry for name, entry in entries.items() if _is_named(name, pattern)}


def _is_named(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[^a-z]", "", name.rpartition("/")[2].lower())))


def time_name(entries: Entries, name: str) -> str:
    """Return a heading for the results that is known for a time when they are read again."""
    if "time_name" in entries:
        return entries["time_name"].texts()[0]
    leaf = name.rpartition("/")[2]
    return leaf if clock.is_time(leaf) else f"time ({leaf})"


def distinct(names: list[str]) -> list[str]:
    """Labs name the neurons that they know, and leave the others blank or marked alike."""
    unique, counts = np.unique(names, return_counts=True)
    shared = {"", *unique[counts > 1]}
    return [
        f"{name or 'neuron'}_{row}" if name in shared else name for row, name in enumerate(names)
    ]
