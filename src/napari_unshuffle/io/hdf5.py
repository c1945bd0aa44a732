"""HDF5: tell which program wrote the file, and read it as that program meant."""

from pathlib import Path

import h5py

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.datasets import dataset_entries
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.caiman import caiman_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.nwb import nwb_recording
from napari_unshuffle.recording import Recording


def read_hdf5(path: Path, choices: Choices) -> Recording:
    path.open("rb").close()  # h5py would report a missing permission as damage
    # Without a lock, which network drives often cannot give.
    with h5py.File(path, "r", locking=False) as file:
        entries = dataset_entries(file)
        if "nwb_version" in file.attrs:
            return nwb_recording(file, entries, choices)
        if "estimates/C" in entries:
            return caiman_recording(entries, choices)
        if {"t_idx", "worldline_id"} <= set(entries) or set(entries) == {"color", "id", "name"}:
            raise InputError(
                "It holds ZephIR's tracking but no intensities. Give ZephIR's traces_raw.npy, or "
                "the movie: unshuffle run MOVIE --rois annotations.h5"
            )
        return arrays_recording(entries, choices)
