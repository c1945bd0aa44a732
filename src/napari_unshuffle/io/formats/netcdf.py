"""netCDF, as xarray writes it: named axes, fill values and packed numbers. Version 4 is HDF5."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from napari_unshuffle.io.arrays.lazy import LazyArray, as_text, in_memory
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.recording import Recording

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def read_classic_netcdf(path: Path, choices: Choices) -> Recording:
    check_bytes(path.stat().st_size)
    arrays = {}
    with path.open("rb") as stream:
        try:
            file = scipy.io.netcdf_file(stream, mmap=False)
        except (ValueError, IndexError) as error:
            raise EOFError(error) from None  # the format is too simple to hold a surprise
        for name, variable in file.variables.items():
            values, axes = variable.data, variable.dimensions
            if values.dtype == "S1" and values.ndim == 2:  # text has an axis for its letters
                values, axes = np.array([row.tobytes() for row in values]), axes[:1]
            arrays[name] = with_conventions(in_memory(values), axes, vars(variable))
        for owner in (file, *file.variables.values()):
            numbers = {k: v for k, v in owner._attributes.items() if isinstance(v, np.number)}
            public = {key: in_memory(value) for key, value in numbers.items() if key[0] != "_"}
            arrays = public | arrays
    return arrays_recording(arrays, choices)


def with_conventions(
    array: LazyArray, axes: Sequence[str], attributes: Mapping[str, Any]
) -> LazyArray:
    """Add what netCDF's conventions say about an array."""
    if len(axes) == len(array.shape):
        names = [name for name, length in zip(axes, array.shape, strict=True) if length != 1]
        array = array._replace(axes=tuple(names))
    # As in "milliseconds since 2024-05-01".
    array = array._replace(unit=as_text(attributes.get("units", "")).partition(" ")[0])
    packing = {key: np.ravel(attributes[key]) for key in _PACKING if key in attributes}
    packing = {k: v for k, v in packing.items() if v.size and v.dtype.kind in "iuf"}
    if not (packing and array.is_numeric):
        return array
    return array._replace(read=partial(_unpacked, array, packing))


def _unpacked(array: LazyArray, packing: dict[str, np.ndarray]) -> np.ndarray:
    values = array.load()
    gaps = [*packing.get("_FillValue", ()), *packing.get("missing_value", ())]
    is_missing = np.isin(values, gaps)
    if "scale_factor" in packing or "add_offset" in packing:
        scale, offset = packing.get("scale_factor", [1])[0], packing.get("add_offset", [0])[0]
        values = values * np.float64(scale) + offset
    return np.where(is_missing, np.nan, values) if is_missing.any() else values
