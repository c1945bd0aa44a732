"""The rows of a tracker's table, each placed at its neuron and frame."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import (
    Column,
    decimal_mark,
    listed,
    to_numbers,
)
from napari_unshuffle.io.table.identities import identities
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.roles import Roles

# With fewer rows than this share of neurons × frames, the "frames" are something else.
MIN_FILL = 1e-4
# Milliseconds per frame at 100 frames per second.
MIN_TIME_STEP = 10


class Spots(NamedTuple):
    """`rows` are the usable rows of the table; `neurons` and `frames` have an entry for each."""

    names: list[str]
    rows: np.ndarray
    neurons: np.ndarray
    frames: np.ndarray
    first_frame: int  # the file's number for frame 0, and for each step from there
    frame_step: int
    decimal: str
    notes: list[str]

    def values(self, column: Column) -> np.ndarray:
        return to_numbers(column, self.decimal)[self.rows]

    def matrix(self, column: Column) -> np.ndarray:
        """Return the column as neurons × frames, with NaN where there is no row."""
        shape = (len(self.names), self.frames.max() + 1)
        check_shape(shape)
        matrix = np.full(shape, np.nan)
        matrix[self.neurons, self.frames] = self.values(column)
        return matrix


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
    if len(names) == len(rows):
        raise InputError(
            f"No {identity.name} comes twice, so its rows do not form tracks. Add a column "
            "track_id; in Fiji's Multi Measure, tick 'One row per slice'."
        )
    if not np.isfinite(stamps[rows]).all():
        row = rows[np.isfinite(stamps[rows]).argmin()]
        raise InputError(f"{when.where(row)}. Give every row its frame, or delete the row.")
    if lone := [names[n] for n in np.flatnonzero(np.bincount(neurons[rows]) == 1)]:
        notes.append(f"Neurons with only one row: {listed(lone)}.")
    neurons, (frames, first, step) = neurons[rows], _frames(when, stamps[rows], len(names))

    # A track that branches has two spots in a frame, and neither is more the neuron's.
    twice = pd.DataFrame({"neuron": neurons, "frame": frames}).duplicated(keep=False).to_numpy()
    if 2 * twice.sum() > len(rows):
        raise InputError(
            f"{identity.where(rows[twice.argmax()])}, as has another row of the same frame. "
            "Give one row per neuron and frame: one animal, a column per channel, no branches."
        )
    if twice.any():
        notes.append(
            f"Rows that share a {identity.name} and a frame were left out: {twice.sum()}, "
            f"the first on line {identity.lines[rows[twice.argmax()]]}."
        )
    return Spots(names, rows[~twice], neurons[~twice], frames[~twice], first, step, decimal, notes)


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
