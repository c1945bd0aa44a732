"""MATLAB: version 5 through SciPy, and version 7.3, which is HDF5 with the axes reversed."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.arrays.lazy import Arrays, LazyArray, as_text, in_memory, padded
from napari_unshuffle.io.arrays.matrix import LISTED_ARRAYS
from napari_unshuffle.io.arrays.metadata import FRAMES, TIMES, named
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import prefixed
from napari_unshuffle.io.formats.hdf5.datasets import dataset_values, datasets, is_inside, open_hdf5
from napari_unshuffle.io.formats.suite2p import fall_recording, is_fall
from napari_unshuffle.io.limits import check_bytes, check_shape
from napari_unshuffle.lazy_imports import h5py
from napari_unshuffle.recording import Recording

# An array of at most this many structs lists animals or days. A longer one lists neurons.
MAX_RECORDINGS = 50
_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_HEADER_BYTES = 128  # of version 5
# A string, datetime or table: only MATLAB knows its layout. The array's unit is its class.
_OBJECT = LazyArray((0,), np.dtype(object), list)


def read_mat(path: Path, choices: Choices) -> Recording:
    with path.open("rb") as stream:
        major, _ = scipy.io.matlab.matfile_version(stream)
    if major < 2:
        check_bytes(path.stat().st_size)
        parts = _variables(path) if major else [lambda: path.open("rb")]
        return _recording(dict(pair for part in parts for pair in _version_5(part)), choices)
    if not h5py.is_hdf5(path):
        raise EOFError("it ends after its header")
    with open_hdf5(path) as file:
        found = {name: item for name, item in datasets(file).items() if not name.startswith("#")}
        arrays = dict(pair for name, item in found.items() for pair in _version_73(name, item))
        return _recording(arrays, choices)


def _recording(arrays: Arrays, choices: Choices) -> Recording:
    objects = [f"{name} ({a.unit})" for name, a in arrays.items() if a.read is _OBJECT.read]
    unread = (
        f"MATLAB objects are not read: {', '.join(objects[:LISTED_ARRAYS])}. If you need them, "
        "save a table with writetable, a string with cellstr, and times as numbers."
    )
    # Traces of different lengths can be placed only by times of their own.
    timed = {a.lengths for a in (*named(arrays, TIMES).values(), *named(arrays, FRAMES).values())}
    arrays = {
        name: array
        for name, array in arrays.items()
        if array.read is not _OBJECT.read and (not array.lengths or array.lengths in timed)
    }
    try:
        read = fall_recording if is_fall(arrays) else arrays_recording
        recording = read(arrays, choices)
    except InputError as error:
        if isinstance(error, Ambiguous) or not objects:
            raise
        raise prefixed(unread, error) from None
    if "iscell" in arrays and arrays["iscell"].shape == (recording.n_neurons, 2):
        recording = replaced(recording, accepted=arrays["iscell"].load()[:, 0] > 0)  # as suite2p's
    return replaced(recording, notes=[*recording.notes, unread]) if objects else recording


def _variables(path: Path) -> Iterator[Callable[[], IO[bytes]]]:
    """Yield each variable as a file of its own, since one object stops SciPy's list of them all."""

    def opened(start: int, size: int) -> IO[bytes]:
        with path.open("rb") as stream:
            header = stream.read(_HEADER_BYTES)
            stream.seek(start)
            return io.BytesIO(header + stream.read(size))

    with path.open("rb") as stream:
        is_little = stream.read(_HEADER_BYTES).endswith(b"IM")
        while tag := stream.read(8):  # a type, then a count of bytes
            size = int.from_bytes(tag[4:], "little" if is_little else "big")
            start = stream.tell() - len(tag)
            if len(tag) < 8 or stream.seek(size, io.SEEK_CUR) > path.stat().st_size:
                raise EOFError("it ends in the middle of a variable")
            yield partial(opened, start, len(tag) + size)


def _version_5(opened: Callable[[], IO[bytes]]) -> Iterator[tuple[str, LazyArray]]:
    def load(name: str) -> Any:
        with warnings.catch_warnings(action="ignore"), opened() as stream:
            return scipy.io.loadmat(stream, variable_names=[name], simplify_cells=True)[name]

    try:
        with opened() as stream:
            variables = scipy.io.whosmat(stream)
    except TypeError:  # an object has no shape, and SciPy gives it no name
        value = load("None")
        yield from _flattened(as_text(value["s0"].item()), value)
        return
    for name, shape, kind in variables:
        if name.startswith("__"):  # the objects' own data
            continue
        if kind.startswith(_NUMERIC_CLASSES):
            yield name, LazyArray(shape, np.dtype(float), partial(load, name))
        elif kind in ("struct", "cell", "char", "logical", "opaque"):
            check_shape(shape)
            yield from _flattened(name, load(name))


