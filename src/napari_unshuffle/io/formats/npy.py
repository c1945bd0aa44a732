"""NumPy: NPZ with named arrays, and NPY with a matrix or ZephIR's channels × neurons × frames."""

import math
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import LazyArray
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.pickles import load_plain
from napari_unshuffle.io.heuristics.orientation import NEURON_ROWS
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.recording import Recording

_PICKLED = (
    "holds pickled Python objects, which are not safe to open. "
    "Save a plain array: numpy.array(values, dtype=float), or dtype=str for names."
)


def read_npy(path: Path, choices: Choices) -> Recording:
    array = npy_array(path)
    recording = arrays_recording({"array": array}, choices, NEURON_ROWS)
    notes = list(recording.notes)
    if path.name == "traces.npy" and len(array.shape) == 3:
        notes.append(
            "ZephIR fills and normalises the values in traces.npy. "
            "If this file is from ZephIR, give its traces_raw.npy instead."
        )
    origin = recording.origin.removesuffix(" of array").removeprefix("array").strip("[]/")
    return replaced(recording, notes=notes, origin=origin)


def read_npz(path: Path, choices: Choices) -> Recording:
    with ZipFile(path) as archive:
        arrays = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, dtype = read_header(stream)
                arrays[member.removesuffix(".npy")] = LazyArray(
                    shape, dtype, partial(_load, archive, member)
                )
        if arrays and all(array.dtype.hasobject for array in arrays.values()):
            raise InputError(f"It {_PICKLED}")
        return arrays_recording(arrays, choices, NEURON_ROWS)


def npy_array(path: Path) -> LazyArray:
    """Describe the array. A pickle is refused, since loading one can run any code."""
    with path.open("rb") as stream:
        shape, dtype = read_header(stream)
        available = path.stat().st_size - stream.tell()
    if dtype.hasobject:
        raise InputError(f"It {_PICKLED}")
    check_shape(shape, dtype.itemsize)
    if available < math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path.name} is cut short. Save or copy the file again.")
    return LazyArray(shape, dtype, lambda: np.load(path, allow_pickle=False))


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the dtype, and leave the stream at the first value."""
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _load(archive: ZipFile, member: str) -> np.ndarray:
    with archive.open(member) as stream:
        if read_header(stream)[1].hasobject:  # names that came from pandas
            return np.asarray(load_plain(stream, archive.getinfo(member).file_size))
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)
