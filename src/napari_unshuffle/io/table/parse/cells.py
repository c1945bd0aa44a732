"""What a cell holds: a number in any spelling, a missing value, or text."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.columns import Column, Table

# As Python, R, MATLAB, Excel, TrackMate and people write it; compared in lower case.
MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "none", "null", "missing", "-", "--", "–", "—"}
    | {".", "?", "#n/a", "#nv", "#div/0!", "#num!", "#value!", "\\n"}
)
# A minus sign becomes a hyphen; apostrophes and spaces group digits but never mark decimals.
_PLAIN = str.maketrans({"−": "-"} | dict.fromkeys("'’ \xa0\u202f\u2009"))
_GROUPED = r"[1-9][0-9]{0,2}(?:[.,'’ \xa0\u202f\u2009][0-9]{3})+"
_NUMBER = re.compile(
    rf"'?[-+−]?(?:(?:(?:[0-9]+|{_GROUPED})(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?"
    r"|inf|infinity)",
    re.IGNORECASE,
)
# Numbers in which the point, or the comma, could be grouping thousands.
_THOUSANDS = {
    mark: re.compile(rf"[-+−]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_QUANTITY = re.compile(r"\W*\d[\d.,]*(e[-+]?\d+)?\D*", re.IGNORECASE)
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[-=+@\t\r]")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return not is_number(cell) and cell.lower() not in MISSING


def is_quantity(cell: str) -> bool:
    """A number, alone or with a unit. A column of "12.5 au" is a faulty trace, not remarks."""
    return _QUANTITY.fullmatch(cell) is not None


def are_quantities(cells: Sequence[str]) -> bool:
    """Whether it is a faulty column of numbers. "10 µM" here and there is only a remark."""
    return any(map(is_number, cells)) or 2 * sum(map(is_quantity, cells)) > len(cells)


def escape_formula(name: str) -> str:
    """Return `name` so that a spreadsheet shows it as text and never runs it."""
    return f"'{name}" if _FORMULA.match(name) and not is_number(name) else name


def unescape_formula(name: str) -> str:
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def decimal_mark(columns: Sequence[Column], delimiter: str) -> str:
    """Return "." or ",". Stop if the table leaves open whether 1,234 is near one or a thousand."""
    columns = [column for column in columns if column.values is None]
    used = [mark for mark in ".," if any(mark in "".join(column.cells) for column in columns)]
    proofs = {mark: place for mark in used if (place := _proof_of_decimals(columns, mark))}
    if len(proofs) == 2:
        raise InputError(f"{proofs['.']}. {proofs[',']}. Use one decimal mark throughout.")
    if proofs:
        return next(iter(proofs))
    usual = "," if delimiter == ";" else "."
    if used in ([], [usual]):
        return usual
    unusual = "." if usual == "," else ","
    for column in columns:
        marked = [unusual in cell for cell in column.cells if is_number(cell)]
        # Three decimals on every value is a common format; on only some, it looks like grouping.
        if any(marked) and (unusual == delimiter or len(used) == 2 or not all(marked)):
            row = next(row for row, cell in enumerate(column.cells) if unusual in cell)
            raise InputError(
                f"{column.where(row)}, where {unusual!r} may mark decimals or thousands. "
                "Save the table with decimal points, commas between cells and no digit grouping."
            )
    return unusual


def to_numbers(column: Column, decimal: str) -> np.ndarray:
    """Return the column's values, with NaN for the missing ones."""
    if column.values is not None:
        return column.values
    if decimal == "." and "_" not in "".join(column.cells):  # Python would read 1_2 as 12
        try:
            return np.array(column.cells, dtype=float)
        except ValueError:
            pass  # some cell needs the slow way
    grouping = "." if decimal == "," else ","
    values = np.full(len(column.cells), np.nan)
    for row, cell in enumerate(column.cells):
        plain = cell.translate(_PLAIN).replace(grouping, "").replace(decimal, ".")
        if is_number(cell) and plain.count(".") <= 1:
            values[row] = float(plain)
        elif cell.lower() not in MISSING:
            raise InputError(
                f"{column.where(row)}, which is not a number. "
                "Give plain numbers without units or summary rows, and leave missing ones empty."
            )
    return values


def _proof_of_decimals(columns: Sequence[Column], mark: str) -> str | None:
    """Return the place of a number in which `mark` cannot be grouping thousands."""
    for column in columns:
        for row, cell in enumerate(column.cells):
            if mark in cell and is_number(cell) and not _THOUSANDS[mark].fullmatch(cell):
                return column.where(row)
    return None


def table_decimal(table: Table) -> str:
    """Return the decimal mark that the table's columns of numbers use."""
    numbers = list(compress(table.columns, table.numeric))
    return table.decimal or decimal_mark(numbers, table.delimiter)


def with_values(table: Table) -> Table:
    """Give each column of numbers its values."""
    decimal = table_decimal(table)
    columns = [
        column._replace(values=to_numbers(column, decimal)) if is_numeric else column
        for column, is_numeric in zip(table.columns, table.numeric, strict=True)
    ]
    return table._replace(columns=columns, decimal=decimal)
