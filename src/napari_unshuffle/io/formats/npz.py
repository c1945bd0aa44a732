"""NPZ: named arrays."""

from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Entry
from napari_unshuffle.io.arrays.read import arrays_recording
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.npy import PICKLED, read_header
from napari_unshuffle.io.formats.pickles import load_plain
from napari_unshuffle.io.heuristics.orientation import NEURON_ROWS
from napari_unshuffle.recording import Recording


def read_npz(path: Path, choices: Choices) -> Recording:
    with ZipFile(path) as archive:
        entries = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, dtype = read_header(stream)
                entries[member[:-4]] = Entry(shape, dtype, partial(_load, archive, member))
        if entries and all(entry.dtype.hasobject for entry in entries.values()):
            raise InputError(f"It {PICKLED}")
        return arrays_recording(entries, choices, NEURON_ROWS)


def _load(archive: ZipFile, member: str) -> np.ndarray:
    with archive.open(member) as stream:
        if read_header(stream)[1].hasobject:  # names that came from pandas
            return np.asarray(load_plain(stream, archive.getinfo(member).file_size))
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)
