"""Tell a table with a row per neuron from one with a row per frame, and turn it round."""

import re
from collections.abc import Sequence

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity, names_neurons
from napari_unshuffle.io.heuristics.orientation import FRAME_ROWS, NEURON_ROWS, guess_orientation
from napari_unshuffle.io.table.columns import (
    Column,
    Parsed,
    Role,
    Table,
    excluding,
    having,
    numbered_family,
)
from napari_unshuffle.io.table.interleaved import refuse_channel_rows
from napari_unshuffle.io.table.parse.cells import is_number, is_text, to_numbers, unescape_formula

# How programs head columns that have no names: 0, X0, V1, Var1, Column1, t0, frame_0.
_NUMBERED = re.compile(
    r"(x|v|var|col|column|t|time|frame|unnamed:)?[ _.]?\d[\d.,]*( ?s)?|", re.IGNORECASE
)
_DATE_OR_TIME = re.compile(r"\d+[-:/.]\d+.*")


def guess_table_orientation(table: Table, parsed: Parsed) -> str | None:
    """Go by the header where it has names, and else by the values."""
    first, *rest = table.columns
    matrix = np.array([values for _, values in parsed]).T
    if not all(_NUMBERED.fullmatch(column.name) for column in rest):
        return _by_describing_columns(table, parsed)
    if first.name != "index" and (clock.is_index_or_time(first.name)):
        return FRAME_ROWS if table.numeric[0] or not _are_names(first) else NEURON_ROWS
    if _are_names(first) and (is_identity(first.name) or not table.numeric[0]):
        heading = table.columns[-1].name
        return _unless_rows_follow_on(matrix[:, int(table.numeric[0]) :], first, heading)
    return guess_orientation(matrix[:, int(first.name == "index") :], FRAME_ROWS)


def _by_describing_columns(table: Table, parsed: Parsed) -> str | None:
    """Numbered columns are frames if others describe each row's neuron, and none is a clock."""
    series = _series(parsed)
    describing = excluding(table.columns, [column for column, _ in series])
    if not series or any(clock.is_frame_or_time(c.name) for c in describing):
        return FRAME_ROWS
    heading, label = series[0][0].name, _naming_column(describing)
    matrix = np.array([values for _, values in series]).T
    if label and is_identity(label.name) and _NUMBERED.fullmatch(heading):
        return _unless_rows_follow_on(matrix, label, heading)
    # Fiji labels each frame's row, and numbers the means of the ROIs.
    is_fiji = "mean" in naming.words(heading) and not (label and names_neurons(label.name))
    if is_fiji or naming.says_neuron(heading):
        return FRAME_ROWS
    guess = guess_orientation(matrix, FRAME_ROWS)
    if label:
        return guess
    return None if guess == NEURON_ROWS else FRAME_ROWS


def _unless_rows_follow_on(matrix: np.ndarray, label: Column, heading: str) -> str | None:
    """A name or a label may be a frame's, and V1 a neuron's, so the values must not say so."""
    is_sure = names_neurons(label.name) or heading.lower().startswith(("t", "frame"))
    return NEURON_ROWS if is_sure or guess_orientation(matrix, None) != FRAME_ROWS else None


def _series(parsed: Parsed) -> Parsed:
    """Return the columns with numbered headings, if they are most of all."""
    series = [item for item in parsed if _NUMBERED.fullmatch(item[0].name)]
    if 2 * len(series) > len(parsed):
        return series
    places = {column.place for column in numbered_family([column for column, _ in parsed])}
    return [item for item in parsed if item[0].place in places]


def _naming_column(columns: Sequence[Column]) -> Column | None:
    named = [column for column in columns if is_identity(column.name)]
    texts = [c for c in columns if len(c.cells) and is_text(c.cells[0])]
    distinct = list(filter(_are_names, [*named, *texts]))
    return next(iter(distinct or [c for c in named if names_neurons(c.name)]), None)


def transposed(table: Table, parsed: Parsed, shown: dict[int, Role]) -> tuple[Table, Parsed]:
    """Return the table and its numbers with each row made a column. `shown` gets the roles."""
    series = [item for item in parsed if item[0].role is Role.TRACE] or _series(parsed)
    describing = excluding(table.columns, [column for column, _ in series]) if series else []
    stated = having(table.columns, Role.ID)
    first = stated[-1] if stated else _naming_column(describing) or table.columns[0]
    has_names = _names_the_rows(first, parsed)
    parsed = [item for item in series or parsed if not (has_names and item[0].cells is first.cells)]
    shown.clear()
    shown |= {column.place: Role.TRACE for column, _ in parsed}
    shown |= {first.place: Role.ID} if has_names else {}
    names = [unescape_formula(cell) if has_names else "" for cell in first.cells]
    if has_names and len(set(filter(None, names))) < sum(map(bool, names)):
        refuse_channel_rows(excluding(describing, [first]))
        raise InputError(
            f"Its IDs in {first.name!r} repeat. If each row is a neuron, give the role id also to "
            "the column that tells them apart. If it is a neuron in one frame, give one column "
            "the role trace, and one the role frame or time."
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


def _names_the_rows(column: Column, parsed: Parsed) -> bool:
    """Whether the column holds the neurons' names or numbers, and not their first frame."""
    if column.role is Role.TRACE:
        return False
    leading, values = parsed[0]
    if leading.cells is not column.cells:
        return True
    return column.name == "index" or is_identity(column.name) or _counts(values)


def _column(name: str, line: int, values: np.ndarray) -> Column:
    # Only a clock's cells are ever quoted in a message.
    cells = values.astype(str).tolist() if clock.is_clock(name, values) else ()
    return Column(name, cells, [line] * len(values) if cells else (), values)


def _counts(values: np.ndarray) -> bool:
    """Tell whether a column without a heading numbers its rows."""
    values = values[np.isfinite(values)]
    is_count = len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    return is_count or clock.is_clock("", values)


def _are_names(column: Column) -> bool:
    cells = [cell for cell in column.cells if cell]
    stamps = all(is_text(cell) and _DATE_OR_TIME.fullmatch(cell) for cell in cells)
    fractions = any(is_number(cell) and re.search(r"[.,]0*[1-9]", cell) for cell in cells)
    return len(set(cells)) == len(cells) and not stamps and not fractions
