"""CSV and TSV, as programs and spreadsheets save them."""

import csv
from functools import partial
from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.long.write_back import KeepTable, TextTable
from napari_unshuffle.io.table.parse.bulk import parse_in_bulk
from napari_unshuffle.io.table.parse.header import find_table
from napari_unshuffle.io.table.parse.text import decode, find_delimiter, find_encoding, split
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.recording import Recording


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
    text = decode(data, encoding, notes)
    try:
        delimiter = find_delimiter(text)
        table = parse_in_bulk(text, delimiter) or find_table(
            list(split(text, delimiter)), delimiter
        )
    except csv.Error as error:
        raise InputError(
            f"It is not a table ({error}). Look for an unclosed quotation mark."
        ) from None
    table.notes.extend(notes)
    return table, partial(TextTable, suffix, data, encoding, table.delimiter)
