"""Excel workbooks. A formula gives the value that Excel saved with it, and is never run."""

import io
import warnings
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes, check_shape
from napari_unshuffle.io.table.layout import Row, Table, find_table
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.io.table.relabel import IdCells
from napari_unshuffle.recording import Recording

# A sheet with no more numbers than this in its first rows holds notes or settings, not traces.
MIN_NUMBERS, SNIFFED_ROWS = 3, 200


@dataclass(frozen=True, eq=False)
class Workbook:
    data: bytes
    sheet: str
    ids: IdCells
    suffix = ".xlsx"

    def relabelled(self, assignment: np.ndarray) -> bytes:
        book, stream = _open(self.data), io.BytesIO()
        sheet = book[self.sheet]

        def content(place: int, source: int | str | None) -> tuple[Any, str]:
            if source is None:
                return None, "n"
            if isinstance(source, str):  # the new ID of a branch
                return (int(source), "n") if source.isdecimal() else (source, "s")
            cell = sheet.cell(source, place + 1)
            return cell.value, cell.data_type

        moves = [(line, p, *content(p, source)) for line, p, source in self.ids.changes(assignment)]
        for line, place, value, kind in moves:
            cell = sheet.cell(line, place + 1)
            cell.value = value
            cell.data_type = kind  # else text that starts with = would become a formula
        book.save(stream)
        return stream.getvalue()


def read_xlsx(path: Path, choices: Choices) -> Recording:
    table, sheet = sheet_table(path, choices)
    return table_recording(table, choices, partial(Workbook, path.read_bytes(), sheet))


def sheet_table(path: Path, choices: Choices) -> tuple[Table, str]:
    """Return the table and the name of its sheet."""
    with ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
    with closing(_open(path.read_bytes(), read_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        titles = [sheet.title for sheet in book.worksheets]
        filled = [sheet.title for sheet in book.worksheets if _has_numbers(sheet)]
        offered = titles if choices.given("sheet") else filled or titles
        title = choices.pick("sheet", "Which sheet holds the traces?", offered)
        cells = [list(map(_text, row)) for row in book[title].iter_rows(values_only=True)]
    if not any(map(any, cells)):
        raise InputError(f"Its sheet {title!r} has no values. Open it in Excel and save it again.")
    while not any(cells[-1]):  # rows that are only formatted
        cells.pop()
    width = max(map(len, cells))
    check_shape((len(cells), width))
    rows = [Row(line, row + [""] * (width - len(row))) for line, row in enumerate(cells, start=1)]
    table = find_table(rows, "\t")
    if len(titles) > 1:
        table.notes.insert(0, f"The table is sheet {title!r}.")
    return table, title


def _open(data: bytes, read_only: bool = False) -> Any:
    from openpyxl import load_workbook  # slow to load, and seldom needed

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        return load_workbook(io.BytesIO(data), read_only=read_only, data_only=True)


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=SNIFFED_ROWS, values_only=True)
    return sum(isinstance(value, int | float) for row in rows for value in row) > MIN_NUMBERS


def _text(value: object) -> str:
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3:
        return f"{value!r}0"  # so that 1.234 cannot be taken for a grouped thousand
    return "" if value is None else str(value).strip()
