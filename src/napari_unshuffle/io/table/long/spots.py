"""The rows of a tracker's table, each placed at its neuron and frame."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.table.branches import branch_names, branch_numbers
from napari_unshuffle.io.table.long.roles import Roles
from napari_unshuffle.io.table.long.track_ids import identities
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.io.table.parse.cells import (
    MISSING,
    Column,
    decimal_mark,
    listed,
    to_numbers,
    unguarded,
)
from napari_unshuffle.io.table.parse.header import Table
from napari_unshuffle.recording import EarlierReading

# With fewer rows than this share of neurons × frames, the "frames" are something else.
MIN_FILL = 1e-4
# Milliseconds per frame at 100 frames per second.
MIN_TIME_STEP = 10
# What TrackMate calls a track that nobody has named.
_UNNAMED = re.compile(r"Track_\d+|Unnamed")
UNCALIBRATED = (
    "Its times are 1 second apart, as TrackMate writes them for a movie with no frame interval, "
    "and were left out. Give the frame rate if you need it."
)


class Spots(NamedTuple):
    """`rows` are the usable rows of the table; `neurons` and `frames` have an entry for each.

    `names` are the IDs, and `given` has for each the name that someone gave it, or "".
    """

    names: list[str]
    rows: np.ndarray
    neurons: np.ndarray
    frames: np.ndarray
    first_frame: int  # the file's number for frame 0, and for each step from there
    frame_step: int
    decimal: str
    notes: list[str]
    given: list[str]
    cells: IdCells
    earlier: EarlierReading | None

    @property
    def neuron_names(self) -> list[str]:
        return distinct_names(self.given, self.names)

    def values(self, column: Column) -> np.ndarray:
        return to_numbers(column, self.decimal)[self.rows]

    def cell_rows(self) -> Sparse:
        """Return neurons × frames: the row of the table that each sample is on."""
        return _placed(len(self.names), self.neurons, self.frames, self.rows)


def _placed(n_neurons: int, neurons: np.ndarray, frames: np.ndarray, values: np.ndarray) -> Sparse:
    shape = n_neurons, int(frames.max()) + 1
    keys = neurons.astype(np.int64) * shape[1] + frames
    order = np.argsort(keys, kind="stable")
    return Sparse(shape, keys[order], values[order], -1)


def find_spots(table: Table, roles: Roles) -> Spots:
    numeric = [c for c, flag in zip(table.columns, table.numeric, strict=True) if flag]
    decimal = table.decimal or decimal_mark(numeric, table.delimiter)
    identity = table.columns[roles.identity]
    when = table.columns[next(p for p in (roles.frame, roles.time) if p is not None)]
    notes: list[str] = []
    stamps = to_numbers(when, decimal)
    names, neurons = identities(identity, stamps, decimal, notes)
    if n_untracked := np.sum((neurons < 0) & table.filled):
        notes.append(f"Rows with no neuron in column {identity.name!r}, left out: {n_untracked}.")
    rows = np.flatnonzero(neurons >= 0)
    if len(rows) == 0:
        raise InputError(f"Its column {identity.name!r} is empty. Link the spots into tracks.")
    are_fixed = bool(roles.axes) and len(np.unique(stamps[rows])) == 1  # a row for each ROI
    if len(names) == len(rows) and not are_fixed:
        raise InputError(
            f"No {identity.name} comes twice, so its rows do not form tracks. Add a column "
            "track_id; in Fiji's Multi Measure, tick 'One row per slice'."
        )
    if not np.isfinite(stamps[rows]).all():
        row = rows[np.isfinite(stamps[rows]).argmin()]
        raise InputError(f"{when.where(row)}. Give every row its frame, or delete the row.")
    lone = [names[n] for n in np.flatnonzero(np.bincount(neurons[rows]) == 1)]
    if lone and not are_fixed:
        notes.append(f"Neurons with only one row: {listed(lone)}.")
    neurons, (frames, first, step) = neurons[rows], _frames(when, stamps[rows], len(names))

    places = np.zeros((len(rows), 0))
    twice = _repeated(neurons, frames)
    if twice.any() and roles.axes:
        places = np.column_stack([to_numbers(table.columns[p], decimal)[rows] for p in roles.axes])
    # Two spots of a track in one frame are its branches, if their places tell them apart.
    is_lost = twice.copy()
    is_lost[twice] = _repeated(neurons[twice], frames[twice], *places[twice].T)
    is_lost |= twice & ~np.isfinite(places).all(axis=1)
    starts = pd.Series(frames).groupby(neurons).transform("min").to_numpy()
    is_doubled = is_lost.any() or (twice & (frames == starts)).any()  # as two animals would be
    if 2 * twice.sum() > len(rows) and is_doubled:
        raise InputError(
            f"{identity.where(rows[twice.argmax()])}, as has another row of the same frame. "
            "Give one row per neuron and frame: one animal, and a column per channel. If several "
            "columns make up a neuron's ID, give each the role id."
        )
    if is_lost.any():
        notes.append(
            f"Rows that share a {identity.name} and a frame were left out: {is_lost.sum()}, "
            f"the first on line {identity.lines[rows[is_lost.argmax()]]}."
        )
    rows, tracked, frames, places, twice = (
        each[~is_lost] for each in (rows, neurons, frames, places, twice)
    )
    neurons, parts = _cut_at_branches(
        names, tracked, frames, places, _repeated(tracked, frames) if twice.any() else twice
    )
    ids, earlier = [*names, *parts], None
    label = next((p for p, c in enumerate(table.columns) if c.name.upper() == "TRACK_LABEL"), None)
    label = None if label == roles.identity else label
    given = [""] * len(ids) if label is None else _given(table.columns[label], rows, neurons, ids)
    if parts:
        notes.append(f"Tracks were cut where they branch; the new parts are {listed(parts)}.")
        were = np.where(twice, -1, tracked).astype(np.int32)
        earlier = EarlierReading(ids, names, _placed(len(ids), neurons, frames, were))
    elif any(given):
        earlier = EarlierReading(ids)
    lines = _line_numbers(identity)[rows]
    branches = {int(lines[row]): ids[neurons[row]] for row in np.flatnonzero(neurons != tracked)}
    cells = IdCells(roles.identity, lines, neurons, frames, label, branches)
    return Spots(ids, rows, neurons, frames, first, step, decimal, notes, given, cells, earlier)


def distinct_names(given: Sequence[str], numbered: Sequence[str]) -> list[str]:
    """Return each given name, with its number if it is shared, or for "" just the number."""
    counts = Counter(name or number for name, number in zip(given, numbered, strict=True))
    return [
        f"{name} ({number})" if name and counts[name] > 1 else name or number
        for name, number in zip(given, numbered, strict=True)
    ]


def is_uncalibrated(column: Column, frame_rate: float | None, spots: Spots) -> bool:
    """Whether this is TrackMate's time for a movie without an interval: 1 "sec" per frame."""
    is_one = bool(np.isclose((frame_rate or 0) * spots.frame_step, 1))
    return is_one and column.name.upper().startswith("POSITION_T")


