"""Write ZephIR's annotations with corrected worldlines, and the files that go with them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.lazy_imports import h5py

ANNOTATIONS, WORLDLINES, METADATA = "annotations.h5", "worldlines.h5", "metadata.json"
_STRAY_COLOUR = b"#808080"  # ZephIR's own colours are all bright


@dataclass(frozen=True, eq=False)
class SavedAnnotations:
    """For each annotation, `in_force` is the last one of its worldline and frame."""

    files: Mapping[str, bytes]
    tracked: np.ndarray
    in_force: np.ndarray
    ids: IdCells
    name = "corrected_zephir/"

    def notes(self, assignment: np.ndarray) -> list[str]:
        note = f"In {self.name}, each track's strays are a new worldline, after the others."
        return [note] if (assignment < 0).any() else []

    def write(self, path: Path, assignment: np.ndarray) -> None:
        path.mkdir()
        for name, data in self.files.items():
            (path / name).write_bytes(data)
        # A replaced annotation goes with the one that replaced it, or it would count again.
        new = self.ids.corrected(self.tracked, assignment)[self.in_force]
        if np.array_equal(new, self.tracked):
            return
        strayed, places = np.unique(self.tracked[new < 0], return_inverse=True)
        spare = int(self.tracked.max()) + 1
        if len(strayed) and WORLDLINES in self.files:
            with h5py.File(path / WORLDLINES, "r+") as file:
                spare = max(spare, int(file["id"][()].max(initial=0)) + 1)
                _add_worldlines(file, spare, strayed)
        new[new < 0] = spare + places
        with h5py.File(path / ANNOTATIONS, "r+") as file:
            _replace(file, "worldline_id", _fitted(new, file["worldline_id"].dtype))


def _add_worldlines(file: h5py.File, first: int, strayed: np.ndarray) -> None:
    added = {
        "id": _fitted(first + np.arange(len(strayed)), file["id"].dtype),
        "name": np.array([f"stray_{number}" for number in strayed], "S"),
        "color": np.full(len(strayed), _STRAY_COLOUR),
    }
    shape = file["id"].shape
    for name in [name for name in file if getattr(file[name], "shape", None) == shape]:
        old = file[name][()]
        blank = np.full(len(strayed), b"") if old.dtype == object else np.zeros_like(old, shape=1)
        _replace(file, name, np.concatenate([old, np.resize(added.get(name, blank), len(strayed))]))


def _fitted(numbers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return numbers.astype(dtype) if np.array_equal(numbers.astype(dtype), numbers) else numbers


def _replace(file: h5py.File, name: str, values: np.ndarray) -> None:
    attributes = dict(file[name].attrs)
    del file[name]
    kind = h5py.string_dtype() if values.dtype == object else None
    file.create_dataset(name, data=values, dtype=kind).attrs.update(attributes)
