"""CSV and TSV, as programs and spreadsheets save them: from bytes to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.long.write_back import KeepTable, TextTable
from napari_unshuffle.io.table.parse.cells import MISSING, decimal_mark, is_number
from napari_unshuffle.io.table.parse.header import Row, find_table
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.recording import Recording

# Ties go to the earlier one: "1,5;2,5" can be split at either, but only one way is meant.
DELIMITERS = "\t;|, "
# Enough to get well past any title block, even with thousands of neurons in a row.
SNIFFED_ROWS, SNIFFED_CHARACTERS = 200, 2_000_000
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Digits are the same in every code page, so a wrong guess can only garble a name.
CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Python on Windows can write two carriage returns before each line feed.
LINE_END = re.compile(r"\r{0,2}\n|\r")


def read_csv(path: Path, choices: Choices) -> Recording:
    check_bytes(path.stat().st_size)
    return text_recording(path.read_bytes(), path.suffix.lower(), choices)


def text_recording(data: bytes, suffix: str, choices: Choices) -> Recording:
    table, keep_file = text_table(data, suffix)
    return table_recording(table, choices, keep_file)


def text_table(data: bytes, suffix: str) -> tuple[Table, KeepTable]:
    """Find the encoding and the delimiter, and then the header and the values among the rows."""
    encoding = find_encoding(data)
    notes: list[str] = []
    text = _decode(data, encoding, notes)
    try:
        delimiter = _find_delimiter(text)
        table = parse_in_bulk(text, delimiter) or find_table(
            list(_split(text, delimiter)), delimiter
        )
    except csv.Error as error:
        raise InputError(
            f"It is not a table ({error}). Look for an unclosed quotation mark."
        ) from None
    table.notes.extend(notes)
    return table, partial(TextTable, suffix, data, encoding, table.delimiter)


def find_encoding(data: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero byte in its first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"


def _decode(data: bytes, encoding: str, notes: list[str]) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Byte by byte, since a UTF-8 file may have been edited in an older program.
        text = data.decode("utf-8", errors="surrogateescape").translate(CODE_PAGE)
        notes.append(
            "The file is not UTF-8 and was read as Western European text. "
            "If names look wrong, save it as CSV UTF-8."
        )
    if "\0" in text:
        raise InputError("It is damaged, or is not text. Export the table as CSV.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    return LINE_END.sub("\n", text) if "\r" in text else text


def _find_delimiter(text: str) -> str:
    """Return the delimiter under which most rows are equally long and hold numbers.

    `csv.Sniffer` is misled by title rows and by decimal commas.
    """
    head = text[:SNIFFED_CHARACTERS]

    def regular_rows(delimiter: str) -> int:
        rows = islice(_split(head, delimiter), SNIFFED_ROWS if delimiter in head else 0)
        try:
            widths = Counter(len(cells) for _, cells in rows if any(map(is_number, cells)))
        except csv.Error:  # a long row, left whole by the wrong delimiter
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    counts = {delimiter: regular_rows(delimiter) for delimiter in DELIMITERS}
    # Near ties count as ties, since a header row or a gap can tip the count either way.
    return next(mark for mark, count in counts.items() if count >= 0.8 * max(counts.values()))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row with the line that it starts on."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (re.sub(r"^\s*#", "", line).strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    for cells in reader:
        yield Row(line, [cell.strip() for cell in cells])
        line = reader.line_num + 1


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
    """Read many rows of plain numbers without making an object of each cell.

    The header is found in the first rows, and holds for all. Return None on any surprise.
    """
    lines = text.rstrip("\n").split("\n")
    if len(lines) <= SNIFFED_ROWS:
        return None
    try:
        head = find_table(list(_split("\n".join(lines[:SNIFFED_ROWS]), delimiter)), delimiter)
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
