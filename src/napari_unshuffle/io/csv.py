"""CSV and TSV, as programs and spreadsheets save them."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.cells import is_number
from napari_unshuffle.io.table.layout import Row, find_table
from napari_unshuffle.io.table.wide import wide_recording
from napari_unshuffle.recording import Recording

# Ties go to the earlier one: "1,5;2,5" can be split at either, but only one way is meant.
DELIMITERS = "\t;|, "
# Enough to get well past any title block, even with thousands of neurons in a row.
SNIFFED_ROWS, SNIFFED_CHARACTERS = 200, 2_000_000
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_csv(path: Path) -> Recording:
    text, notes = _decode(path.read_bytes())
    try:
        delimiter = _find_delimiter(text[:SNIFFED_CHARACTERS])
        rows = list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(
            f"It is not a table ({error}). Look for an unclosed quotation mark."
        ) from None
    return wide_recording(find_table(rows), delimiter, notes)


def _decode(data: bytes) -> tuple[str, list[str]]:
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    # Without a mark, UTF-16 shows by the zero byte in its first character.
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    encoding, notes = next(marked, unmarked), []
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = data.decode("cp1252", errors="replace")
        notes = [
            "The file is not UTF-8 and was read as Western European text. "
            "If names look wrong, save it as CSV UTF-8."
        ]
    if "\0" in text:
        raise InputError("It is damaged, or is not text. Export the table as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes  # DOS programs end a file with Ctrl-Z


def _find_delimiter(text: str) -> str:
    """Return the delimiter under which most rows are equally long and hold numbers.

    `csv.Sniffer` is misled by title rows and by decimal commas.
    """

    def regular_rows(delimiter: str) -> int:
        rows = islice(_split(text, delimiter), SNIFFED_ROWS)
        try:
            widths = Counter(len(cells) for _, cells in rows if any(map(is_number, cells)))
        except csv.Error:  # a long row, left whole by the wrong delimiter
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    counts = {delimiter: regular_rows(delimiter) for delimiter in DELIMITERS}
    # Near ties count as ties, since a header row or a gap can tip the count either way.
    return next(mark for mark, count in counts.items() if count >= 0.8 * max(counts.values()))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (re.sub(r"^\s*#", "", line).strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield Row(reader.line_num, [cell.strip() for cell in cells])
