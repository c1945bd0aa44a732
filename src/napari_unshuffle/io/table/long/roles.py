"""What each column of a tracker's table is for, under the names that trackers use."""

import re
from typing import NamedTuple

from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.naming import Rank, axis, rank, words
from napari_unshuffle.io.table.long.key import n_levels, repeats
from napari_unshuffle.io.table.parse.cells import Role, is_quantity
from napari_unshuffle.io.table.parse.header import Table

NO_INTENSITY = (
    "It has positions but no intensities, so it holds ROIs, not traces. Give it with its movie "
    "(unshuffle run MOVIE --rois THIS_FILE), or export the tracks with their mean intensity."
)
# In order of preference: TrackMate's ID and LABEL are the spot's, and its TRACK_ID the neuron's.
_IDENTITIES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(track|tracklet|worldline|trajectory)[ _.-]?(id|name|number|no|nr|index|n°)?|particle",
        r"(neuron|cell|roi|object|unit)s?[ _.-]?(id|name|label|number|no|nr|index|n°|#)?",
        r"identity|name|label|variable",
        r"id",
    )
]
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
    is_familiar: bool = True  # the names showed the layout, so they can be trusted for the rest
    has_ids: bool = True  # each row of the file holds its ID, so it can be given back corrected

    def by_place(self) -> dict[int, Role]:
        found = dict(zip(reversed(self.axes), (Role.X, Role.Y, Role.Z), strict=False))
        single = {Role.FRAME: self.frame, Role.TIME: self.time, Role.SIZE: self.size}
        found |= {place: role for role, place in single.items() if place is not None}
        return found | {self.identity: Role.ID}


def is_identity(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in _IDENTITIES)


def names_neurons(name: str) -> bool:
    """Whether it is the ID of a track or a cell, and not just any label."""
    return any(pattern.fullmatch(name) for pattern in _IDENTITIES[:2])


def names_track(name: str) -> bool:
    """Whether it is the ID of a track, which a tracker gave and not the segmentation."""
    found = words(name)
    is_worded = "track" in found and bool(found & {"id", "label"}) and "parent" not in found
    return is_worded or _IDENTITIES[0].fullmatch(name) is not None


def role_by_name(name: str) -> Role | None:
    """Return the role of a position or a size."""
    return Role(letter) if (letter := axis(name)) else Role.SIZE if _SIZE.fullmatch(name) else None


def find_roles(table: Table) -> Roles | None:
    """Return the roles if names or the user show a row per neuron and frame, and else None."""

    def stated(*roles: Role) -> list[int]:
        return [place for place, column in enumerate(table.columns) if column.role in roles]

    names = ["" if column.role else column.name for column in table.columns]
    numeric = [p for p, name in enumerate(names) if name and _is_numeric(table, p)]
    ids = [p for pattern in _IDENTITIES for p, name in enumerate(names) if pattern.fullmatch(name)]
    times = stated(Role.TIME) + [p for p in numeric if clock.is_time(names[p])]
    counters = stated(Role.FRAME)[::-1] + [p for p in numeric if clock.is_frame(names[p])]
    if not (ids := stated(Role.ID)[::-1] + ids):
        return None
    if not (counters or times):
        # Volumes and slices count frames only where nothing else does.
        counters = [p for p in numeric if clock.is_index(names[p]) and repeats(table.columns[p])]
        counters.sort(key=lambda place: -n_levels(table.columns[place]))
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
    if when is None:
        return None
    # A wide table, too, can have a column of labels; there, each time comes once.
    is_track = stated(Role.ID) or _IDENTITIES[0].fullmatch(names[ids[0]])
    if not (is_track or repeats(table.columns[when])):
        return None

    found = {role: p for p in reversed(numeric) if p != frame and (role := role_by_name(names[p]))}
    found |= {role: p for role in (Role.X, Role.Y, Role.Z, Role.SIZE) for p in stated(role)}
    axes = [found[role] for role in (Role.Z, Role.Y, Role.X) if role in found]
    if not {Role.X, Role.Y} <= set(found):
        axes = sorted((p for p in numeric if _CENTROID.fullmatch(names[p])), key=names.__getitem__)
        ends = [[p for p in numeric if re.search(rf"(?i)[\W_]{a}$", names[p])] for a in "yx"]
        axes = axes or [places[0] for places in ends if len(places) == 1]
    taken = {*ids, *times, *counters, *axes, *(p for p in numeric if role_by_name(names[p]))}
    others = [p for p in numeric if p not in taken and not clock.is_index(names[p])]
    others = [p for p in others if not re.search(r"(?i)(^|[\W_])id$", names[p])]
    others = sorted(others + stated(Role.TRACE, Role.REFERENCE))
    axes = axes if len(axes) in (2, 3) else []
    has_ids = len(stated(Role.ID)) < 2
    return Roles(ids[0], frame, time, axes, found.get(Role.SIZE), others, has_ids=has_ids)


def _is_numeric(table: Table, place: int) -> bool:
    """A time or a trace with units in its cells counts, so that it is refused and not skipped."""
    name, cells, *_ = table.columns[place]
    is_needed = clock.is_time(name) or rank(name) > Rank.UNKNOWN
    return table.numeric[place] or (is_needed and any(map(is_quantity, cells)))
