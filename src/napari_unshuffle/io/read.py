"""Choose the reader for a file, and say what was read."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.csv import read_csv
from napari_unshuffle.io.npy import read_npy
from napari_unshuffle.io.npz import read_npz
from napari_unshuffle.recording import Recording

READERS: dict[str, Callable[[Path], Recording]] = {
    ".csv": read_csv,
    ".tsv": read_csv,
    ".txt": read_csv,
    ".npy": read_npy,
    ".npz": read_npz,
}


TRACE_PATTERNS = tuple(f"*{suffix}" for suffix in READERS)


def can_read(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() in READERS


def read_recording(path: str | PathLike[str]) -> Recording:
    """Read the traces in a CSV, TSV, NPY or NPZ file.

    Returns
    -------
    Recording
        Its `notes` say what was read and what was left out.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in more than one way.
    """
    file = Path(path).expanduser()
    try:
        recording = _reader_for(file)(file)
    except InputError as error:
        raise InputError(f"Cannot read {file}. {error}") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {file}. {error.strerror or error}. Check the path and its permissions."
        ) from None
    rate = f" at {recording.frame_rate:.4g} frames per second" if recording.frame_rate else ""
    size = f"{recording.n_neurons} neurons × {recording.n_frames} frames"
    notes = (f"Read {size}{rate} from {file.name}.", *recording.notes)
    return replace(recording, notes=notes, sources=[file.resolve()])


def _reader_for(file: Path) -> Callable[[Path], Recording]:
    remedy = f"Give a file of traces that ends in {', '.join(READERS)}."
    if file.is_dir():
        raise InputError(f"It is a folder. {remedy}")
    if file.stat().st_size == 0:
        raise InputError("It is empty. Export the traces again.")
    if file.suffix.lower() not in READERS:
        raise InputError(f"Its format is not supported. {remedy}")
    return READERS[file.suffix.lower()]
