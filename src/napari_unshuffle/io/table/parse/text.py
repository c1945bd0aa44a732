"""Bytes to text, and text to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.parse.cells import is_number
from napari_unshuffle.io.table.parse.header import Row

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


def find_encoding(data: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero byte in its first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"


def decode(data: bytes, encoding: str, notes: list[str]) -> str:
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


def find_delimiter(text: str) -> str:
    """Return the delimiter under which most rows are equally long and hold numbers.

    `csv.Sniffer` is misled by title rows and by decimal commas.
    """
    head = text[:SNIFFED_CHARACTERS]

    def regular_rows(delimiter: str) -> int:
        rows = islice(split(head, delimiter), SNIFFED_ROWS if delimiter in head else 0)
        try:
            widths = Counter(len(cells) for _, cells in rows if any(map(is_number, cells)))
        except csv.Error:  # a long row, left whole by the wrong delimiter
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    counts = {delimiter: regular_rows(delimiter) for delimiter in DELIMITERS}
    # Near ties count as ties, since a header row or a gap can tip the count either way.
    return next(mark for mark, count in counts.items() if count >= 0.8 * max(counts.values()))


def split(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row with the line that it starts on."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (re.sub(r"^\s*#", "", line).strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    for cells in reader:
        yield Row(line, [cell.strip() for cell in cells])
        line = reader.line_num + 1
