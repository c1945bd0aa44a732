"""What each column of a tracker's table is for, under the names that trackers use."""

import re
from typing import NamedTuple

from napari_unshuffle.io.naming import Rank, rank
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Column, is_quantity
from napari_unshuffle.io.table.layout import Table

# In order of preference: TrackMate's ID and LABEL are the spot's, and its TRACK_ID the neuron's.
_IDENTITIES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(track|tracklet|worldline|trajectory)[ _.-]?(id|name|number|no|nr|index|n°)?|particle",
        r"(neuron|cell|roi|object|unit)s?[ _.-]?(id|name|label|number|no|nr|index)?",
        r"identity|name|label|variable",
        r"id",
    )
]
_FRAME = re.compile(r"frames?[ _.-]?(number|num|no|nr|id|idx|index|#)?|t_idx", re.IGNORECASE)
_AXIS = re.compile(
    r"(?:(?:position|pos|centroid|center|centre)[ _.-]?)?([xyz])"
    r"(?:[ _.-]?(?:position|pos|px|um|µm|[(\[].*[)\]]))?",
    re.IGNORECASE,
)
_CENTROID = re.compile(r"centroid[-_]\d", re.IGNORECASE)  # scikit-image, in the array's order
_SIZE = re.compile(r"(area|size|volume)([ _]?[(\[].*[)\]])?", re.IGNORECASE)


class Roles(NamedTuple):
    """Places of columns in the table."""

    identity: int
    frame: int | None
    time: int | None
    axes: list[int]  # [z,] y, x
    size: int | None
    others: list[int]  # the remaining columns of numbers


def is_identity(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in _IDENTITIES)


def find_roles(table: Table) -> Roles | None:
    """Return the roles if the table has a row per neuron and frame, and else None."""
    names = [column.name for column in table.columns]
    numeric = [p for p, name in enumerate(names) if name and _is_numeric(table, p)]
    ids = [p for pattern in _IDENTITIES for p, name in enumerate(names) if pattern.fullmatch(name)]
    times = [p for p in numeric if clock.is_time(names[p])]
    counters = [p for p in numeric if _FRAME.fullmatch(names[p])]
    if not ids or not (counters or times):
        # Volumes and slices count frames only where nothing else does.
        counters = [p for p in numeric if clock.is_index(names[p]) and _repeats(table.columns[p])]
    # napari's "t" counts frames, beside which a table may have a real time.
    if not counters and len(times) > 1:
        whole = [
            p for p in times if not any("." in c.rstrip("0")[:-1] for c in table.columns[p].cells)
        ]
        counters = [p for p in times if names[p].lower() == "t"]
        counters = whole if whole and counters and counters[0] not in whole else counters
    frame = next(iter(counters), None)
    time = next((p for p in times if p != frame), None)
    when = time if frame is None else frame
    if not ids or when is None:
        return None
    # A wide table, too, can have a column of labels; there, each time comes once.
    if not (_IDENTITIES[0].fullmatch(names[ids[0]]) or _repeats(table.columns[when])):
        return None

    found = {match[1].lower(): p for p in reversed(numeric) if (match := _AXIS.fullmatch(names[p]))}
    axes = [found[axis] for axis in "zyx" if axis in found] if {"x", "y"} <= set(found) else []
    axes = axes or sorted(
        (p for p in numeric if _CENTROID.fullmatch(names[p])), key=names.__getitem__
    )
    size = next((p for p in numeric if _SIZE.fullmatch(names[p]) and p != frame), None)
    taken = {*ids, *times, *counters, *axes, *found.values(), size}
    others = [p for p in numeric if p not in taken and not clock.is_index(names[p])]
    others = [p for p in others if not re.search(r"(?i)(^|[\W_])id$", names[p])]
    return Roles(ids[0], frame, time, axes if len(axes) in (2, 3) else [], size, others)


def _is_numeric(table: Table, place: int) -> bool:
    """A time or a trace with units in its cells counts, so that it is refused and not skipped."""
    name, cells, *_ = table.columns[place]
    is_needed = clock.is_time(name) or rank(name) > Rank.UNKNOWN
    return table.numeric[place] or (is_needed and any(map(is_quantity, cells)))


def _repeats(column: Column) -> bool:
    """Tell whether a third or more of the cells repeat, as rounded time stamps alone do not."""
    cells = [cell for cell in column.cells if cell] if column.values is None else column.values
    return 3 * len(set(cells)) <= 2 * len(cells)
