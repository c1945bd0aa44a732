"""The top of a table with the role that each column was given, for a user to check."""

from collections.abc import Mapping
from typing import NamedTuple

from napari_unshuffle.io.table.cells import Column, Role
from napari_unshuffle.io.table.layout import Table

SHOWN_ROWS = 30


class Preview(NamedTuple):
    """Each list has an entry per column."""

    names: list[str]
    cells: list[list[str]]
    roles: list[Role]
    n_rows: int


def preview(table: Table, roles: Mapping[int, Role]) -> Preview:
    """`roles` are by place. A column that has none there keeps its stated one, or is ignored."""
    columns = [column for column in table.columns if column.place >= 0]
    n_rows = len(table.filled)
    return Preview(
        [column.name for column in columns],
        [_top(column, min(n_rows, SHOWN_ROWS)) for column in columns],
        [roles.get(column.place) or column.role or Role.IGNORE for column in columns],
        n_rows,
    )


def _top(column: Column, n_rows: int) -> list[str]:
    if column.values is not None:
        return ["" if value != value else f"{value:.8g}" for value in column.values[:n_rows]]
    return [column.cells[row] for row in range(n_rows)]
