"""Read many rows of plain numbers without making an object of each cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.parse.cells import MISSING, decimal_mark
from napari_unshuffle.io.table.parse.header import find_table
from napari_unshuffle.io.table.parse.text import SNIFFED_ROWS, split


@dataclass(frozen=True)
class _Cells(Sequence[str]):
    """One column's cells, cut from their lines only when a message needs them."""

    lines: list[str]
    delimiter: str | None
    place: int

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: Any) -> Any:
        return self.lines[row].split(self.delimiter)[self.place].strip()


def parse_in_bulk(text: str, delimiter: str) -> Table | None:
    """Find the layout in the first rows and apply it to all. Return None on any surprise."""
    lines = text.rstrip("\n").split("\n")
    if len(lines) <= SNIFFED_ROWS:
        return None
    try:
        head = find_table(list(split("\n".join(lines[:SNIFFED_ROWS]), delimiter)), delimiter)
        decimal = decimal_mark(head.columns, delimiter)
    except InputError:
        return None
    reaches_last_row = head.columns[0].lines[-1] == SNIFFED_ROWS
    if not (all(head.numeric) and reaches_last_row) or decimal == delimiter:
        return None
    first, separator = head.columns[0].lines[0], None if delimiter == " " else delimiter
    body = lines[first - 1 :]
    values = _all_at_once(body, separator) if decimal == "." else None
    if values is None:
        values = _row_by_row(body, separator, decimal, len(head.columns))
    if values is None or values.shape != (len(head.columns), len(body)):
        return None
    numbering = range(first, first + len(body))
    columns = [
        column._replace(cells=_Cells(body, separator, place), lines=numbering, values=values[place])
        for place, column in enumerate(head.columns)
    ]
    return head._replace(columns=columns, filled=np.ones(len(body), bool), decimal=decimal)


def _all_at_once(body: list[str], separator: str | None) -> np.ndarray | None:
    """Fastest, but only for plain numbers with none left blank."""
    try:
        return np.loadtxt(body, delimiter=separator, comments=None, ndmin=2).T
    except ValueError:
        return None


def _row_by_row(
    body: list[str], separator: str | None, decimal: str, width: int
) -> np.ndarray | None:
    values = np.empty((width, len(body)))
    for row, line in enumerate(body):
        # Python would read 1_2 as 12, and a point among decimal commas may group digits.
        if "_" in line or (decimal == "," and "." in line):
            return None
        numbers = _numbers((line.replace(",", ".") if decimal == "," else line).split(separator))
        if len(numbers) != width:
            return None
        values[:, row] = numbers
    return values


def _numbers(cells: list[str]) -> list[float]:
    """Return the row's values, or none of them if it is empty or holds text."""
    try:
        return list(map(float, cells))
    except ValueError:
        cells = [cell.strip().lower() for cell in cells]
    try:
        return [np.nan if cell in MISSING else float(cell) for cell in cells] if any(cells) else []
    except ValueError:
        return []
