"""Where the table is among the rows of a file: titles, header, values and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics.clock import MIN_RISE, is_index_or_time
from napari_unshuffle.io.table.columns import Column, Table
from napari_unshuffle.io.table.parse.cells import is_number, is_text, unescape_formula

# Enough rows to tell columns of numbers from columns of text, despite gaps and typing errors.
SAMPLED_ROWS = 50
# Fewer values than this may count up by chance.
MIN_NUMBERED = 4


class Row(NamedTuple):
    line: int
    cells: list[str]


def find_table(rows: Sequence[Row], delimiter: str) -> Table:
    """Separate the header and the values from what people put around them.

    1. Tell the table's width, and its columns of numbers, from rows in its second half.
    2. The values start at the first row with numbers there. The header is the fullest row above.
    3. Skip remarks and footnotes, and keep the other rows of text as titles and captions.
    """
    rows = [row for row in rows if len(row.cells) > 1 or any(row.cells)]
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise InputError("It holds no numbers. Give a table with a column per neuron.")
    later = with_numbers[len(with_numbers) // 2 :]
    sample = later[:: max(1, len(later) // SAMPLED_ROWS)]
    numeric = _numeric_columns(sample)
    width = len(numeric)

    above, header, body = _split_at_values(rows, numeric, sample)
    body = [row for row in body if not _is_skipped(row, with_numbers[-1].line, width)]
    _check_body(body, header)
    kept = {row.line for row in (*body, header) if row is not None}
    skipped = [str(row.line) for row in rows if row.line not in kept and any(row.cells)]
    notes = [f"Lines skipped as text: {', '.join(skipped)}."] if skipped else []

    body = [_fitted(row, width) for row in body]
    titles = [row.cells for row in above if header and row.line < header.line]
    captions = [r.cells for r in above if header and header.line < r.line and r.line not in kept]
    names = _names(header, captions, body) if header else [""] * width
    lines, by_column = [row.line for row in body], zip(*(row.cells for row in body), strict=True)
    columns = [Column(name, cells, lines) for name, cells in zip(names, by_column, strict=True)]
    for place, column in enumerate(columns):  # remarks are too few to show in a sample
        numeric[place] &= any(map(is_number, column.cells)) or not any(map(is_text, column.cells))
    filled = np.array([any(row.cells) for row in body])
    filled[0] &= any(cell.strip("-–—") for cell in body[0].cells)  # dashes stand for no unit
    return Table(columns, numeric, filled, captions, delimiter, notes, titles=titles)


def _numeric_columns(sample: Sequence[Row]) -> list[bool]:
    """For each column of the commonest width: whether at most half its cells are text."""
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    columns = zip(*(row.cells for row in sample if len(row.cells) == width), strict=True)
    return [sum(map(is_text, cells)) <= len(cells) / 2 for cells in columns]


def _split_at_values(
    rows: list[Row], numeric: list[bool], sample: Sequence[Row]
) -> tuple[list[Row], Row | None, list[Row]]:
    """Return the rows of text above the values, the header among those, and the rows of values."""
    start = next((i for i, row in enumerate(rows) if _holds_values(row, numeric)), len(rows))
    n_numbering = _numbers_rois(rows[start:], numeric, rows[start - 1] if start else None)
    start += n_numbering or _is_numbering(rows[start:], sample)
    above, body = [row for row in rows[:start] if any(row.cells)], rows[start:]
    # Titles fill fewer cells than the header does. Of equally full rows, the first has the names.
    header = max(above, key=lambda row: sum(map(bool, row.cells[1:])), default=None)
    if header is not None and _is_remark(header) and len(numeric) > 1:
        header = None
    if header is not None and not n_numbering:
        _check_is_header(header)
        # Below the header only text, such as units, is skipped: a faulty or empty row is a frame.
        body = [row for row in rows[:start] if row.line > header.line and _is_frame(row)] + body
    return above, header, body


def _is_skipped(row: Row, last_line: int, width: int) -> bool:
    """A footnote, a comment or a logged event. `last_line` is the last that has a number."""
    if _is_remark(row):
        return row.line > last_line or row.cells[0].startswith("#")
    return row.line < last_line and _is_event(row, width)


def _check_body(body: Sequence[Row], header: Row | None) -> None:
    if not body:
        raise InputError("It has no rows of values. Give a table with a row per frame.")
    heading = header.cells if header and any(map(is_text, header.cells)) else None
    if again := next((row for row in body if row.cells == heading), None):
        raise InputError(
            f"Line {again.line} repeats the header, so it holds several tables. Save each in a "
            "file of its own, or put them side by side."
        )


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


def _is_event(row: Row, width: int) -> bool:
    """A time and a remark on a line of their own, as acquisition programs log them."""
    return len(row.cells) == 2 < width - 1 and is_number(row.cells[0]) and is_text(row.cells[1])


def _numbers_rois(rows: Sequence[Row], numeric: list[bool], before: Row | None) -> int:
    """Return how many more rows are header, if the first numbers the ROIs beside a row of names."""
    numbers = Counter(cell for cell in rows[0].cells if cell) if len(rows) > 2 else Counter()
    if len(numbers) < 2 or not all(map(str.isdecimal, numbers)):
        return 0
    names = [cell for cell, wanted in zip(rows[1].cells, numeric, strict=False) if wanted and cell]
    if all(map(is_text, names)) and len(set(names)) < len(names):
        return 2
    has_index = [bool(row.cells[0]) for row in rows[:3]] == [False, False, True]
    if has_index and all(map(str.isdecimal, names)) and len(numbers) < len(names):
        return 2  # two levels of numbers, as for planes and cells
    # Under names that recur, each ROI's number comes once for each of them.
    n_kinds = len({cell for cell in before.cells[1:] if cell}) if before else 0
    return int(n_kinds > 1 and set(numbers.values()) == {n_kinds})


def _is_numbering(rows: Sequence[Row], sample: Sequence[Row]) -> bool:
    """Tell whether the first row numbers the neurons, as pandas does for unnamed columns."""
    if len(rows) < 2:
        return False
    cells = [cell for cell in rows[0].cells if cell]
    after_text = list(dropwhile(is_text, cells))
    if MIN_NUMBERED <= len(after_text) < len(cells):  # Label, 1, 2, 3
        counted = [str(number) for number in range(len(after_text) + 1)]
        return after_text in (counted[:-1], counted[1:])
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    if all(cell.isdecimal() or not cell for row in sample for cell in row.cells):
        return numbers[0] <= 1 and all(b == a + 1 for a, b in pairwise(numbers))
    # Whole numbers above fractions. A frame of zeros, as after normalising, is not a header.
    return len(set(numbers)) == len(numbers)


def _check_is_header(header: Row) -> None:
    fractions = [cell for cell in header.cells if is_number(cell) and re.search("[.,]", cell)]
    # Times that head the columns of a table with a row per neuron rise from left to right.
    times = [cell.replace(",", ".") for cell in dropwhile(is_text, header.cells[1:])]
    are_numbers = all(re.fullmatch(r"\d+\.?\d*", cell) for cell in times)
    rising = are_numbers and all(a < b for a, b in pairwise(map(float, times)))
    if 2 * len(fractions) >= len(header.cells) and not (rising and len(times) >= MIN_RISE):
        raise InputError(
            f"Line {header.line} is neither names nor values: it has {fractions[0]!r} beside text. "
            "Give a header of names, then a row per frame and a column per neuron."
        )


def _names(header: Row, captions: list[list[str]], body: Sequence[Row]) -> list[str]:
    names, width = list(map(unescape_formula, header.cells)), len(body[0].cells)
    names[0] = names[0].removeprefix("# ")  # numpy.savetxt writes the header as a comment
    if captions and not names[0]:  # Inscopix names its time column in the second row
        names[0] = captions[0][0]
    if not is_index_or_time(
        names[0]
    ):  # and pandas in the last; a unit alone, such as ms, is no name
        names[0] = next(
            (c[0] for c in captions if is_index_or_time(c[0]) and len(c[0]) > 3), names[0]
        )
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
