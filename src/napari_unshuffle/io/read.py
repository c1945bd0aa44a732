"""Choose the reader for a file, and say what was read."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.csv import read_csv
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.geff import is_geff, read_geff
from napari_unshuffle.io.hdf5 import read_hdf5
from napari_unshuffle.io.mat import read_mat
from napari_unshuffle.io.npy import read_npy
from napari_unshuffle.io.npz import read_npz
from napari_unshuffle.io.suite2p import find_planes, read_suite2p
from napari_unshuffle.io.trackmate import read_trackmate
from napari_unshuffle.io.xlsx import read_xlsx
from napari_unshuffle.recording import Recording

Reader = Callable[[Path, Choices], Recording]
READERS: dict[str, Reader] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_csv),
    ".xlsx": read_xlsx,
    ".xml": read_trackmate,
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    **dict.fromkeys((".h5", ".hdf5", ".nwb"), read_hdf5),
}
TRACE_PATTERNS = tuple(f"*{suffix}" for suffix in READERS)
MOVIE_SUFFIXES, ROI_SUFFIXES = (".tif", ".tiff"), (".zip", ".roi")


def can_read(path: str | PathLike[str]) -> bool:
    """Tell by the name alone whether this is a file of traces or a suite2p folder."""
    path = Path(path).expanduser()
    if is_geff(path):
        return True
    return bool(find_planes(path)) if path.is_dir() else path.suffix.lower() in READERS


def read_recording(
    path: str | PathLike[str],
    *,
    array: str | None = None,
    orientation: str | None = None,
    channels: str | None = None,
    reference_channel: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """Read the traces in a table, a NumPy, MATLAB, HDF5, NWB or TrackMate file, or suite2p folder.

    The keywords are needed only where the file leaves the choice open.

    Parameters
    ----------
    array
        The array, column, series or plane that holds the traces.
    orientation
        ``"neurons-by-frames"`` or ``"frames-by-neurons"``.
    channels
        ``"calcium-first"`` or ``"reference-first"`` to split a table whose rows alternate between
        two channels; ``"one"`` to leave it whole.
    reference_channel
        The array, column or series of a calcium-blind channel, or ``"none"``.
    sheet
        The sheet of a workbook.

    Returns
    -------
    Recording
        Its `notes` say what was read and what was left out.

    Raises
    ------
    InputError
        If the file cannot be read. If it can be read in several ways, the error has the
        `question`, the keyword (`option`) that answers it, and the `candidates`.
    """
    file = Path(path).expanduser()
    choices = Choices(
        array=array,
        orientation=orientation,
        channels=channels,
        reference_channel=reference_channel,
        sheet=sheet,
    )
    with reading(file):
        recording = _reader_for(file)(file, choices)
    origin = f"{recording.origin} in " if recording.origin else ""
    # A tracker may have broken each neuron into many tracks.
    size = describe(recording, "track" if recording.tracker_table else "neuron")
    notes = [f"Read {size} from {origin}{file.absolute().name}.", *recording.notes]
    if recording.accepted is not None and not recording.accepted.all():
        notes.append(
            f"Cells that the file marks as rejected were read too: {sum(~recording.accepted)}."
        )
    notes += [f"The choice of {option} does not apply to this file." for option in choices.unused()]
    return replace(recording, notes=notes, sources=recording.sources or [file.resolve()])


def describe(recording: Recording, noun: str = "neuron") -> str:
    rate = f" at {recording.frame_rate:.4g} frames per second" if recording.frame_rate else ""
    rows = f"{recording.n_neurons} {noun}{'s' * (recording.n_neurons != 1)}"
    return f"{rows} × {recording.n_frames} frames{rate}"


def _reader_for(file: Path) -> Reader:
    suffix = file.suffix.lower()
    if is_geff(file):
        return read_geff
    if find_planes(file):
        return read_suite2p
    is_masks = file.is_dir() and any(f.suffix.lower() in MOVIE_SUFFIXES for f in file.iterdir())
    if is_masks or suffix in ROI_SUFFIXES or file.name in ("res_track.txt", "man_track.txt"):
        raise InputError(
            "It holds ROIs or masks but no traces; the movie is missing. Open it with the movie "
            f"in napari, or run: unshuffle run MOVIE --rois {file}"
        )
    if suffix in MOVIE_SUFFIXES:
        raise InputError(
            "It holds images but no traces; a movie needs its ROIs. Open both in napari, or run: "
            "unshuffle run MOVIE --rois ROIS"
        )
    remedy = f"Give a suite2p folder, or a file of traces that ends in {', '.join(READERS)}."
    if file.is_dir():
        raise InputError(f"It is a folder without suite2p's F.npy. {remedy}")
    if suffix not in READERS:
        raise InputError(f"Its format is not supported. {remedy}")
    return READERS[suffix]
