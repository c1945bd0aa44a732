"""ZephIR's ``annotations.h5``, and the ``data.h5`` movie that they belong to."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.limits import check_bytes, check_shape
from napari_unshuffle.io.tracks import PointsTable
from napari_unshuffle.lazy_imports import h5py
from napari_unshuffle.movies.stacks.stack import Stack
from napari_unshuffle.movies.write_back.zephir import (
    ANNOTATIONS,
    METADATA,
    WORLDLINES,
    SavedAnnotations,
)

MOVIE = "data.h5"
COLUMNS = ("worldline_id", "t_idx", "z", "y", "x")
# 300 neurons over a day at 3 volumes a second are fewer.
MAX_ANNOTATIONS = 10**8


def is_annotations(path: Path) -> bool:
    """Whether this is a file of annotations, under any name, or a folder with one."""
    if path.is_dir():
        return (path / ANNOTATIONS).is_file()
    return path.name == ANNOTATIONS or set(COLUMNS) <= _datasets(path).keys()


def is_movie(path: Path) -> bool:
    return _datasets(path).get("data") == len("TCZYX")


def read_annotations(
    path: Path, volume: Sequence[int] | None = None
) -> tuple[PointsTable, list[Path]]:
    """Return rows of ID, frame, z, y, x in pixels, and the files that they are from.

    `volume` is the (z, y, x) size of the movie, needed where there is no ``metadata.json``.
    """
    file = path / ANNOTATIONS if path.is_dir() else path
    metadata = file.with_name(METADATA)
    if metadata.is_file():
        with reading(metadata):
            fields = json.loads(metadata.read_bytes())
            annotated = [int(fields[f"shape_{axis}"]) for axis in "zyx"]
        if volume is not None and list(volume) != annotated:
            raise InputError(
                f"{metadata} describes volumes of {tuple(annotated)} pixels, but the movie's are "
                f"{tuple(volume)}. Choose the movie that was annotated."
            )
        volume = annotated
    with reading(file), h5py.File(file, "r") as stored:
        if volume is None:
            raise InputError(f"The movie's size is in {METADATA}. Put that file beside it.")
        _check_self_contained(stored)
        if max(stored[column].size for column in COLUMNS) > MAX_ANNOTATIONS:
            raise InputError(f"It has more than {MAX_ANNOTATIONS:,} annotations. Split it.")
        rows = np.column_stack([stored[column][()] for column in COLUMNS]).astype(float)
    # 0 and 1 are the outer edges of the volume, half a pixel beyond the outer pixels' centres.
    rows[:, 2:] = rows[:, 2:] * volume - 0.5
    # The annotator appends, and the last annotation of a worldline in a frame counts.
    places = pd.Series(np.arange(len(rows)))
    in_force = places.groupby(list(rows.T[:2]), dropna=False).transform("max").to_numpy()
    used = np.flatnonzero((in_force == places) & np.isfinite(rows).all(axis=1))
    n_replaced = np.sum(in_force != places)
    notes = [f"Annotations that a later one replaces were left out: {n_replaced}."]
    found = {ANNOTATIONS: file, WORLDLINES: file.with_name(WORLDLINES), METADATA: metadata}
    found = {name: each for name, each in found.items() if each.is_file()}
    with reading(file):
        check_bytes(sum(each.stat().st_size for each in found.values()))
        contents = {name: each.read_bytes() for name, each in found.items()}
    table = PointsTable(
        rows[used],
        _names(found[WORLDLINES]) if WORLDLINES in found else {},
        notes if n_replaced else [],
        spots=used,
        file=partial(SavedAnnotations, contents, rows[:, 0].astype(np.int64), in_force),
    )
    return table, list(found.values())


def open_movie(path: Path) -> Stack:
    """Open ``data``, which is time × channel × z × y × x."""
    with reading(path):
        data = h5py.File(path, "r")["data"]  # the file closes with its last dataset

    def read_plane(index: Sequence[int]) -> np.ndarray:
        with reading(path):
            return data[tuple(index)]

    return Stack([path], "TCZ", data.shape[:3], data.shape[3:], data.dtype, read_plane)


def _names(file: Path) -> dict[int, str]:
    """ZephIR calls a worldline "null", or by a number, until someone names it."""
    with reading(file), h5py.File(file, "r") as stored:
        _check_self_contained(stored)
        check_shape(stored["id"].shape)
        names = stored["name"].asstr("utf-8", "replace")[()] if "name" in stored else ()
        named = zip(stored["id"][()].tolist(), map(str.strip, names), strict=False)
        return {int(n): name for n, name in named if name != "null" and not name.isdecimal()}


def _check_self_contained(stored: h5py.File) -> None:
    """A copy of the file is written to, which must not reach another file."""
    for name in stored:
        is_link = not isinstance(stored.get(name, getlink=True), h5py.HardLink)
        data = None if is_link else stored[name]
        if is_link or (isinstance(data, h5py.Dataset) and (data.external or data.is_virtual)):
            raise InputError(f"Its dataset {name!r} is kept elsewhere. Save it again from ZephIR.")


def _datasets(path: Path) -> dict[str, int]:
    """Return the number of axes of each top-level dataset; nothing if it is not HDF5."""
    if path.suffix.lower() not in (".h5", ".hdf5"):
        return {}
    try:
        with h5py.File(path, "r") as file:
            found = {name: file.get(name) for name in ("data", *COLUMNS)}
            return {name: d.ndim for name, d in found.items() if isinstance(d, h5py.Dataset)}
    except OSError:
        return {}