def _flattened(name: str, value: Any) -> Iterator[tuple[str, LazyArray]]:
    """Yield the arrays in a struct or a cell array, under their paths."""
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        kind = value["s2"].item() if "s2" in (value.dtype.names or ()) else "object"
        yield name, _OBJECT._replace(unit=as_text(kind))
    elif isinstance(value, dict):
        for field, item in value.items():
            yield from _flattened(f"{name}/{field}", item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else list(value.ravel())
        if items and all(isinstance(item, dict) for item in items):
            for field in items[0]:
                yield from _cells(f"{name}/{field}", [item.get(field) for item in items], name)
        else:
            yield from _cells(name, items, name)
    elif isinstance(value, np.ndarray | int | float | str) and not np.asarray(value).dtype.names:
        yield name, in_memory(value)


def _cells(name: str, items: list[Any], parent: str) -> Iterator[tuple[str, LazyArray]]:
    # An empty cell among names is a neuron without one.
    if any(isinstance(item, str) for item in items):
        items = ["" if isinstance(item, np.ndarray) and not item.size else item for item in items]
    array = _stacked(items)
    if array and len(array.shape) <= 2:
        # Only time can differ in length from cell to cell.
        yield name, array._replace(axes=("neuron", "frame")) if array.lengths else array
    if len(items) <= MAX_RECORDINGS:
        for index, item in enumerate(items, start=1):
            yield from _flattened(f"{parent}({index}){name.removeprefix(parent)}", item)


def _version_73(name: str, dataset: h5py.Dataset) -> Iterator[tuple[str, LazyArray]]:
    kind = _matlab_class(dataset)
    if dataset.attrs.get("MATLAB_empty"):
        return
    if _is_object(dataset):
        yield name, _OBJECT._replace(unit=kind)
    elif h5py.check_ref_dtype(dataset.dtype):
        check_shape(dataset.shape)
        targets = [dataset.file[reference] for reference in dataset[()].ravel()]
        # A field of an array of structs has no class of its own.
        yield from _referenced(name, targets, name if kind else name.rpartition("/")[0])
    elif kind == "char":
        check_shape(dataset.shape)
        yield name, in_memory(_value(dataset))
    elif not kind or kind.startswith((*_NUMERIC_CLASSES, "logical")):
        dtype = np.dtype(bool) if kind == "logical" else dataset.dtype
        yield name, LazyArray(dataset.shape[::-1], dtype, partial(_value, dataset))


def _referenced(name: str, items: list[Any], parent: str) -> Iterator[tuple[str, LazyArray]]:
    if items and all(isinstance(item, h5py.Group) for item in items):  # a struct in each cell
        for field in items[0]:
            if all(isinstance(item.get(field, getlink=True), h5py.HardLink) for item in items):
                yield from _referenced(f"{name}/{field}", [item[field] for item in items], parent)
    elif all(isinstance(item, h5py.Dataset) and is_inside(item) for item in items):
        if objects := list(filter(_is_object, items)):
            yield name, _OBJECT._replace(unit=_matlab_class(objects[0]))
        check_shape([sum(math.prod(item.shape) for item in items)])
        yield from _cells(name, list(map(_value, items)), parent)


def _is_object(dataset: h5py.Dataset) -> bool:
    """Its values only point to where MATLAB keeps the object."""
    return "MATLAB_object_decode" in dataset.attrs


def _matlab_class(dataset: h5py.Dataset) -> str:
    return np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode()


def _value(dataset: h5py.Dataset) -> Any:
    is_pointer = h5py.check_ref_dtype(dataset.dtype) or _is_object(dataset)
    if is_pointer or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    values = np.asarray(dataset_values(dataset)).T
    if _matlab_class(dataset) != "char":
        return values
    rows = [
        row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(values)
    ]
    return rows[0] if len(rows) == 1 else np.array(rows)


def _stacked(rows: Sequence[Any]) -> LazyArray | None:
    """Make one array of MATLAB's cells, if each is a name, a number, or a trace."""
    if len(rows) and all(isinstance(row, str) for row in rows):
        return in_memory(np.array(rows, str))
    parts = [np.squeeze(row) for row in rows if isinstance(row, np.ndarray | int | float)]
    if not parts or len(parts) < len(rows) or any(a.dtype.kind not in "iufb" for a in parts):
        return None
    if len({part.shape for part in parts}) == 1:
        return in_memory(parts)
    if any(part.ndim > 1 and part.size for part in parts):
        return None
    lengths = tuple(part.size for part in parts)
    shape = (len(parts), max(lengths))
    return LazyArray(shape, np.dtype(float), partial(padded, parts, shape[1]), lengths=lengths)
