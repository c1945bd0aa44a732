"""NPZ: `traces`, and beside it any of `names`, `frame_rate`, `positions` and `reference`."""

import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.npy import orientation_notes, read_array
from napari_unshuffle.recording import Recording

KEYS = ("traces", "names", "frame_rate", "positions", "reference")


def read_npz(path: Path) -> Recording:
    try:
        with ZipFile(path) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            keys = _fields_by_key(list(members))
            fields: dict[str, Any] = {}
            for key, field in keys.items():
                with archive.open(members[key]) as stream:
                    fields[field] = read_array(stream, f"Its array {key!r}")
    # zipfile raises RuntimeError for a password or a compression that it does not know.
    except (BadZipFile, zlib.error, RuntimeError):
        raise InputError(
            "It is damaged, or is not an NPZ archive. Save it again with numpy.savez."
        ) from None

    notes = [f"Arrays used: {', '.join(keys)}."]
    if unused := [key for key in members if key not in keys]:
        notes.append(f"Arrays not used: {', '.join(unused)}.")
    if "names" in fields:
        fields["names"] = _as_names(fields["names"])
    elif "positions" not in fields:  # either one would have had to match the rows
        notes += orientation_notes(fields["traces"])
    return Recording(**fields, notes=notes)


def _fields_by_key(keys: list[str]) -> dict[str, str]:
    if "traces" in keys:
        return {key: key for key in KEYS if key in keys}
    if len(keys) == 1:
        return {keys[0]: "traces"}
    raise InputError(
        f"It has no array named 'traces', only {keys}. "
        "Save the neurons × frames array with numpy.savez(path, traces=...)."
    )


def _as_names(names: np.ndarray) -> list[str]:
    if names.ndim != 1:
        raise InputError(f"The names have shape {names.shape}. Give a list of one per neuron.")
    if names.dtype.kind == "S":
        return [name.decode(errors="backslashreplace") for name in names]
    return [str(name) for name in names]
