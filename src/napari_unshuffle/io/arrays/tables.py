"""Tables that are kept as arrays. They are read by the same rules as a table of text."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Entries, Entry, as_text
from napari_unshuffle.io.arrays.metadata import NAMES, named
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.naming import Rank, rank
from napari_unshuffle.io.table.long.roles import is_identity
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.io.table.parse.cells import Column, is_text
from napari_unshuffle.io.table.parse.header import SAMPLED_ROWS, Table
from napari_unshuffle.io.table.read import table_recording
from napari_unshuffle.recording import Recording

# Each column's heading, which has a text for each row of the header, and its values.
Columns = list[tuple[tuple[str, ...], np.ndarray]]
# TrackMate, the most talkative of trackers, writes about 40 measurements of a spot.
MAX_MEASUREMENTS = 64
# Where chance would make this many pairs of rows agree in two columns, and a tenth as many do,
# the two are an ID and a frame. Independent traces pass once in two million tries.
MIN_EXPECTED, MAX_OBSERVED = 20, 0.1
# IDs and frames repeat in most rows. Two traces whose gaps are zeros, and take turns, do not.
MIN_REPEATING = 2 / 3
# This many times the root of the number of rows leaves chance about 200 pairs to agree.
SAMPLED_ROOTS = 20


class StoredTable(NamedTuple):
    n_rows: int
    read: Callable[[], Columns]


Tables = Mapping[str, StoredTable]


def record_tables(entries: Entries) -> Tables:
    """Return NumPy's structured arrays and HDF5's compound datasets."""

    def fields(entry: Entry) -> Columns:
        records = entry.load().ravel()
        return [((name,), records[name]) for name in entry.dtype.names or ()]

    return {
        name: StoredTable(entry.length, partial(fields, entry))
        for name, entry in entries.items()
        if entry.dtype.names and entry.length
    }


def vector_tables(entries: Entries) -> Tables:
    """Return the groups of equally long vectors that list a neuron and a frame in each place."""
    groups: dict[tuple[str, int], dict[str, Entry]] = defaultdict(dict)
    for name, entry in entries.items():
        if (entry.length or 0) > 1 and entry.dtype.kind in "iufbSUO":
            group, _, leaf = name.rpartition("/")
            groups[group, entry.length or 0][leaf] = entry
    tables = {}
    for (group, length), vectors in groups.items():
        if not 1 < len(vectors) <= MAX_MEASUREMENTS:
            continue
        columns: Columns = [
            ((name,), entry.load().ravel() if entry.is_numeric else np.array(entry.texts()))
            for name, entry in vectors.items()
        ]
        has_frames = any(clock.is_index(name) or clock.is_time(name) for name in vectors)
        has_ids = any(is_identity(n) and 1 < len(set(v)) <= length / 2 for (n,), v in columns)
        if (has_ids and has_frames) or _keys([values for _, values in columns]):
            tables[f"{group}/*".lstrip("/")] = StoredTable(length, columns.copy)
    return tables


def long_matrix_recording(
    matrix: np.ndarray, nearby: Entries, choices: Choices
) -> Recording | None:
    """Read a matrix that has a row per neuron and frame. Return None for any other."""
    vectors = matrix if len(matrix) < matrix.shape[1] else matrix.T
    if len(vectors) > MAX_MEASUREMENTS or choices.given("orientation"):
        return None
    if not (choices.given("columns") or _keys(list(vectors))):
        return None
    lists = (e.texts() for e in named(nearby, NAMES).values() if e.length == len(vectors))
    names = next(lists, [""] * len(vectors))
    columns: Columns = [((n.strip(),), values) for n, values in zip(names, vectors, strict=True)]
    return columns_recording(columns, choices)


def _keys(vectors: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """Find two vectors whose values each repeat, though hardly a pair of them does."""
    n_rows = len(vectors[0])
    size = min(n_rows, int(SAMPLED_ROOTS * np.sqrt(n_rows)))
    rows = np.random.default_rng(0).choice(n_rows, size, replace=False)

    def agreeing(codes: np.ndarray) -> float:
        counts = np.bincount(pd.factorize(codes)[0])
        return float(counts @ (counts - 1) / 2)

    repeating = {}
    for place, values in enumerate(vectors):
        codes, distinct = pd.factorize(values)
        # Gaps are no IDs, and each counts as a value of its own.
        codes = np.where(codes < 0, len(distinct) + np.arange(n_rows), codes)
        if len(distinct) > 1 and np.mean(np.bincount(codes)[codes] > 1) >= MIN_REPEATING:
            repeating[place] = codes[rows], agreeing(codes[rows])
    for (a, (first, in_first)), (b, (second, in_second)) in combinations(repeating.items(), 2):
        expected = in_first * in_second / (size * (size - 1) / 2)
        # However much chance allows, only a few rows of a table are there twice.
        allowed = MAX_OBSERVED * min(expected, size**2 / n_rows)
        if expected >= MIN_EXPECTED and agreeing(first * 2 * n_rows + second) <= allowed:
            return a, b
    return None


def columns_recording(columns: Columns, choices: Choices) -> Recording:
    """Lower rows of the headings become the table's captions."""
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
        recording = table_recording(table, choices, partial(_AsCsv, table))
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
    keys = _keys([values for _, values in columns]) if is_narrow else None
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


@dataclass(frozen=True, eq=False)
class _AsCsv:
    """A tracker's table that had no text, given back as CSV."""

    table: Table
    ids: IdCells
    suffix = ".csv"

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        columns = self.table.columns
        old, first = [column.cells[:] for column in columns], columns[0].lines[0]
        cells = [list(own) for own in old]
        for line, place, source in self.ids.changes(assignment):
            is_copy = isinstance(source, int)
            cells[place][line - first] = (
                old[place][int(source or 0) - first] if is_copy else str(source or "")
            )
        header = [column.name or f"column {place + 1}" for place, column in enumerate(columns)]
        text = io.StringIO()
        rows = [header, *self.table.captions, *zip(*cells, strict=True)]
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue().encode()
