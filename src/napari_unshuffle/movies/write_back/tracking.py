"""Write the labels that a movie was measured in as TIFF, or its tracks as CSV, with new IDs."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.movies.movie import LazyArray
from napari_unshuffle.movies.stacks.stack import Calibration
from napari_unshuffle.movies.write_back.new_ids import (
    corrected_label_movie,
    corrected_point_ids,
    stray_offset,
)
from napari_unshuffle.progress import Progress, silent

# ImageJ has no integers beyond 16 bits. Its floats hold every whole number up to this one.
MAX_FLOAT_LABEL = 2**24
# A classic TIFF ends at 4 GiB, and ImageJ opens no BigTIFF. This leaves room for the tags.
MAX_CLASSIC_BYTES = 3 * 2**30
IMAGEJ_TYPES = (np.uint8, np.uint16, np.float32)


@dataclass(frozen=True, eq=False)
class LabelsOut:
    """Labels to be written with new IDs: a movie of them, or one image for all frames."""

    labels: LazyArray
    is_fixed: bool
    calibration: Calibration
    name: ClassVar[str] = "corrected_labels.tif"

    def write(
        self, path: Path, ids: np.ndarray, assignment: np.ndarray, progress: Progress
    ) -> None:
        corrected = corrected_label_movie(self.labels, ids, assignment, is_fixed=self.is_fixed)
        write_labels(path, corrected, self.calibration, progress)

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        offset = stray_offset(ids) if (assignment < 0).any() else 0
        notes = []
        if offset:
            notes.append(f"In {self.name}, a stray has the label it was tracked with + {offset}.")
        if int(ids.max()) + offset > MAX_FLOAT_LABEL:
            notes.append(f"Fiji cannot tell labels above {MAX_FLOAT_LABEL:,} apart; napari can.")
        return notes


@dataclass(frozen=True, eq=False)
class TracksOut:
    """Tracks to be written with new IDs, in their own units, and the movie's frame of each row."""

    tracks: np.ndarray
    frames: np.ndarray
    name: ClassVar[str] = "corrected_tracks.csv"

    def write(
        self, path: Path, ids: np.ndarray, assignment: np.ndarray, progress: Progress
    ) -> None:
        corrected = self.tracks.astype(float)
        corrected[:, 0] = corrected_point_ids(self.tracks[:, 0], self.frames, ids, assignment)
        write_tracks(path, corrected)

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        return [f"In {self.name}, a stray has no track_id."] if (assignment < 0).any() else []


def write_labels(
    path: Path,
    labels: Any,
    calibration: Calibration,
    progress: Progress = silent,
    *,
    is_volume: bool = False,
) -> None:
    """Write lazy labels of ([time, [z,]] y, x) a frame at a time.

    The file is an ImageJ hyperstack, unless no type of ImageJ's can hold the labels.
    """
    shape = tuple(labels.shape)

    def planes(dtype: np.dtype) -> Iterator[np.ndarray]:
        for frame in range(shape[0] if len(shape) > 2 else 1):
            progress(frame / shape[0], "Writing the labels")
            image = np.asarray(labels[frame] if len(shape) > 2 else labels, dtype)
            yield from image.reshape(-1, *shape[-2:])

    _, y, x = calibration.spacing
    dtype = np.dtype(labels.dtype)
    if dtype not in IMAGEJ_TYPES:
        dtype = _narrowest(planes(dtype)) or dtype
    is_imagej = dtype in IMAGEJ_TYPES and len(shape) <= 4
    is_big = math.prod(shape) * dtype.itemsize > MAX_CLASSIC_BYTES
    options: dict[str, Any] = {"compression": "zlib", "bigtiff": is_big and not is_imagej}
    if is_big and is_imagej and _packed_size(planes(dtype)) > MAX_CLASSIC_BYTES:
        # As ImageJ saves its own large stacks: unpacked, behind the tags of the first image.
        options = {"truncate": True, "bigtiff": False}
    tifffile.imwrite(
        path,
        planes(dtype),
        shape=shape,
        dtype=dtype,
        imagej=is_imagej,
        ome=False,
        photometric="minisblack",
        resolution=(1 / x, 1 / y),
        metadata=_imagej_header(len(shape), calibration, is_volume),
        **options,
    )


def _imagej_header(n_axes: int, calibration: Calibration, is_volume: bool) -> dict[str, Any]:
    leading = "TZ".ljust(n_axes, "Q")[: n_axes - 2]  # Q is tifffile's axis without a meaning
    header: dict[str, Any] = {"axes": "ZYX" if is_volume else leading + "YX"}
    if calibration.interval:
        header["finterval"] = calibration.interval
    if calibration.spacing != (1, 1, 1):
        header["spacing"] = calibration.spacing[0]
    if calibration.unit:
        header["unit"] = calibration.unit.replace("µ", "u").encode("ascii", "ignore").decode()
    return header


def _narrowest(planes: Iterator[np.ndarray]) -> np.dtype | None:
    """Return the type of ImageJ's that holds all these labels, if there is one."""
    ranges = [(int(plane.min()), int(plane.max())) for plane in planes]
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    if low >= 0 and high <= np.iinfo(np.uint16).max:
        return np.dtype(np.uint16)
    return np.dtype(np.float32) if max(-low, high) <= MAX_FLOAT_LABEL else None


def _packed_size(planes: Iterator[np.ndarray]) -> int:
    """At the fastest level, which packs less than the one that is written."""
    return sum(len(zlib.compress(plane.tobytes(), 1)) for plane in planes)


def write_tracks(path: Path, tracks: np.ndarray, features: pd.DataFrame | None = None) -> None:
    """Write rows of ID, frame, [z,] y, x under the names that napari, ultrack and laptrack use."""
    n_axes = tracks.shape[1] - 2
    columns = ["track_id", "t", *"zyx"[3 - n_axes :]]
    table = pd.DataFrame(tracks, columns=columns)
    for column in columns[:2]:
        if (table[column].dropna() % 1 == 0).all():  # a stray has no ID
            table[column] = table[column].astype("Int64")
    if features is not None:
        table = table.join(features.drop(columns=columns, errors="ignore").reset_index(drop=True))
    table.to_csv(path, index=False, na_rep="NaN", lineterminator="\n")
