"""pandas' HDF5 files, in the fixed and the table format.

pandas itself would need PyTables, and would run the pickles that both formats are full of.
"""

from __future__ import annotations

import re
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays, as_text
from napari_unshuffle.io.arrays.tables import Columns, StoredTable, Tables
from napari_unshuffle.io.formats.pickles import plain_parts
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity
from napari_unshuffle.lazy_imports import h5py

Levels = list[tuple[Any, np.ndarray]]  # of an index: each level's name, if any, and its values
# Where each kind of object has a dataset with as many rows as itself.
_ROWS = ("table", "axis1", "axis1_label0", "index", "index_label0")


def dataframe_keys(file: h5py.File, arrays: Arrays) -> list[str]:
    groups = dict.fromkeys(name.rpartition("/")[0] for name in arrays)
    owners = [name for name in groups if isinstance(file.get(name or "/"), h5py.Group)]
    keys = [name for name in owners if "pandas_type" in file[name or "/"].attrs]
    # The categories of a column are a series inside their frame.
    return [key for key in keys if "/meta/" not in f"/{key}"]


def pandas_tables(file: h5py.File, arrays: Arrays, keys: list[str]) -> Tables:
    """Return each DataFrame or Series, or one table where the keys are the parts of one."""
    stored = {key: _PandasObject(file, arrays, key) for key in keys}
    stored = {key: part for key, part in stored.items() if part.n_rows}
    tables = {key: StoredTable(part.n_rows, part.columns) for key, part in stored.items()}
    families = defaultdict(list)
    for key in sorted(stored, key=lambda key: (key.rstrip("0123456789"), len(key), key)):
        group, _, leaf = key.rpartition("/")
        stem = re.sub(r"[ _]?\d+$", "", leaf)
        if stored[key].is_single_trace:
            families[group, ""].append(stored[key])
        elif stem != leaf and (stem.lower() == "frame" or is_identity(stem)):
            families[group, stem].append(stored[key])
    for (group, stem), parts in families.items():
        if len(parts) > 1:
            for part in parts:
                del tables[part.key]
            read = partial(_stacked, parts, stem) if stem else partial(_side_by_side, parts)
            tables[f"{group}/{stem}*".lstrip("/")] = StoredTable(sum(p.n_rows for p in parts), read)
    return tables


def _stacked(parts: list[_PandasObject], stem: str) -> Columns:
    """Join a table per frame, as trackpy stores them, or per neuron."""
    tables = [dict(part.columns()) for part in parts]
    if any(table.keys() != tables[0].keys() for table in tables):
        raise InputError(f"Its tables {stem}… differ in their columns. Save them as one table.")
    columns = [(name, np.concatenate([table[name] for table in tables])) for name in tables[0]]
    if any(heading[0].lower() == stem.lower() for heading in tables[0]):
        return columns
    keys = [part.key.rpartition("/")[2] for part in parts]
    labels = keys if is_identity(stem) else [int(key[len(stem) :].lstrip(" _")) for key in keys]
    heading = (stem, *("" for _ in columns[0][0][1:]))
    return [(heading, np.repeat(labels, [part.n_rows for part in parts])), *columns]


def _side_by_side(series: list[_PandasObject]) -> Columns:
    """Align the series by their indices, as pandas would."""
    parts = {part.key.rpartition("/")[2]: part.columns() for part in series}
    indices = [index for (_, index), _ in parts.values()]
    if any(len(np.unique(index)) < len(index) for index in indices):
        raise InputError("A series in it repeats its index. Save one table of all neurons.")
    frames = np.unique(np.concatenate(indices))
    columns: Columns = [(next(iter(parts.values()))[0][0], frames)]
    for name, ((_, index), (_, values)) in parts.items():
        columns.append(((name,), np.full(len(frames), np.nan)))
        columns[-1][1][np.searchsorted(frames, index)] = values
    return columns


