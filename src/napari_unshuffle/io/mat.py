"""MATLAB: version 5 through SciPy, and version 7.3, which is HDF5 with the axes reversed."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from napari_unshuffle.io.arrays.datasets import datasets, is_inside
from napari_unshuffle.io.arrays.entry import Entries, Entry, loaded, stacked
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes, check_shape
from napari_unshuffle.recording import Recording

# An array of at most this many structs lists animals or days. A longer one lists neurons.
MAX_RECORDINGS = 50
_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def read_mat(path: Path, choices: Choices) -> Recording:
    if not h5py.is_hdf5(path):
        return _recording(_version_5(path), choices)
    with h5py.File(path, "r", locking=False) as file:
        found = {name: item for name, item in datasets(file).items() if not name.startswith("#")}
        entries = dict(pair for name, item in found.items() for pair in _version_73(name, item))
        return _recording(entries, choices)


def _recording(entries: Entries, choices: Choices) -> Recording:
    recording = arrays_recording(entries, choices)
    if "iscell" in entries and entries["iscell"].shape == (recording.n_neurons, 2):
        return replace(recording, accepted=entries["iscell"].load()[:, 0] > 0)  # suite2p's Fall.mat
    return recording


def _version_5(path: Path) -> dict[str, Entry]:
    check_bytes(path.stat().st_size)

    def load(name: str) -> Any:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            return loadmat(stream, variable_names=[name], simplify_cells=True)[name]

    entries = {}
    with path.open("rb") as stream:
        variables = whosmat(stream)
    for name, shape, kind in variables:
        if kind.startswith(_NUMERIC_CLASSES):
            entries[name] = Entry(shape, np.dtype(float), partial(load, name))
        elif kind in ("struct", "cell", "char", "logical"):
            check_shape(shape)
            entries.update(_flattened(name, load(name)))
    return entries


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    """Yield the arrays in a struct or a cell array, under their paths."""
    if isinstance(value, dict):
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
        yield name, loaded(value)


def _cells(name: str, items: list[Any], parent: str) -> Iterator[tuple[str, Entry]]:
    # An empty cell among names is a neuron without one.
    if any(isinstance(item, str) for item in items):
        items = ["" if isinstance(item, np.ndarray) and not item.size else item for item in items]
    entry = stacked(items)
    if entry and len(entry.shape) <= 2:
        yield name, entry
    if len(items) <= MAX_RECORDINGS:
        for index, item in enumerate(items, start=1):
            yield from _flattened(f"{parent}({index}){name.removeprefix(parent)}", item)


def _version_73(name: str, dataset: h5py.Dataset) -> Iterator[tuple[str, Entry]]:
    kind = _matlab_class(dataset)
    if dataset.attrs.get("MATLAB_empty"):
        return
    if h5py.check_ref_dtype(dataset.dtype):
        check_shape(dataset.shape)
        targets = [dataset.file[reference] for reference in dataset[()].ravel()]
        plain = [item for item in targets if isinstance(item, h5py.Dataset) and is_inside(item)]
        if len(plain) == len(targets):
            check_shape([sum(math.prod(item.shape) for item in plain)])
            # A field of an array of structs has no class of its own.
            yield from _cells(
                name, list(map(_value, plain)), name if kind else name.rpartition("/")[0]
            )
    elif kind == "char":
        check_shape(dataset.shape)
        yield name, loaded(_value(dataset))
    elif not kind or kind.startswith((*_NUMERIC_CLASSES, "logical")):
        dtype = np.dtype(bool) if kind == "logical" else dataset.dtype
        yield name, Entry(dataset.shape[::-1], dtype, partial(_value, dataset))


def _matlab_class(dataset: h5py.Dataset) -> str:
    return np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode()


def _value(dataset: h5py.Dataset) -> Any:
    if dataset.attrs.get("MATLAB_empty") or h5py.check_ref_dtype(dataset.dtype):
        return np.empty(0)
    values = np.asarray(dataset[()]).T
    if _matlab_class(dataset) != "char":
        return values
    rows = [
        row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(values)
    ]
    return rows[0] if len(rows) == 1 else np.array(rows)
