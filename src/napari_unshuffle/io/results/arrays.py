"""NPZ, MATLAB and HDF5 files, which all hold the same named arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy

from napari_unshuffle.errors import InputError
from napari_unshuffle.lazy_imports import h5py
from napari_unshuffle.recording import Recording

FIELDS = ("traces", "names", "frame_rate", "times", "positions", "reference", "sizes", "accepted")
# MATLAB does not load a larger variable from a version 5 file.
MAX_MAT_BYTES = 2**31


def write_npz(recording: Recording, path: Path) -> None:
    with path.open("wb") as stream:  # given a name, NumPy would add ".npz" to ".NPZ"
        np.savez(stream, **_arrays(recording))


def write_mat(recording: Recording, path: Path) -> None:
    arrays = _arrays(recording)
    if max(array.nbytes for array in arrays.values()) >= MAX_MAT_BYTES:
        raise InputError("A MAT file holds at most 2 GB an array. Write HDF5, which MATLAB reads.")
    # A cell array, since a character matrix pads the shorter names.
    scipy.io.savemat(path, arrays | {"names": arrays["names"].astype(object)}, appendmat=False)


def write_hdf5(recording: Recording, path: Path) -> None:
    with h5py.File(path, "w") as file:
        for name, array in _arrays(recording).items():
            file[name] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array


def _arrays(recording: Recording) -> dict[str, Any]:
    fields = {name: getattr(recording, name) for name in FIELDS}
    if recording.times is not None:
        fields["time_name"] = recording.time_name
    return {name: np.asarray(value) for name, value in fields.items() if value is not None}