class _PandasObject:
    """One DataFrame or Series."""

    def __init__(self, file: h5py.File, arrays: Arrays, key: str) -> None:
        self.file, self.arrays, self.key = file, arrays, key
        self.group = file[key or "/"]
        self.prefix = f"{key}/".lstrip("/")
        rows = next((name for name in _ROWS if self.prefix + name in arrays), None)
        is_empty = rows is None or "shape" in self.group[rows].attrs
        self.n_rows = 0 if is_empty else arrays[f"{self.prefix}{rows}"].shape[0]

    @property
    def is_single_trace(self) -> bool:
        is_plain = _attribute(self.group, "index_variety") == "regular"
        is_plain |= _attribute(self.group, "table_type") == "appendable_series"
        is_text = "values" in self.group and self.group["values"].dtype.kind not in "iuf"
        return is_plain and not is_text and naming.rank(self.key) > naming.Rank.OTHER

    def columns(self) -> Columns:
        """Return the levels of the index, then the columns."""
        if self.n_rows == 0:
            return []
        index, labels, data = self.table() if "table" in self.group else self.fixed()
        headings = _headings(labels)
        below = ("",) * (len(headings[0]) - 1) if headings else ()
        columns: Columns = []
        for name, values in _index_columns(index):
            heading = (name, *below)
            # trackpy keeps the frame both as the index and as a column.
            if heading not in headings:
                columns.append((heading, values))
        return columns + list(zip(headings, data, strict=True))

    def fixed(self) -> tuple[Levels, list[Any], list[np.ndarray]]:
        if "values" in self.group:
            name = _attribute(self.group, "name")
            values = _plain(self.array("values"))
            return self.index("index"), ["value" if name is None else name], [values]
        labels = self.labels("axis0")
        data: Levels = []
        for block in range(_attribute(self.group, "nblocks")):
            values = self.array(f"block{block}_values")
            names = self.labels(f"block{block}_items")
            data += zip(names, values.reshape(self.n_rows, len(names)).T, strict=True)
        return self.index("axis1"), labels, _in_order(labels, data)

    def array(self, name: str) -> np.ndarray:
        node = self.group[name]
        values = self.arrays[self.prefix + name].load()
        if _attribute(node, "PSEUDOATOM") == "object":
            values = np.asarray(plain_parts(values[0].tobytes()))
        elif values.dtype == np.uint8 and node.id.get_type().get_class() == h5py.h5t.BITFIELD:
            values = values.astype(bool)
        values = values if node.attrs.get("transposed", True) else values.T
        return self.decoded(values, _attribute(node, "value_type") or _attribute(node, "kind"))

    def index(self, name: str) -> Levels:
        if _attribute(self.group, f"{name}_variety") != "multi":
            return [(_attribute(self.group[name], "name"), _plain(self.array(name)))]
        return [
            (
                _attribute(self.group[f"{name}_level{level}"], "name"),
                _looked_up(self.array(f"{name}_level{level}"), self.array(f"{name}_label{level}")),
            )
            for level in range(_attribute(self.group, f"{name}_nlevels"))
        ]

    def labels(self, name: str) -> list[Any]:
        return list(zip(*(_as_labels(values) for _, values in self.index(name)), strict=True))

    def table(self) -> tuple[Levels, list[Any], list[np.ndarray]]:
        node, records = self.group["table"], self.arrays[f"{self.prefix}table"].load()
        data: Levels = []
        for field in _attribute(self.group, "values_cols"):
            kind = _attribute(node, f"{field}_dtype")
            values = self.decoded(records[field].reshape(len(records), -1), kind)
            if values.dtype.kind == "U":
                gap = _attribute(node, f"{field}_nan_rep") or _attribute(self.group, "nan_rep")
                values = np.where(values == (gap or "nan"), "", values)
            if _attribute(node, f"{field}_meta") == "category":
                meta = _PandasObject(self.file, self.arrays, f"{self.prefix}meta/{field}/meta")
                values = _looked_up(meta.columns()[-1][1], values[:, 0])[:, None]
            data += zip(_attribute(node, f"{field}_kind"), values.T, strict=True)
        labels = _attribute(self.group, "non_index_axes")[0][1]
        columns = list(zip(labels, _in_order(labels, data), strict=True))
        levels = _attribute(self.group, "levels")
        if isinstance(levels, list):  # an index of several levels is stored as columns
            index = [(name, values) for name, values in columns if name in levels]
            columns = [(name, values) for name, values in columns if name not in levels]
        else:
            name = _attribute(self.group, "info").get("index", {}).get("index_name")
            index = [(name, self.decoded(records["index"], _attribute(node, "index_kind")))]
        return index, [name for name, _ in columns], [values for _, values in columns]

    def decoded(self, values: np.ndarray, kind: str | None) -> np.ndarray:
        if values.dtype.kind == "S":
            return np.char.decode(values, _attribute(self.group, "encoding") or "utf-8", "replace")
        if time := re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", kind or ""):
            return values.astype(f"{time[1]}[{time[2] or 'ns'}]")
        return values.astype(bool) if kind == "bool" else values


