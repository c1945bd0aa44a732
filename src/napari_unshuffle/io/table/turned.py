"""Tell a table with a row per neuron from one with a row per frame, and turn it round."""

import re

import numpy as np

from napari_unshuffle.io.orientation import FRAME_ROWS, NEURON_ROWS, guess_orientation
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Column, is_number, is_text, to_numbers, unguarded
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.roles import is_identity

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


def turned(
    table: Table, parsed: list[tuple[Column, np.ndarray]]
) -> tuple[Table, list[tuple[Column, np.ndarray]]]:
    """Return the table and its numbers with each row made a column."""
    first = table.columns[0]
    counts = bool(parsed) and clock.is_clock("", parsed[0][1][table.filled])
    has_names = not table.numeric[0] or first.name == "index" or is_identity(first.name) or counts
    parsed = parsed[1:] if has_names and parsed[0][0].cells is first.cells else parsed
    parsed = [
        (column, values)
        for column, values in parsed
        if _NUMBERED.fullmatch(column.name) or not _mostly_numbered([c.name for c in table.columns])
    ]
    names = [unguarded(cell) if has_names else "" for cell in first.cells]
    matrix = np.array([values for _, values in parsed]).reshape(len(parsed), len(names)).T
    series = [(names[row], first.lines[row], matrix[row]) for row in np.flatnonzero(table.filled)]
    headings = [column.name for column, _ in parsed]
    # Without a header, "AVAL, 1.5, ..." is a neuron and "neuron, 0, 0.5, ..." counts time.
    if series and (is_identity(series[0][0]) or (has_names and not series[0][0])):
        name, line, values = series.pop(0)
        if np.any(values % 1):
            series.insert(0, ("time", line, values))
    elif all(map(is_number, headings)) and not all(map(str.isdecimal, headings)):
        times = Column("time", [name.replace(",", ".") for name in headings], [1] * len(headings))
        series.insert(0, ("time", 1, to_numbers(times, ".")))
    columns = [
        Column(
            name,
            values.astype(str).tolist() if clock.is_clock(name, values) else (),
            [line] * len(values),
            values,
        )
        for name, line, values in series
    ]
    table = table._replace(columns=columns, filled=np.ones(len(parsed), bool), captions=[])
    return table, [(column, values) for column, (*_, values) in zip(columns, series, strict=True)]


def _are_names(table: Table) -> bool:
    cells = [cell for cell in table.columns[0].cells if cell]
    stamps = all(is_text(cell) and _DATE_OR_TIME.fullmatch(cell) for cell in cells)
    fractions = any(is_number(cell) and re.search(r"[.,]0*[1-9]", cell) for cell in cells)
    return len(set(cells)) == len(cells) and not stamps and not fractions


def _mostly_numbered(headings: list[str]) -> bool:
    """Allow for a few columns that describe the neuron, such as its x and y."""
    return 2 * sum(_NUMBERED.fullmatch(name) is not None for name in headings) > len(headings)
