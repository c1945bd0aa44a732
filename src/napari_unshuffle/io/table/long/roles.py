"""The role of each column of a long table, by the names that trackers use."""

import re
from typing import NamedTuple

from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.naming import ID_NAMES, Rank, rank
from napari_unshuffle.io.table.columns import AXES, Role, Table, n_distinct, repeats, role_by_name
from napari_unshuffle.io.table.parse.cells import is_quantity

_CENTROID = re.compile(r"centroid[-_]\d", re.IGNORECASE)  # scikit-image, in the array's order


class Roles(NamedTuple):
    """Places of columns in the table."""

    identity: int
    frame: int | None
    time: int | None
    axes: list[int]  # [z,] y, x
    size: int | None
    others: list[int]  # the remaining columns of numbers
    is_familiar: bool = True  # the names showed the layout, so they can be trusted for the rest
    has_ids: bool = True  # each row of the file holds its ID, so it can be given back corrected

    @property
    def when(self) -> int:
        """The frame if there is one, and else the time."""
        return next(place for place in (self.frame, self.time) if place is not None)

    def by_place(self) -> dict[int, Role]:
        found = dict(zip(reversed(self.axes), (Role.X, Role.Y, Role.Z), strict=False))
        single = {Role.FRAME: self.frame, Role.TIME: self.time, Role.SIZE: self.size}
        found |= {place: role for role, place in single.items() if place is not None}
        return found | {self.identity: Role.ID}


def find_roles(table: Table) -> Roles | None:
    """Return the roles if names or the user show a row per spot, and else None.

    Each list of places here is in order of preference, with what the user stated first.
    """
    names = ["" if column.role else column.name for column in table.columns]
    numeric = {p: name for p, name in enumerate(names) if name and _is_numeric(table, p)}
    stated_ids = _stated(table, Role.ID)[::-1]  # a compound ID is the last column
    ids = stated_ids + [p for form in ID_NAMES for p, n in enumerate(names) if form.fullmatch(n)]
    if not ids:
        return None
    times = _stated(table, Role.TIME) + [p for p in numeric if clock.is_time(numeric[p])]
    counters = _frame_counters(table, numeric, times)
    frame = next(iter(counters), None)
    time = next((place for place in times if place != frame), None)
    when = time if frame is None else frame
    if when is None:
        return None
    # A wide table, too, can have a column of labels; there, each time comes once.
    is_track = stated_ids or ID_NAMES[0].fullmatch(names[ids[0]])
    if not (is_track or repeats(table.columns[when])):
        return None

    axes, size = _axes_and_size(table, numeric, frame)
    taken = {*ids, *times, *counters, *axes}
    others = [p for p, name in numeric.items() if p not in taken and _may_be_trace(name)]
    others = sorted(others + _stated(table, Role.TRACE, Role.REFERENCE))
    axes = axes if len(axes) in (2, 3) else []
    return Roles(ids[0], frame, time, axes, size, others, has_ids=len(stated_ids) < 2)


def _stated(table: Table, *roles: Role) -> list[int]:
    return [place for place, column in enumerate(table.columns) if column.role in roles]


def _frame_counters(table: Table, numeric: dict[int, str], times: list[int]) -> list[int]:
    """`numeric` has the names of the columns of numbers that have no role yet, by their place."""
    named = [place for place, name in numeric.items() if clock.is_frame(name)]
    if counters := _stated(table, Role.FRAME)[::-1] + named:
        return counters
    if not times:  # volumes and slices count frames only where nothing else does
        indices = [p for p in numeric if clock.is_index(numeric[p]) and repeats(table.columns[p])]
        return sorted(indices, key=lambda place: -n_distinct(table.columns[place]))
    if len(times) == 1:
        return []
    # napari's "t" counts frames, beside which a table may have a real time.
    counters = [place for place in times if numeric.get(place, "").lower() == "t"]
    whole = [place for place in times if not any(map(_has_fraction, table.columns[place].cells))]
    return whole if whole and counters and counters[0] not in whole else counters


def _has_fraction(cell: str) -> bool:
    return "." in cell.rstrip("0")[:-1]


def _axes_and_size(
    table: Table, numeric: dict[int, str], frame: int | None
) -> tuple[list[int], int | None]:
    found: dict[Role, int] = {}
    for place, name in numeric.items():
        if place != frame and (role := role_by_name(name)):
            found.setdefault(role, place)
    found |= {role: place for role in (*AXES, Role.SIZE) for place in _stated(table, role)}
    if Role.X in found and Role.Y in found:
        axes = [found[role] for role in AXES if role in found]
    elif centroids := [place for place, name in numeric.items() if _CENTROID.fullmatch(name)]:
        axes = sorted(centroids, key=numeric.__getitem__)
    else:  # names such as spot_x, if there is just one for an axis
        ends = [[p for p in numeric if re.search(rf"(?i)[\W_]{a}$", numeric[p])] for a in "yx"]
        axes = [places[0] for places in ends if len(places) == 1]
    return axes, found.get(Role.SIZE)


def _may_be_trace(name: str) -> bool:
    is_other_id = re.search(r"(?i)(^|[\W_])id$", name)
    return not (role_by_name(name) or clock.is_index(name) or is_other_id)


def _is_numeric(table: Table, place: int) -> bool:
    """A time or a trace with units in its cells counts, so that it is refused and not skipped."""
    name, cells, *_ = table.columns[place]
    is_needed = clock.is_time(name) or rank(name) > Rank.UNKNOWN
    return table.numeric[place] or (is_needed and any(map(is_quantity, cells)))