def _attribute(node: Any, name: str) -> Any:
    """PyTables stores numbers and text as they are, and anything else as a pickle."""
    value = node.attrs.get(name)
    if isinstance(value, h5py.Empty):
        return ""
    if not isinstance(value, bytes):
        return value
    is_pickle = value == b"N." or (value.endswith(b".") and b"\n" in value)
    return plain_parts(bytes(value)) if is_pickle else as_text(value)


def _plain(values: np.ndarray) -> np.ndarray:
    """Give a column of Python objects the dtype of its numbers or of its arrays."""
    if values.dtype != object:
        return values
    items = [np.nan if item is None else item for item in values.tolist()]
    if all(isinstance(item, np.ndarray | list) for item in items):
        lengths = {np.size(item) for item in items}
        is_vector = all(np.ndim(item) == 1 for item in items)
        if is_vector and len(lengths) == 1 and np.array(items).dtype.kind in "iuf":
            return np.array(items)
        return values
    is_numbers = all(isinstance(i, int | float | np.number) and type(i) is not bool for i in items)
    return np.array(items, float) if is_numbers and not np.isnan(items).all() else values


def _looked_up(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """A code of -1 is a missing value."""
    values = _plain(values)[codes]
    if (codes >= 0).all():
        return values
    gaps: dict[str, Any] = {
        "U": "",
        "O": None,
        "M": np.datetime64("NaT"),
        "m": np.timedelta64("NaT"),
    }
    return np.where(codes < 0, gaps.get(values.dtype.kind, np.nan), values)


def _as_labels(values: np.ndarray) -> list[Any]:
    if values.dtype.kind in "mM":  # times that head the columns
        values = (values - values[0]) / np.timedelta64(1, "s")
    return values.tolist()


def _in_order(labels: list[Any], data: list[tuple[Any, np.ndarray]]) -> list[np.ndarray]:
    """Columns are stored in blocks, by their dtype."""
    found = {_heading(label): values for label, values in data}
    if len(found) < len(data):
        raise InputError("Two columns of its table have one name. Rename one, and save it again.")
    return [_plain(found[_heading(label)]) for label in labels]


def _heading(label: Any) -> tuple[str, ...]:
    parts = label if isinstance(label, list | tuple) else [label]
    return tuple("" if part is None else as_text(part) for part in parts)


def _headings(labels: list[Any]) -> list[tuple[str, ...]]:
    """Return at most two rows of header, without one that only says what all the columns hold."""
    rows = list(zip(*map(_heading, labels), strict=True))
    for row in rows.copy():
        is_title = len(rows) > 2 or (len(rows) == 2 and naming.rank(row[0]) > naming.Rank.UNKNOWN)
        if len(set(row)) == 1 and is_title:
            rows.remove(row)
    if len(rows) > 2:
        rows = [tuple(map(" ".join, zip(*rows[:-1], strict=True))), rows[-1]]
    return list(zip(*rows, strict=True))


def _index_columns(index: Levels) -> Levels:
    """Name the levels that tell the rows apart. Others, such as the animal, are not traces."""
    counts = [len(pd.unique(values)) for _, values in index]
    n_rows = len(index[0][1])
    index = [
        (name, values)
        for (name, values), count in zip(index, counts, strict=True)
        if count == max(counts)
        or (count > 1 and max(counts) < n_rows)
        or any(test(str(name)) for test in (is_identity, clock.is_index, clock.is_time))
    ]
    columns = []
    for level, (name, values) in enumerate(index):
        if name is not None and not re.fullmatch(r"level_\d", str(name)):
            name = as_text(name)
        elif values.dtype.kind == "f" and np.nansum(values % 1):
            name = "time"
        elif len(index) == 2 and any(other.dtype.kind in "UO" for _, other in index):
            name = "name" if values.dtype.kind in "UO" else "frame"  # as `stack` leaves them
        else:
            name = f"level_{level}" if len(index) > 1 else "index"
        columns.append((name, values))
    return columns
