"""Where the table is among the rows of a file: titles, header, values and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.cells import is_number, is_text

# Enough rows to tell columns of numbers from columns of text, despite gaps and typing errors.
SAMPLED_ROWS = 50


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """Equally long rows. `header` has "" for each column without a name."""

    header: list[str]
    rows: list[Row]
    numeric: list[bool]
    notes: list[str]


def find_table(rows: Sequence[Row]) -> Table:
    """Separate the header and the values from what people put around them."""
    rows = [row for row in rows if len(row.cells) > 1 or any(row.cells)]
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise InputError("It holds no numbers. Give a table with a column per neuron.")
    later = with_numbers[len(with_numbers) // 2 :]
    sample = later[:: max(1, len(later) // SAMPLED_ROWS)]
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    columns = zip(*(row.cells for row in sample if len(row.cells) == width), strict=True)
    numeric = [sum(map(is_text, cells)) <= len(cells) / 2 for cells in columns]

    start = next((i for i, row in enumerate(rows) if _holds_values(row, numeric)), len(rows))
    start += _is_numbering(rows[start:], sample)
    above = [row for row in rows[:start] if any(row.cells)]
    # Titles fill fewer cells than the header does. Of equally full rows, the first has the names.
    header = max(above, key=lambda row: sum(map(bool, row.cells[1:])), default=None)
    if header is not None and _is_remark(header) and width > 1:
        header = None
    body = rows[start:]
    if header is not None:
        _check_is_header(header)
        # Below the header only text, such as units, is skipped: a faulty or empty row is a frame.
        body = [row for row in rows[:start] if row.line > header.line and _is_frame(row)] + body
    end = with_numbers[-1].line
    body = [
        row
        for row in body
        if not (_is_remark(row) and (row.line > end or row.cells[0].startswith("#")))
    ]
    if not body:
        raise InputError("It has no rows of values. Give a table with a row per frame.")

    kept = {row.line for row in (*body, header) if row is not None}
    skipped = [str(row.line) for row in rows if row.line not in kept and any(row.cells)]
    notes = [f"Lines skipped as text: {', '.join(skipped)}."] if skipped else []
    body = [_fitted(row, width) for row in body]
    return Table(_names(header, above, body) if header else [""] * width, body, numeric, notes)


def _holds_values(row: Row, numeric: list[bool]) -> bool:
    cells = [cell for cell, wanted in zip(row.cells, numeric, strict=False) if wanted]
    if any(map(is_text, cells)):
        return False
    # A lone number in a short row is a title, such as a date; a row of NaN is a lost frame.
    return any(cells) and (len(row.cells) > 1 or len(numeric) == 1)


def _is_frame(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= sum(map(is_text, row.cells))


def _is_remark(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and is_text(filled[0])


def _is_numbering(rows: Sequence[Row], sample: Sequence[Row]) -> bool:
    """Tell whether the first row numbers the neurons, as pandas does for unnamed columns."""
    if len(rows) < 2:
        return False
    cells = [cell for cell in rows[0].cells if cell]
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    if all(cell.isdecimal() or not cell for row in sample for cell in row.cells):
        return numbers[0] <= 1 and all(b == a + 1 for a, b in pairwise(numbers))
    # Whole numbers above fractions. A frame of zeros, as after normalising, is not a header.
    return len(set(numbers)) == len(numbers)


def _check_is_header(header: Row) -> None:
    fractions = [cell for cell in header.cells if is_number(cell) and re.search("[.,]", cell)]
    if 2 * len(fractions) >= len(header.cells):
        raise InputError(
            f"Line {header.line} is neither names nor values: it has {fractions[0]!r} beside text. "
            "Give a header of names, then a row per frame and a column per neuron."
        )


def _names(header: Row, above: Sequence[Row], body: Sequence[Row]) -> list[str]:
    names, width = list(header.cells), len(body[0].cells)
    names[0] = names[0].removeprefix("# ")  # numpy.savetxt writes the header as a comment
    below = [row for row in above if row.line > header.line and not _is_frame(row)]
    if below and not names[0]:  # Inscopix names its time column in the second row
        names[0] = below[0].cells[0]
    if len(names) == width - 1:
        if not any(row.cells[-1] for row in body):  # the rows end in a spare delimiter
            names.append("")
        elif body[0].cells[0] in ("0", "1"):  # R gives its row numbers no header cell
            names.insert(0, "")
    if not names[0] and any(row.cells[0] for row in body):  # as pandas, R and Fiji write it
        names[0] = "index"
    return _fitted(Row(header.line, names), width).cells


def _fitted(row: Row, width: int) -> Row:
    if len(row.cells) == width:
        return row
    if any(row.cells[width:]) or (len(row.cells) < width and any(row.cells)):
        raise InputError(
            f"Line {row.line} has {len(row.cells)} cells where the others have {width}. "
            "Complete or delete that line; if it is the last, the file may be cut short."
        )
    return Row(row.line, (row.cells + [""] * width)[:width])
