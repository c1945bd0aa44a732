"""The rows of a long table, each placed at its track and frame."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.table.columns import Column, Table, listed
from napari_unshuffle.io.table.long.roles import Roles
from napari_unshuffle.io.table.long.track_ids import (
    cut_at_branches,
    distinct_names,
    given_names,
    read_track_ids,
)
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.io.table.parse.cells import table_decimal, to_numbers
from napari_unshuffle.recording import EarlierReading

# With fewer rows than this share of the span of frames, the "frames" are something else.
MIN_FILL = 1e-4
# Milliseconds per frame at 100 frames per second.
MIN_TIME_STEP = 10


class Spots(NamedTuple):
    """The usable rows of a long table.

    Attributes
    ----------
    ids, given
        For each track: its ID, and the name that someone gave it or "".
    rows, neurons, frames
        For each spot: its row in the table, its track's index in `ids`, and its frame from 0.
    first_frame, frame_step
        The file's number for frame 0, and for each step from there.
    """

    ids: list[str]
    given: list[str]
    rows: np.ndarray
    neurons: np.ndarray
    frames: np.ndarray
    first_frame: int
    frame_step: int
    decimal: str
    notes: list[str]
    cells: IdCells
    earlier: EarlierReading | None

    @property
    def neuron_names(self) -> list[str]:
        return distinct_names(self.given, self.ids)

    def values(self, column: Column) -> np.ndarray:
        return to_numbers(column, self.decimal)[self.rows]

    def table_rows(self) -> Sparse:
        """Return tracks × frames: the row of the table that each sample is on."""
        return _by_track_and_frame(len(self.ids), self.neurons, self.frames, self.rows)


def find_spots(table: Table, roles: Roles) -> Spots:
    """Place each row at its track and frame.

    1. Read the IDs and the frames, and leave out the rows without an ID.
    2. Leave out rows of one track and frame that no position tells apart.
    3. Cut the tracks where they branch, which is where the other such rows are.
    4. Read the tracks' names, and note where the IDs are, so that they can be written back.
    """
    decimal, notes = table_decimal(table), list[str]()
    identity, when = table.columns[roles.identity], table.columns[roles.when]
    stamps = to_numbers(when, decimal)
    old_ids, tracks = read_track_ids(identity, stamps, decimal, notes)
    rows = _rows_in_tracks(table, roles, old_ids, tracks, stamps, notes)
    tracks = tracks[rows]
    frames, first, step = _frames(when, stamps[rows], len(old_ids))

    is_twice = _repeated(tracks, frames)
    positions = np.zeros((len(rows), 0))
    if is_twice.any() and roles.axes:
        axes = [to_numbers(table.columns[place], decimal)[rows] for place in roles.axes]
        positions = np.column_stack(axes)
    is_kept = ~_duplicates(identity, rows, tracks, frames, positions, is_twice, notes)
    rows, tracks, frames, positions, is_twice = (
        each[is_kept] for each in (rows, tracks, frames, positions, is_twice)
    )

    is_branching = _repeated(tracks, frames) if is_twice.any() else is_twice
    neurons, branch_ids = cut_at_branches(old_ids, tracks, frames, positions, is_branching)
    ids = [*old_ids, *branch_ids]

    label = _label_place(table, roles)
    given = [""] * len(ids)
    if label is not None:
        given = given_names(table.columns[label], rows, neurons, ids)
    earlier = EarlierReading(ids) if any(given) else None
    if branch_ids:
        notes.append(f"Tracks were cut where they branch; the new parts are {listed(branch_ids)}.")
        were = np.where(is_twice, -1, tracks).astype(np.int32)
        earlier = EarlierReading(ids, old_ids, _by_track_and_frame(len(ids), neurons, frames, were))
    lines = _line_numbers(identity)[rows]
    branches = {int(lines[row]): ids[neurons[row]] for row in np.flatnonzero(neurons != tracks)}
    cells = IdCells(roles.identity, lines, neurons, frames, label, branches)
    return Spots(ids, given, rows, neurons, frames, first, step, decimal, notes, cells, earlier)


def spatial_axes(table: Table, roles: Roles, spots: Spots) -> list[Column]:
    """Return the columns of [z,] y, x. Trackers write a z of 0 for flat movies."""
    axes = [table.columns[place] for place in roles.axes]
    is_flat = len(axes) == 3 and not np.nan_to_num(spots.values(axes[0])).any()
    return axes[1:] if is_flat else axes


def _rows_in_tracks(
    table: Table,
    roles: Roles,
    ids: list[str],
    tracks: np.ndarray,
    stamps: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Return the rows that have an ID. Stop unless they form tracks, and each has its frame."""
    identity, when = table.columns[roles.identity], table.columns[roles.when]
    if n_untracked := np.sum((tracks < 0) & table.filled):
        notes.append(f"Rows with no neuron in column {identity.name!r}, left out: {n_untracked}.")
    rows = np.flatnonzero(tracks >= 0)
    if len(rows) == 0:
        raise InputError(f"Its column {identity.name!r} is empty. Link the spots into tracks.")
    are_fixed = bool(roles.axes) and len(np.unique(stamps[rows])) == 1  # a row for each ROI
    if len(ids) == len(rows) and not are_fixed:
        raise InputError(
            f"No {identity.name} comes twice, so its rows do not form tracks. Add a column "
            "track_id; in Fiji's Multi Measure, tick 'One row per slice'."
        )
    if not np.isfinite(stamps[rows]).all():
        row = rows[np.isfinite(stamps[rows]).argmin()]
        raise InputError(f"{when.where(row)}. Give every row its frame, or delete the row.")
    lone = [ids[track] for track in np.flatnonzero(np.bincount(tracks[rows]) == 1)]
    if lone and not are_fixed:
        notes.append(f"Neurons with only one row: {listed(lone)}.")
    return rows


