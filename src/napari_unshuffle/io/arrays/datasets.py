"""List the arrays of an HDF5 file without loading them."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from napari_unshuffle.io.arrays.entry import Entry, loaded


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Return the datasets by path. Those stored in other files are never opened."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and is_inside(item):
            found[name] = item

    file.visititems(visit)
    return found


def is_inside(dataset: h5py.Dataset) -> bool:
    return dataset.shape is not None and not (dataset.external or dataset.is_virtual)


def dataset_entries(file: h5py.File) -> dict[str, Entry]:
    """Return the datasets, and the attributes that are single numbers, such as a frame rate."""
    found = datasets(file)
    entries = {
        name: Entry(item.shape, item.dtype, partial(item.__getitem__, ()))
        for name, item in found.items()
    }
    for owner in sorted({"", *found, *(name.rpartition("/")[0] for name in found)}):
        attributes = file[owner or "/"].attrs
        for key in attributes:
            stored = attributes.get_id(key)
            if stored.shape in ((), (1,)) and stored.dtype.kind in "iuf":
                entries.setdefault(
                    f"{owner}/{key}".lstrip("/"), loaded(np.squeeze(attributes[key]))
                )
    return entries
