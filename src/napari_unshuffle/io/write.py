"""Write a correction as three CSV files."""

import os
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.read import FileRecording
from napari_unshuffle.recording import Recording

FILE_NAMES = ("corrected.csv", "assignment.csv", "swaps.csv")
FRAME_COLUMN = "frame"


def write_correction(
    correction: Correction, folder: str | PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write ``corrected.csv``, ``assignment.csv`` and ``swaps.csv``; return their paths.

    A cell of ``assignment.csv`` is the 0-based index of the input neuron that the sample came
    from. All three files are complete before any takes its name.

    Raises
    ------
    InputError
        If the folder cannot be written to, holds results and `overwrite` is false, or if a result
        would replace the file that the recording was read from.
    """
    folder = Path(folder).expanduser()
    check_destination(correction.recording, folder, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, since a rename is atomic only within one file system.
        with TemporaryDirectory(prefix=".unshuffle-", dir=folder) as scratch:
            for name, table in zip(FILE_NAMES, _tables(correction), strict=True):
                _write_table(table, Path(scratch, name))
            for name in FILE_NAMES:
                # Windows locks a file that a spreadsheet has open. Find out before replacing any.
                if (folder / name).exists():
                    (folder / name).open("ab").close()
            for name in FILE_NAMES:
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}. {error.strerror or error}. "
            "Close the results in other programs, free some space, or choose another folder."
        ) from None
    return [folder / name for name in FILE_NAMES]


def check_destination(recording: Recording, folder: Path, *, overwrite: bool) -> None:
    """Raise what `write_correction` would, so that a long run need not be made first."""
    if FRAME_COLUMN in recording.names:
        raise InputError(
            f"A neuron is named {FRAME_COLUMN!r}, like the first column of the results. Rename it."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write to {nearest}. Choose another folder.")
    source = recording.source if isinstance(recording, FileRecording) else None
    existing = [folder / name for name in FILE_NAMES if os.path.exists(folder / name)]
    for path in existing:
        if source and source.exists() and path.samefile(source):
            raise InputError(
                f"{path} is the input, which is never replaced. Choose another folder."
            )
        if path.is_dir():
            raise InputError(f"{path} is a folder. Rename it, or choose another place.")
    if existing and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(path.name for path in existing)}. "
            "Choose another folder, or ask to overwrite."
        )


def _tables(correction: Correction) -> Iterator[pd.DataFrame]:
    corrected = correction.corrected
    if corrected.dtype.kind == "f":
        # The shortest text for a float32 reads back as a slightly different float64.
        corrected = corrected.astype(np.float64, copy=False)
    for values in (corrected, correction.assignment):
        table = pd.DataFrame(values.T, columns=list(correction.recording.names))
        yield table.rename_axis(FRAME_COLUMN).reset_index()
    yield correction.swaps


def _write_table(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        table.to_csv(stream, index=False, na_rep="NaN", lineterminator="\n")
        stream.flush()
        os.fsync(stream.fileno())
