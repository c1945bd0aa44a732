"""Workbooks of Excel and LibreOffice. A formula gives its saved value, and is never run."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes, check_shape
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.long.write_back import IdCells, KeepTable
from napari_unshuffle.io.table.parse.header import Row, find_table
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.recording import Recording

# A sheet with no more numbers than this in its first rows holds notes or settings, not traces.
MIN_NUMBERS, SNIFFED_ROWS = 3, 200
# What a cell takes in memory on its way to a number, be it empty or not.
CELL_BYTES = 128


@dataclass(frozen=True, eq=False)
class Workbook:
    """A tracker's table in a sheet, kept so that it can be given back."""

    data: bytes
    sheet: str
    ids: IdCells
    suffix = ".xlsx"

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        book, stream = _editable(self.data), io.BytesIO()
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


def read_workbook(path: Path, choices: Choices) -> Recording:
    table, keep_file = sheet_table(path, choices)
    return table_recording(table, choices, keep_file)


def sheet_table(path: Path, choices: Choices) -> tuple[Table, KeepTable]:
    data = path.read_bytes()
    if is_zipfile(path):
        _check_size(path)
    sheets = _sheets(data)
    titles = list(sheets)
    if choices.given("sheet") or len(titles) == 1:
        offered = titles
    else:
        offered = [title for title in titles if _has_numbers(sheets[title](SNIFFED_ROWS))] or titles
    title = choices.pick("sheet", "Which sheet holds the traces?", offered)
    cells = [list(map(_text, row)) for row in sheets[title](None)]
    if not any(map(any, cells)):
        raise InputError(f"Its sheet {title!r} has no values. Open it in Excel and save it again.")
    while not any(cells[-1]):  # rows that are only formatted
        cells.pop()
    table = find_table([Row(line, row) for line, row in enumerate(cells, start=1)], "\t")
    if len(titles) > 1:
        table.notes.insert(0, f"The table is sheet {title!r}.")
    return table, partial(Workbook, data, title)


def _sheets(data: bytes) -> dict[str, Callable[[int | None], list[list[Any]]]]:
    """Return for each sheet's name a function that gives that many of its rows, or all."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise InputError("It is locked with a password. Save a copy without one.") from None

    def rows(title: str, n_rows: int | None) -> list[list[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=n_rows)

    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {title: partial(rows, title) for title in titles}


def _check_size(path: Path) -> None:
    """A stray cell in a sheet's far corner would make the library take memory for all of it."""
    with ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                text = archive.read(name)
                wide = set(re.findall(rb' r="([A-Z]{3})\d+"[^>/]*>', text))
                last = re.findall(rb'row r="(\d+)"', text[text.rfind(b"row r=") :])
                if wide and last:
                    width = np.polyval([letter - ord("A") + 1 for letter in max(wide)], 26)
                    check_shape((int(last[0]), int(width)), CELL_BYTES)


def _editable(data: bytes) -> Any:
    """An xlsx file keeps its styles. Any other workbook becomes one, with its values alone."""
    import openpyxl  # slow to load, and seldom needed

    if is_zipfile(stream := io.BytesIO(data)) and "xl/workbook.xml" in ZipFile(stream).namelist():
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            return openpyxl.load_workbook(stream, data_only=True)
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in _sheets(data).items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(rows(None), start=1):
            for place, value in enumerate(row, start=1):
                cell = sheet.cell(line, place, None if value == "" else value)
                if cell.data_type == "f":
                    cell.data_type = "s"
    return book


def _has_numbers(rows: list[list[Any]]) -> bool:
    return sum(isinstance(value, int | float) for row in rows for value in row) > MIN_NUMBERS


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value).strip()
    text = repr(value).removesuffix(".0")
    # So that 1.234 cannot be taken for a grouped thousand.
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text
