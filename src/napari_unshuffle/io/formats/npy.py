"""NPY: one array of neurons and frames, or of channels × neurons × frames as ZephIR saves it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Entry
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics.orientation import NEURON_ROWS
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.recording import Recording

PICKLED = (
    "holds pickled Python objects, which are not safe to open. "
    "Save a plain array: numpy.array(values, dtype=float), or dtype=str for names."
)


def read_npy(path: Path, choices: Choices) -> Recording:
    entry = npy_entry(path)
    recording = arrays_recording({"array": entry}, choices, NEURON_ROWS)
    notes = list(recording.notes)
    if path.name == "traces.npy" and len(entry.shape) == 3:
        notes.append(
            "ZephIR fills and normalises the values in traces.npy. "
            "If this file is from ZephIR, give its traces_raw.npy instead."
        )
    origin = recording.origin.removesuffix(" of array").removeprefix("array").strip("[]/")
    return replace(recording, notes=notes, origin=origin)


def npy_entry(path: Path) -> Entry:
    """Describe the array. A pickle is refused, since loading one can run any code."""
    with path.open("rb") as stream:
        shape, dtype = read_header(stream)
        available = path.stat().st_size - stream.tell()
    if dtype.hasobject:
        raise InputError(f"It {PICKLED}")
    check_shape(shape, dtype.itemsize)
    if available < math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path.name} is cut short. Save or copy the file again.")
    return Entry(shape, dtype, lambda: np.load(path, allow_pickle=False))


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the dtype, and leave the stream at the first value."""
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype
