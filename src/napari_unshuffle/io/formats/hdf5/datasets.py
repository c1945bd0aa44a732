"""List the arrays of an HDF5 file without loading them."""

from __future__ import annotations

import posixpath
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import LazyArray, as_text, in_memory
from napari_unshuffle.io.formats.netcdf import with_conventions
from napari_unshuffle.lazy_imports import h5py

# How netCDF marks a dataset that only gives an axis its length. Its values mean nothing.
_BARE_AXIS = "This is a netCDF dimension but not a netCDF variable"


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)  # network drives often cannot give a lock
    except OSError as error:
        if "already open for write" in str(error):
            raise InputError(
                "A program is writing it, or stopped while it was. Close the file there; after "
                "a crash, run h5clear -s on a copy."
            ) from None
        # A file that this process has open can only be opened again in the same way.
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")


def datasets(file: h5py.File, follow_links: bool = False) -> dict[str, h5py.Dataset]:
    """Return the datasets by path. Those stored in other files are never opened.

    A dataset that has several paths is listed under one, unless links are followed.
    """
    found, groups = {}, {"": file}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group):
            groups[name] = item
        elif isinstance(item, h5py.Dataset) and is_inside(item):
            found[name] = item

    file.visititems(visit)
    if follow_links:
        _add_linked(groups, found)
    return found


def _add_linked(groups: dict[str, h5py.Group], found: dict[str, h5py.Dataset]) -> None:
    """Add each dataset under its other paths, which `visititems` skips."""
    targets = {}
    for path, group in groups.items():
        for key in group:
            name, link = posixpath.join(path, key), group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                # By name, since HDF5 would follow the path into another file.
                targets[name] = posixpath.normpath(posixpath.join("/", path, link.path)).lstrip("/")
            elif isinstance(link, h5py.HardLink) and name not in found and name not in groups:
                item = group[key]
                if isinstance(item, h5py.Dataset) and is_inside(item):
                    found[name] = item
    # A link may lead to another link.
    while reached := {n: found[to] for n, to in targets.items() if to in found and n not in found}:
        found |= reached


def is_inside(dataset: h5py.Dataset) -> bool:
    return dataset.shape is not None and not (dataset.external or dataset.is_virtual)


def dataset_values(dataset: h5py.Dataset) -> Any:
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")  # which registers the usual filters
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"It is compressed with {as_text(name) or f'filter {code}'}, which h5py lacks. "
                "Run pip install hdf5plugin, or save it with zlib or without compression."
            )
    return dataset[()]


def dataset_arrays(file: h5py.File, follow_links: bool = False) -> dict[str, LazyArray]:
    """Return the datasets, and the attributes that are single numbers, such as a frame rate."""
    found = datasets(file, follow_links)
    arrays = {
        name: with_conventions(
            LazyArray(item.shape, item.dtype, partial(dataset_values, item)),
            _axes(item),
            item.attrs,
        )
        for name, item in found.items()
        if not as_text(item.attrs.get("NAME", "")).startswith(_BARE_AXIS)
    }
    for owner in sorted({"", *found, *(name.rpartition("/")[0] for name in found)}):
        attributes = (found[owner] if owner in found else file[owner or "/"]).attrs
        for key in attributes:
            stored = attributes.get_id(key)
            if stored.shape in ((), (1,)) and _is_number(stored) and not key.startswith("_"):
                arrays.setdefault(
                    f"{owner}/{key}".lstrip("/"), in_memory(np.squeeze(attributes[key]))
                )
    return arrays


def _is_number(attribute: Any) -> bool:
    return attribute.get_type().get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT)


def _axes(dataset: h5py.Dataset) -> list[str]:
    """Return the names of the axes: netCDF's dimensions, or HDF5's own labels."""
    if "DIMENSION_LIST" in dataset.attrs and dataset.ndim > 1:
        # A copy from another file keeps references that lead nowhere.
        with suppress(KeyError, ValueError, IndexError):
            scales = [dataset.file[scales[0]] for scales in dataset.attrs["DIMENSION_LIST"]]
            return [posixpath.basename(scale.name or "") for scale in scales]
    return list(map(as_text, dataset.attrs.get("DIMENSION_LABELS", ())))
