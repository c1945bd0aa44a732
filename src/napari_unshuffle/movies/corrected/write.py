"""Write labels as TIFF and tracks as CSV."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile

from napari_unshuffle.movies.formats.stack import Calibration
from napari_unshuffle.progress import Progress, silent

# A classic TIFF ends at 4 GiB. This leaves room for the tags, should compression gain nothing.
MAX_CLASSIC_BYTES = 3 * 2**30
IMAGEJ_INTEGERS = (np.uint8, np.uint16)


def write_labels(
    path: Path,
    labels: Any,
    calibration: Calibration,
    progress: Progress = silent,
    *,
    is_volume: bool = False,
) -> None:
    """Write lazy labels of ([time, [z,]] y, x) a frame at a time, in their own dtype.

    The file is an ImageJ hyperstack where ImageJ has the dtype and the size allows.
    """
    shape, dtype = tuple(labels.shape), np.dtype(labels.dtype)

    def planes() -> Iterator[np.ndarray]:
        for frame in range(shape[0] if len(shape) > 2 else 1):
            progress(frame / shape[0], "Writing the labels")
            image = np.asarray(labels[frame] if len(shape) > 2 else labels)
            yield from image.reshape(-1, *shape[-2:])

    z, y, x = calibration.spacing
    metadata: dict[str, Any] = {"axes": "TZ".ljust(len(shape), "Q")[: len(shape) - 2] + "YX"}
    if is_volume:
        metadata["axes"] = "ZYX"
    if calibration.interval:
        metadata["finterval"] = calibration.interval
    if (z, y, x) != (1, 1, 1):
        metadata["spacing"] = z
    if calibration.unit:
        metadata["unit"] = calibration.unit.replace("µ", "u").encode("ascii", "ignore").decode()
    is_big = math.prod(shape) * dtype.itemsize > MAX_CLASSIC_BYTES
    tifffile.imwrite(
        path,
        planes(),
        shape=shape,
        dtype=dtype,
        bigtiff=is_big,
        imagej=dtype in IMAGEJ_INTEGERS and not is_big and len(shape) <= 4,
        ome=False,
        photometric="minisblack",
        compression="zlib",
        resolution=(1 / x, 1 / y),
        metadata=metadata,
    )


def write_tracks(path: Path, tracks: np.ndarray, features: pd.DataFrame | None = None) -> None:
    """Write rows of ID, frame, [z,] y, x under the names that napari, ultrack and laptrack use."""
    columns = ["track_id", "t", *"zyx"[5 - tracks.shape[1] :]]
    table = pd.DataFrame(tracks, columns=columns)
    for column in columns[:2]:
        if (table[column].dropna() % 1 == 0).all():  # a stray has no ID
            table[column] = table[column].astype("Int64")
    if features is not None:
        table = table.join(features.drop(columns=columns, errors="ignore").reset_index(drop=True))
    table.to_csv(path, index=False, na_rep="NaN", lineterminator="\n")
