"""Tell a table with a row per neuron from one with a row per frame, and turn it round."""

import re

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.orientation import FRAME_ROWS, NEURON_ROWS, guess_orientation
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import (
    Column,
    Parsed,
    Role,
    is_number,
    is_text,
    to_numbers,
    unguarded,
)
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.roles import is_identity
from napari_unshuffle.io.table.stated import having

# How programs head columns that have no names: 0, X0, V1, Var1, Column1, t0, frame_0.
_NUMBERED = re.compile(
    r"(x|v|var|col|column|t|time|frame|unnamed:)?[ _.]?\d[\d.,]*( ?s)?|", re.IGNORECASE
)
_DATE_OR_TIME = re.compile(r"\d+[-:/.]\d+.*")


def guess_layout(table: Table, matrix: np.ndarray) -> str | None:
    """Go by the header where it has names, and else by the values."""
    first, *rest = table.columns
    headings = [column.name for column in rest]
    if not all(_NUMBERED.fullmatch(name) for name in headings):
        listed = is_identity(first.name) and _are_names(table) and _mostly_numbered(headings)
        return NEURON_ROWS if listed else FRAME_ROWS
    if first.name != "index" and (clock.is_index(first.name) or clock.is_time(first.name)):
        return FRAME_ROWS if table.numeric[0] or not _are_names(table) else NEURON_ROWS
    if _are_names(table) and (is_identity(first.name) or not table.numeric[0]):
        return NEURON_ROWS
    return guess_orientation(matrix[:, int(first.name == "index") :], FRAME_ROWS)


def turned(table: Table, parsed: Parsed, shown: dict[int, Role]) -> tuple[Table, Parsed]:
    """Return the table and its numbers with each row made a column. `shown` gets the roles."""
    first = next(iter(having(table.columns, Role.ID)), table.columns[0])
    is_parsed = parsed[0][0].cells is first.cells
    has_names = not is_parsed or first.name == "index" or is_identity(first.name)
    has_names = (has_names or _counts(parsed[0][1])) and first.role is not Role.TRACE
    parsed = parsed[int(has_names and is_parsed) :]
    if stated := [item for item in parsed if item[0].role is Role.TRACE]:
        parsed = stated
    elif _mostly_numbered([column.name for column, _ in parsed]):
        parsed = [item for item in parsed if _NUMBERED.fullmatch(item[0].name)]
    shown.clear()
    shown |= {column.place: Role.TRACE for column, _ in parsed}
    shown |= {first.place: Role.ID} if has_names else {}
    names = [unguarded(cell) if has_names else "" for cell in first.cells]
    if first.role is Role.ID and 3 * len(set(names)) <= 2 * len(names):
        raise InputError(
            f"Its IDs in {first.name!r} repeat, so it needs one column with the role trace, and "
            "one with the role frame or time."
        )
    matrix = np.array([values for _, values in parsed]).reshape(len(parsed), len(names)).T
    rows = np.flatnonzero(table.filled).tolist()
    columns = [_column(names[row], first.lines[row], matrix[row]) for row in rows]

    headings = [column.name.replace(",", ".") for column, _ in parsed]
    # A header of numbers looks like a first row of values: "neuron, 0, 0.5, ...".
    if is_identity(names[rows[0]]) or (has_names and not names[rows[0]]):
        del columns[0]
        headings = [f"{value:.17g}" for value in matrix[rows[0]]]
    if all(map(is_number, headings)) and not all(map(str.isdecimal, headings)):
        times = to_numbers(Column("time", headings, [1] * len(headings)), ".")
        columns.insert(0, _column("time", 1, times))
    columns = [column._replace(place=place) for place, column in enumerate(columns)]
    table = table._replace(columns=columns, filled=np.ones(len(parsed), bool), captions=[])
    return table, [(column, to_numbers(column, ".")) for column in columns]


def _column(name: str, line: int, values: np.ndarray) -> Column:
    # Only a clock's cells are ever quoted in a message.
    cells = values.astype(str).tolist() if clock.is_clock(name, values) else ()
    return Column(name, cells, [line] * len(values) if cells else (), values)


def _counts(values: np.ndarray) -> bool:
    """Tell whether a column without a heading numbers its rows."""
    values = values[np.isfinite(values)]
    is_count = len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    return is_count or clock.is_clock("", values)


def _are_names(table: Table) -> bool:
    cells = [cell for cell in table.columns[0].cells if cell]
    stamps = all(is_text(cell) and _DATE_OR_TIME.fullmatch(cell) for cell in cells)
    fractions = any(is_number(cell) and re.search(r"[.,]0*[1-9]", cell) for cell in cells)
    return len(set(cells)) == len(cells) and not stamps and not fractions


def _mostly_numbered(headings: list[str]) -> bool:
    """Allow for a few columns that describe the neuron, such as its x and y."""
    return 2 * sum(_NUMBERED.fullmatch(name) is not None for name in headings) > len(headings)