def _line_numbers(column: Column) -> np.ndarray:
    lines = column.lines
    return (
        np.arange(lines.start, lines.stop, lines.step)
        if isinstance(lines, range)
        else np.array(lines)
    )


def _repeated(*keys: np.ndarray) -> np.ndarray:
    return pd.DataFrame(dict(enumerate(keys))).duplicated(keep=False).to_numpy()


def _cut_at_branches(
    names: list[str], tracked: np.ndarray, frames: np.ndarray, places: np.ndarray, twice: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return each row's neuron, and the names of the new ones, which follow those in `names`."""
    neurons, mothers = tracked.copy(), list[int]()
    branching = np.flatnonzero(np.isin(tracked, tracked[twice]))
    for _, own in pd.Series(branching).groupby(tracked[branching]):
        rows = own.to_numpy()
        track = int(tracked[rows[0]])
        parts = branch_numbers(frames[rows], np.nan_to_num(places[rows]))
        neurons[rows] = np.where(parts, len(names) + len(mothers) + parts - 1, track)
        mothers += [track] * parts.max()
    return neurons, branch_names(names, mothers)


def _given(column: Column, rows: np.ndarray, neurons: np.ndarray, ids: list[str]) -> list[str]:
    """Earlier results have tracks whose rows differ in name. The commonest counts."""
    given, cells = [""] * len(ids), list(column.cells)
    counts = Counter(zip(neurons.tolist(), (cells[row] for row in rows), strict=True))
    for (neuron, cell), _ in reversed(counts.most_common()):
        is_unnamed = cell.lower() in MISSING or _UNNAMED.fullmatch(cell)
        given[neuron] = "" if is_unnamed else unguarded(cell)
    return given


def _frames(column: Column, stamps: np.ndarray, n_neurons: int) -> tuple[np.ndarray, int, int]:
    distinct, order = np.unique(stamps, return_inverse=True)
    # Whole numbers count frames, unless they are times that advance by tens or more.
    is_time = column.name.lower().startswith("time") and len(distinct) > 1
    is_time = is_time and np.median(np.diff(distinct)) >= MIN_TIME_STEP
    if np.any(distinct % 1) or clock.seconds_per_unit(column.name) or is_time:
        if n_neurons > 1 and 3 * len(distinct) > 2 * len(stamps):
            raise InputError(
                f"Its neurons do not share the times in column {column.name!r}. "
                "Add a column named frame that numbers the frames."
            )
        return order, 0, 1
    if len(stamps) < MIN_FILL * (distinct[-1] - distinct[0]):
        raise InputError(
            f"Its column {column.name!r} runs from {distinct[0]:g} to {distinct[-1]:g} in only "
            f"{len(stamps)} rows. Look for a wrong value, or add a column named frame."
        )
    step = int(np.gcd.reduce(np.diff(distinct).astype(np.int64))) or 1
    return ((stamps - distinct[0]) // step).astype(np.int64), int(distinct[0]), step
