"""The arrays beside the traces: names, times, frame rate, positions and flags."""

import re
from typing import Any

import numpy as np

from napari_unshuffle.io.arrays.entry import Entries
from napari_unshuffle.io.orientation import FRAME_ROWS, NEURON_ROWS
from napari_unshuffle.io.table import clock

# Each is matched against the last part of an array's path, in lower case and letters only.
NAMES = re.compile(r"(neuron|cell|roi|track)?(names?|labels?|ids?)|neurons|blockitems")
TIMES = re.compile(r"t|.*time(s|stamps?|vec|vector|points|ms|sec|seconds)?|timestamp.+")
RATE = re.compile(r"(frame|volume|sampling|sample|imaging)?rate(hz)?|fps|fs|fr|hz|vps")
POSITIONS = re.compile(r"positions?|pos|centroids?|centers?|(xyz?)?coord(inate)?s?|xyz?")
ACCEPTED = re.compile(r"accepted|iscell|valid")
# The time stamps and the traces can end a few frames apart.
MAX_SPARE_TIMES = 0.1


def stated_orientation(entries: Entries, shape: tuple[int, ...]) -> str | None:
    """Return the orientation that a list of names or of times implies."""
    neurons = {entry.length for entry in named(entries, NAMES).values()}
    frames = {entry.length for entry in named(entries, TIMES).values() if entry.is_numeric}
    as_is = shape[0] in neurons or shape[1] in frames
    if as_is == (shape[1] in neurons or shape[0] in frames):
        return None
    return NEURON_ROWS if as_is else FRAME_ROWS


def companions(entries: Entries, shape: tuple[int, ...], notes: list[str]) -> dict[str, Any]:
    """Return the fields of a recording whose traces have `shape`, and note where each is from."""
    n_neurons, n_frames = shape
    fields: dict[str, Any] = {}
    used = {}

    def take(field: str, name: str, value: Any) -> None:
        if field not in used:
            used[field], fields[field] = name, value

    for name, entry in named(entries, NAMES).items():
        if entry.length == n_neurons and entry.dtype.kind != "V":
            texts = [text.strip() for text in entry.texts()]
            if any(texts):
                take("names", name, distinct(texts))
    for name, entry in named(entries, RATE).items():
        if entry.length == 1 and entry.is_numeric and 0 < entry.load().item() < np.inf:
            take("frame_rate", name, entry.load().item())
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
                timing = clock.timing(_time_name(entries, name), times, notes)
                # Spare stamps give the rate, but do not say which of them go with the frames.
                used["times"] = name
                fields = ({"frame_rate": timing["frame_rate"]} if spare else timing) | fields
    if used:
        notes.append(f"Also read: {', '.join(used.values())}.")
    return fields


def named(entries: Entries, pattern: re.Pattern[str]) -> Entries:
    return {
        name: entry
        for name, entry in entries.items()
        if pattern.fullmatch(re.sub(r"[^a-z]", "", name.rpartition("/")[2].lower()))
    }


def _time_name(entries: Entries, name: str) -> str:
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
