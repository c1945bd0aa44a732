"""netCDF, as xarray writes it: named axes, fill values and packed numbers. Version 4 is HDF5."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from napari_unshuffle.io.arrays.lazy import Entry, as_text, loaded
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.recording import Recording

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def read_classic_netcdf(path: Path, choices: Choices) -> Recording:
    check_bytes(path.stat().st_size)
    entries = {}
    with path.open("rb") as stream:
        try:
            file = scipy.io.netcdf_file(stream, mmap=False)
        except (ValueError, IndexError) as error:
            raise EOFError(error) from None  # the format is too simple to hold a surprise
        for name, variable in file.variables.items():
            values, axes = variable.data, variable.dimensions
            if values.dtype == "S1" and values.ndim == 2:  # text has an axis for its letters
                values, axes = np.array([row.tobytes() for row in values]), axes[:1]
            entries[name] = variable_entry(loaded(values), axes, vars(variable))
        for owner in (file, *file.variables.values()):
            numbers = {k: v for k, v in owner._attributes.items() if isinstance(v, np.number)}
            entries = {
                key: loaded(value) for key, value in numbers.items() if key[0] != "_"
            } | entries
    return arrays_recording(entries, choices)


def variable_entry(entry: Entry, axes: Sequence[str], attributes: Mapping[str, Any]) -> Entry:
    """Add what netCDF's conventions say about an array."""
    if len(axes) == len(entry.shape):
        names = [name for name, length in zip(axes, entry.shape, strict=True) if length != 1]
        entry = entry._replace(axes=tuple(names))
    # As in "milliseconds since 2024-05-01".
    entry = entry._replace(unit=as_text(attributes.get("units", "")).partition(" ")[0])
    packing = {key: np.ravel(attributes[key]) for key in _PACKING if key in attributes}
    packing = {k: v for k, v in packing.items() if v.size and v.dtype.kind in "iuf"}
    if not (packing and entry.is_numeric):
        return entry
    return entry._replace(read=partial(_unpacked, entry, packing))


def _unpacked(entry: Entry, packing: dict[str, np.ndarray]) -> np.ndarray:
    values = entry.load()
    is_missing = np.isin(
        values, [*packing.get("_FillValue", ()), *packing.get("missing_value", ())]
    )
    if "scale_factor" in packing or "add_offset" in packing:
        scale, offset = packing.get("scale_factor", [1])[0], packing.get("add_offset", [0])[0]
        values = values * np.float64(scale) + offset
    return np.where(is_missing, np.nan, values) if is_missing.any() else values
