"""HDF5: tell which program wrote the file, and read it as that program meant."""

from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.hdf5.caiman import caiman_recording
from napari_unshuffle.io.formats.hdf5.dataframes import frame_keys, pandas_tables
from napari_unshuffle.io.formats.hdf5.datasets import dataset_entries, open_hdf5
from napari_unshuffle.io.formats.hdf5.nwb import nwb_recording
from napari_unshuffle.recording import Recording


def read_hdf5(path: Path, choices: Choices) -> Recording:
    with open_hdf5(path) as file:
        if "nwb_version" in file.attrs:
            return nwb_recording(file, dataset_entries(file, follow_links=True), choices)
        entries = dataset_entries(file)
        if "estimates/C" in entries:
            return caiman_recording(entries, choices)
        if {"t_idx", "worldline_id"} <= set(entries) or set(entries) == {"color", "id", "name"}:
            raise InputError(
                "It holds ZephIR's tracking but no intensities. Give ZephIR's traces_raw.npy, or "
                "the movie: unshuffle run MOVIE --rois annotations.h5"
            )
        keys = frame_keys(file, entries)
        # pandas' blocks are not matrices of traces: they hold whatever columns share a dtype.
        inside = tuple(f"{key}/".lstrip("/") for key in keys)
        arrays = {n: e for n, e in entries.items() if not (n.startswith(inside) and e.shape)}
        return arrays_recording(arrays, choices, tables=pandas_tables(file, entries, keys))


def holds_traces(path: Path) -> bool:
    """Tell whether the file has a matrix or a table, and not only stacks of images."""
    with open_hdf5(path) as file:
        entries = dataset_entries(file)
        has_records = any(entry.dtype.names for entry in entries.values())
        has_matrix = any(entry.is_numeric and len(entry.dims) == 2 for entry in entries.values())
        return has_matrix or has_records or bool(frame_keys(file, entries))
