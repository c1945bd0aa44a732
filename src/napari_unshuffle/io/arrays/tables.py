"""Tables that are kept as arrays. They are read by the same rules as a table of text."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays, LazyArray, as_text
from napari_unshuffle.io.arrays.metadata import NAMES, named
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.naming import Rank, is_identity, rank
from napari_unshuffle.io.table.columns import Column, Table
from napari_unshuffle.io.table.long.key import find_repeating_pair
from napari_unshuffle.io.table.long.write_back import ArrayTable
from napari_unshuffle.io.table.parse.cells import is_text
from napari_unshuffle.io.table.parse.header import SAMPLED_ROWS
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.recording import Recording

# Each column's heading, which has a text for each row of the header, and its values.
Columns = list[tuple[tuple[str, ...], np.ndarray]]
# TrackMate, the most talkative of trackers, writes about 40 measurements of a spot.
MAX_MEASUREMENTS = 64


class StoredTable(NamedTuple):
    n_rows: int
    read: Callable[[], Columns]


Tables = Mapping[str, StoredTable]


def record_tables(arrays: Arrays) -> Tables:
    """Return NumPy's structured arrays and HDF5's compound datasets."""

    def fields(array: LazyArray) -> Columns:
        records = array.load().ravel()
        return [((name,), records[name]) for name in array.dtype.names or ()]

    return {
        name: StoredTable(array.length, partial(fields, array))
        for name, array in arrays.items()
        if array.dtype.names and array.length
    }


def vector_tables(arrays: Arrays) -> Tables:
    """Return the groups of equally long vectors that list a neuron and a frame in each place."""
    groups: dict[tuple[str, int], dict[str, LazyArray]] = defaultdict(dict)
    for name, array in arrays.items():
        if (array.length or 0) > 1 and array.dtype.kind in "iufbSUO":
            group, _, leaf = name.rpartition("/")
            groups[group, array.length or 0][leaf] = array
    tables = {}
    for (group, length), vectors in groups.items():
        if not 1 < len(vectors) <= MAX_MEASUREMENTS:
            continue
        columns: Columns = [
            ((name,), array.load().ravel() if array.is_numeric else np.array(array.texts()))
            for name, array in vectors.items()
        ]
        has_frames = any(clock.is_index_or_time(name) for name in vectors)
        has_ids = any(is_identity(n) and 1 < len(set(v)) <= length / 2 for (n,), v in columns)
        if (has_ids and has_frames) or find_repeating_pair([values for _, values in columns]):
            tables[f"{group}/*".lstrip("/")] = StoredTable(length, columns.copy)
    return tables


def long_matrix_recording(matrix: np.ndarray, nearby: Arrays, choices: Choices) -> Recording | None:
    """Read a matrix that has a row per neuron and frame. Return None for any other."""
    vectors = matrix if len(matrix) < matrix.shape[1] else matrix.T
    if len(vectors) > MAX_MEASUREMENTS or choices.given("orientation"):
        return None
    if not (choices.given("columns") or find_repeating_pair(list(vectors))):
        return None
    lists = (a.texts() for a in named(nearby, NAMES).values() if a.length == len(vectors))
    names = next(lists, [""] * len(vectors))
    columns: Columns = [((n.strip(),), values) for n, values in zip(names, vectors, strict=True)]
    return columns_recording(columns, choices)


def columns_recording(columns: Columns, choices: Choices) -> Recording:
    """Make a `Table` of the columns, and read it. Lower rows of headings become its captions."""
    flat: Columns = []
    for (name, *below), values in columns:
        if values.ndim == 1:
            flat.append(((name, *below), values))
        else:  # named as scikit-image names the parts of a centroid
            parts = values.reshape(len(values), -1).T
            flat += [((f"{name}-{axis}", *below), part) for axis, part in enumerate(parts)]
    n_rows = len(flat[0][1]) if flat else 0
    if n_rows == 0:
        raise InputError("Its table has no values. Save the traces again.")
    _, *captions = map(list, zip(*(heading for heading, _ in flat), strict=True))
    # The lines of the table as it is given back, under its header.
    lines = range(len(captions) + 2, len(captions) + 2 + n_rows)
    parsed = [_column(heading[0], values, lines) for heading, values in flat]
    numeric = [column.values is not None or _spells_numbers(column.cells) for column in parsed]
    table = Table(parsed, numeric, np.ones(n_rows, bool), captions, ",", [], ".")
    try:
        recording = table_recording(table, choices, partial(ArrayTable, table))
    except InputError:
        _refuse_ragged([column for column in flat if rank(column[0][0]) > Rank.UNKNOWN])
        raise
    if not (recording.origin or choices.given("orientation") or choices.given("columns")):
        _refuse_ragged(flat)
        _check_is_wide(flat, recording)
    return recording


def _refuse_ragged(columns: Columns) -> None:
    for (name, *_), values in columns:
        if values.dtype == object and any(np.ndim(cell) for cell in values[:SAMPLED_ROWS]):
            raise InputError(
                f"Its column {name!r} holds arrays of different lengths. Save a table with a "
                "column per neuron, and NaN where one is missing."
            )


def _check_is_wide(columns: Columns, recording: Recording) -> None:
    is_narrow = len(columns) <= MAX_MEASUREMENTS
    keys = find_repeating_pair([values for _, values in columns]) if is_narrow else None
    # A wide table may have such a pair too, as trial and frame, but not among its neurons.
    if keys and any(columns[place][0][0] in ("", *recording.names) for place in keys):
        raise InputError(
            f"Its columns {keys[0] + 1} and {keys[1] + 1} look like the IDs and frames of a "
            "tracker's table. Give them the roles id and frame; or, if they are traces after all, "
            "state the orientation."
        )


def _column(name: str, values: np.ndarray, lines: range) -> Column:
    if values.dtype.kind in "mM":
        start = values.dtype.type(0, "s") if values.dtype.kind == "m" else np.nanmin(values)
        seconds = (values - start) / np.timedelta64(1, "s")
        return Column("time (s)", _Cells(seconds), lines, seconds)
    if values.dtype.kind in "iuf":
        return Column(name, _Cells(values), lines, values.astype(float))
    return Column(name, list(map(_cell, values.tolist())), lines)


def _spells_numbers(cells: Sequence[str]) -> bool:
    sample = [cell for cell in cells[:: max(1, len(cells) // SAMPLED_ROWS)] if cell]
    return 2 * sum(map(is_text, sample)) < len(sample)


def _cell(value: Any) -> str:
    is_missing = value is None or (isinstance(value, float) and np.isnan(value))
    if isinstance(value, np.ndarray | list):
        return "array"
    return "" if is_missing else as_text(value).strip()


@dataclass(frozen=True, eq=False)
class _Cells(Sequence[str]):
    """Numbers, spelled only when they are needed as text."""

    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        value = self.values[row].tolist()
        return list(map(_cell, value)) if isinstance(row, slice) else _cell(value)
