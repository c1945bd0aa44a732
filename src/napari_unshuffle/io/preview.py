"""The top of a table, the role that each column was given and what came of it, to be checked."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices, ShownTable
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.read import read_as_chosen
from napari_unshuffle.io.table.columns import Column, Role
from napari_unshuffle.io.table.stated_roles import address, statement
from napari_unshuffle.io.tracks import read_points

# Enough to spot a misread, and few enough to fit the dialog.
SHOWN_ROWS, SHOWN_TRACES = 30, 6


class TableFile(NamedTuple):
    """A table, and how it is to be read."""

    path: Path
    answers: Mapping[str, str]
    as_rois: bool


class Preview(NamedTuple):
    """`names`, `cells` and `roles` have an entry per column."""

    names: list[str]
    cells: list[list[str]]
    roles: list[Role]
    outcome: str | InputError  # what was read, or why nothing was
    traces: np.ndarray  # the first few


def preview_table(file: TableFile) -> Preview | None:
    """Return None if the reader gets no further than the file, or it holds no table."""
    shown: list[ShownTable] = []
    choices, traces = Choices(shown.append, **file.answers), np.empty((0, 0))
    outcome: str | InputError
    try:
        if file.as_rois:
            tracks = read_points(file.path, choices).tracks
            outcome = f"Read {len(np.unique(tracks[:, 0]))} tracks ({len(tracks)} points)."
        else:
            recording = read_as_chosen(file.path, choices)
            outcome, traces = " ".join(recording.notes), stored(recording, "traces")[:SHOWN_TRACES]
    except InputError as error:
        outcome = error
    if not shown:
        return None
    table, roles = shown[-1]
    columns = [column for column in table.columns if column.place >= 0]
    return Preview(
        [column.name for column in columns],
        [_top(column, min(len(table.filled), SHOWN_ROWS)) for column in columns],
        [roles.get(column.place) or column.role or Role.IGNORE for column in columns],
        outcome,
        traces,
    )


def whole_statement(names: Sequence[str], roles: Sequence[Role]) -> str:
    """State every column's role in few words."""
    usual = Counter(role for role in roles if role in (Role.TRACE, Role.IGNORE)).most_common(1)
    stated: dict[str, Role] = {"*": usual[0][0]} if usual else {}
    for place, (name, role) in enumerate(zip(names, roles, strict=True)):
        if role is not stated.get("*") or (role is Role.TRACE and clock.is_index_or_time(name)):
            stated[address(names, place)] = role
    return statement(stated)


def _top(column: Column, n_rows: int) -> list[str]:
    if column.values is not None:
        return ["" if np.isnan(value) else f"{value:.8g}" for value in column.values[:n_rows]]
    return [column.cells[row] for row in range(n_rows)]