def _frames(column: Column, stamps: np.ndarray, n_neurons: int) -> tuple[np.ndarray, int, int]:
    """Return each row's frame from 0, the file's number for frame 0, and its step."""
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


def _duplicates(
    identity: Column,
    rows: np.ndarray,
    tracks: np.ndarray,
    frames: np.ndarray,
    positions: np.ndarray,
    is_twice: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Of the spots that share a track and a frame, mark those that no position tells apart.

    The others are branches. But if most spots are there twice, the table holds two recordings.
    """
    is_duplicate = is_twice.copy()
    is_duplicate[is_twice] = _repeated(tracks[is_twice], frames[is_twice], *positions[is_twice].T)
    is_duplicate |= is_twice & ~np.isfinite(positions).all(axis=1)
    starts = pd.Series(frames).groupby(tracks).transform("min").to_numpy()
    starts_twice = (is_twice & (frames == starts)).any()  # as no track that branches does
    if 2 * is_twice.sum() > len(rows) and (is_duplicate.any() or starts_twice):
        raise InputError(
            f"{identity.where(rows[is_twice.argmax()])}, as has another row of the same frame. "
            "Give one row per neuron and frame: one animal, and a column per channel. If several "
            "columns make up a neuron's ID, give each the role id."
        )
    if is_duplicate.any():
        notes.append(
            f"Rows that share a {identity.name} and a frame were left out: {is_duplicate.sum()}, "
            f"the first on line {identity.lines[rows[is_duplicate.argmax()]]}."
        )
    return is_duplicate


def _label_place(table: Table, roles: Roles) -> int | None:
    """The column of the tracks' names, unless that is their ID."""
    places = (p for p, column in enumerate(table.columns) if column.name.upper() == "TRACK_LABEL")
    place = next(places, None)
    return None if place == roles.identity else place


def _by_track_and_frame(
    n_tracks: int, tracks: np.ndarray, frames: np.ndarray, values: np.ndarray
) -> Sparse:
    shape = n_tracks, int(frames.max()) + 1
    keys = tracks.astype(np.int64) * shape[1] + frames
    order = np.argsort(keys, kind="stable")
    return Sparse(shape, keys[order], values[order], -1)


def _line_numbers(column: Column) -> np.ndarray:
    if isinstance(lines := column.lines, range):  # NumPy would make an object of each
        return np.arange(lines.start, lines.stop, lines.step)
    return np.array(lines)


def _repeated(*keys: np.ndarray) -> np.ndarray:
    return pd.DataFrame(dict(enumerate(keys))).duplicated(keep=False).to_numpy()
