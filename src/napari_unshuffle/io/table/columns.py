"""A table as columns, and what all its readers ask of them."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.io.heuristics import naming

# More names than this would bury the rest of a note.
LISTED_NAMES = 6
# Fewer neurons than this agree with a pattern by chance.
MIN_NEURONS = 3
_SIZE = re.compile(r"(area|size|volume)([ _]?[(\[].*[)\]])?", re.IGNORECASE)


class Role(StrEnum):
    """What a column is for."""

    ID = "id"
    FRAME = "frame"
    TIME = "time"
    X = "x"
    Y = "y"
    Z = "z"
    TRACE = "trace"
    REFERENCE = "reference"
    SIZE = "size"
    IGNORE = "ignore"


AXES = (Role.Z, Role.Y, Role.X)  # in the order of a position


class Column(NamedTuple):
    """One column of a table, the line that each cell is on, and the values if already read."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]
    values: np.ndarray | None = None
    place: int = -1  # among the file's columns; -1 if it is not one of them
    role: Role | None = None  # if it is settled

    @property
    def label(self) -> str:
        """What notes and questions call it."""
        return self.name or f"column {self.place + 1}"

    def where(self, row: int) -> str:
        return f"Line {self.lines[row]} has {self.cells[row]!r} in column {self.name!r}"


Parsed = list[tuple[Column, np.ndarray]]  # columns of numbers, with their values


class Table(NamedTuple):
    """Equally long columns, and what stood around them. A column without a name has ""."""

    columns: list[Column]
    numeric: list[bool]  # per column: most cells are not text
    filled: np.ndarray  # per row: some cell is not empty
    captions: list[list[str]]  # the rows of text under the header, such as units
    delimiter: str
    notes: list[str]
    decimal: str | None = None  # the decimal mark, if already known
    titles: Sequence[list[str]] = ()  # the rows above the header


def having(columns: Sequence[Column], role: Role) -> list[Column]:
    return [column for column in columns if column.role is role]


def codes_of(column: Column) -> np.ndarray:
    """The column's numbers, or a number for each distinct text; NaN for an empty cell."""
    if column.values is not None:
        return column.values
    codes = pd.factorize(np.array([cell or None for cell in column.cells], object))[0]
    return np.where(codes < 0, np.nan, codes)


def n_distinct(column: Column) -> int:
    return pd.Series(codes_of(column)).nunique()


def repeats(column: Column) -> bool:
    """Tell whether a third or more of the cells repeat, as rounded time stamps alone do not."""
    codes = pd.Series(codes_of(column))
    return bool(3 * codes.nunique() <= 2 * codes.count())


def numbered_family(columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose names differ only by a number, if they are most of all."""
    stems = Counter(naming.stem(column.name) for column in columns)
    stem, count = (stems.most_common(1) or [("", 0)])[0]
    is_family = count >= MIN_NEURONS and 2 * count > len(columns)
    return [column for column in columns if is_family and naming.stem(column.name) == stem]


def excluding(columns: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    places = {column.place for column in others}
    return [column for column in columns if column.place not in places]


def role_by_name(name: str) -> Role | None:
    """Return the role of a position or a size."""
    if letter := naming.axis(name):
        return Role(letter)
    return Role.SIZE if _SIZE.fullmatch(name) else None


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return ", ".join(map(repr, names[:LISTED_NAMES])) + more
