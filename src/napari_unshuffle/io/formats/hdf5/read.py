"""HDF5: tell which program wrote the file, and read it as that program meant."""

from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.hdf5.caiman import caiman_recording
from napari_unshuffle.io.formats.hdf5.dataframes import dataframe_keys, pandas_tables
from napari_unshuffle.io.formats.hdf5.datasets import dataset_arrays, open_hdf5
from napari_unshuffle.io.formats.hdf5.nwb import nwb_recording
from napari_unshuffle.recording import Recording


def read_hdf5(path: Path, choices: Choices) -> Recording:
    with open_hdf5(path) as file:
        if "nwb_version" in file.attrs:
            return nwb_recording(file, dataset_arrays(file, follow_links=True), choices)
        arrays = dataset_arrays(file)
        if "estimates/C" in arrays:
            return caiman_recording(arrays, choices)
        if {"t_idx", "worldline_id"} <= set(arrays) or set(arrays) == {"color", "id", "name"}:
            raise InputError(
                "It holds ZephIR's tracking but no intensities. Give ZephIR's traces_raw.npy, or "
                "the movie: unshuffle run MOVIE --rois annotations.h5"
            )
        keys = dataframe_keys(file, arrays)
        # pandas' blocks are not matrices of traces: they hold whatever columns share a dtype.
        inside = tuple(f"{key}/".lstrip("/") for key in keys)
        outside = {n: a for n, a in arrays.items() if not (n.startswith(inside) and a.shape)}
        return arrays_recording(outside, choices, tables=pandas_tables(file, arrays, keys))


def holds_traces(path: Path) -> bool:
    """Tell whether the file has a matrix or a table, and not only stacks of images."""
    with open_hdf5(path) as file:
        arrays = dataset_arrays(file)
        has_records = any(array.dtype.names for array in arrays.values())
        has_matrix = any(array.is_numeric and len(array.dims) == 2 for array in arrays.values())
        return has_matrix or has_records or bool(dataframe_keys(file, arrays))
