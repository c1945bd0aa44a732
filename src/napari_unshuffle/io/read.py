"""Choose the reader for a file, and say what was read."""

import gzip
import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.formats.detect import (
    HEAD_BYTES,
    ROIS_ONLY,
    FileKind,
    kind_of,
    refuse_foreign,
)
from napari_unshuffle.io.formats.geff import is_geff, read_geff
from napari_unshuffle.io.formats.hdf5.read import holds_traces, read_hdf5
from napari_unshuffle.io.formats.matlab import read_mat
from napari_unshuffle.io.formats.netcdf import read_classic_netcdf
from napari_unshuffle.io.formats.npy import read_npy, read_npz
from napari_unshuffle.io.formats.suite2p import find_planes, read_suite2p
from napari_unshuffle.io.formats.text import find_encoding, read_csv
from napari_unshuffle.io.formats.trackmate import read_trackmate
from napari_unshuffle.io.formats.workbook import read_workbook
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.stated_roles import statement
from napari_unshuffle.recording import Recording

Reader = Callable[[Path, Choices], Recording]
READERS: dict[FileKind, Reader] = {
    FileKind.TEXT: read_csv,
    FileKind.WORKBOOK: read_workbook,
    FileKind.XML: read_trackmate,
    FileKind.NPY: read_npy,
    FileKind.NPZ: read_npz,
    FileKind.MAT: read_mat,
    FileKind.HDF5: read_hdf5,
    FileKind.NETCDF: read_classic_netcdf,
}
# Files of these names are taken on, so that the user learns why one cannot be read.
USUAL_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".xml"),
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".nwb"),
)
# Files of these names are as often something else, and then another plugin's.
SHARED_SUFFIXES = (".hdf", ".nc", ".log", ".dat", ".csv.gz", ".tsv.gz", ".txt.gz")
TRACE_PATTERNS = tuple(f"*{suffix}" for suffix in (*USUAL_SUFFIXES, *SHARED_SUFFIXES))
_MASK_SUFFIXES = (".tif", ".tiff")


def can_read(path: str | PathLike[str]) -> bool:
    """Tell whether this is a suite2p folder, or a file of traces by its name or its content."""
    path = Path(path).expanduser()
    if path.is_dir():
        return is_geff(path) or bool(find_planes(path))
    if path.suffix.lower() in USUAL_SUFFIXES:
        return True
    try:
        with reading(path):
            kind = kind_of(path)
            if kind in (FileKind.TEXT, FileKind.GZIP):
                with gzip.open(path) if kind == FileKind.GZIP else path.open("rb") as stream:
                    return _has_row_of_numbers(stream.read(HEAD_BYTES))
            return holds_traces(path) if kind == FileKind.HDF5 else kind != FileKind.XML
    except InputError:
        return False


def read_recording(
    path: str | PathLike[str],
    *,
    array: str | None = None,
    orientation: str | None = None,
    channels: str | None = None,
    reference_channel: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Recording:
    """Read the traces in a table, a NumPy, MATLAB, HDF5, NWB or TrackMate file, or suite2p folder.

    The keywords are needed only where the file leaves the choice open.

    Parameters
    ----------
    path
        The file or folder.
    array
        The array, column, series or plane that holds the traces.
    orientation
        ``"neurons-by-frames"`` or ``"frames-by-neurons"``.
    channels
        ``"calcium-first"`` or ``"reference-first"`` to split a table whose rows alternate between
        two channels; ``"neurons"`` if they take turns among neurons; ``"one"`` to leave it whole.
    reference_channel
        The array, column or series of a calcium-blind channel, or ``"none"``.
    sheet
        The sheet of a workbook.
    columns
        The roles of a table's columns, as ``{"TID": "id", "cell *": "trace"}`` or
        ``"TID=id,cell *=trace"``. A role is ``id``, ``frame``, ``time``, ``x``, ``y``, ``z``,
        ``trace``, ``reference``, ``size`` or ``ignore``. ``*`` stands for any text, and ``#3`` for
        the third column. If any column is called a trace, no other is taken for one.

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
        columns=None if columns is None else statement(columns),
    )
    return read_as_chosen(file, choices)


def read_as_chosen(file: Path, choices: Choices) -> Recording:
    """Read a file in three steps.

    1. `reader_for` tells its format, by its content.
    2. That format's reader makes a table or named arrays of it, and passes them to
       `table_recording` or `arrays_recording`. Only a program with a layout of its own, such as
       suite2p, makes the recording itself. Any of them may raise `Ambiguous` to ask the user.
    3. The notes get what was read, and which of the `choices` did not apply.
    """
    with reading(file):
        recording = reader_for(file)(file, choices)
    origin = f"{recording.origin} in " if recording.origin else ""
    # A tracker may have broken each neuron into many tracks.
    size = describe(recording, "track" if recording.tracker_table else "neuron")
    notes = [f"Read {size} from {origin}{file.absolute().name}.", *recording.notes]
    if recording.accepted is not None and not recording.accepted.all():
        notes.append(
            f"Cells that the file marks as rejected were read too: {sum(~recording.accepted)}."
        )
    notes += choices.unused_notes()
    return replaced(recording, notes=notes, sources=recording.sources or [file.resolve()])


def describe(recording: Recording, noun: str = "neuron") -> str:
    rate = f" at {recording.frame_rate:.4g} frames per second" if recording.frame_rate else ""
    rows = f"{recording.n_neurons} {noun}{'s' * (recording.n_neurons != 1)}"
    return f"{rows} × {recording.n_frames} frames{rate}"


def reader_for(file: Path) -> Reader:
    """Return the reader for a file or folder. Of one that is not read, say what to do."""
    if is_geff(file):
        return read_geff
    if find_planes(file):
        return read_suite2p
    is_masks = file.is_dir() and any(f.suffix.lower() in _MASK_SUFFIXES for f in file.iterdir())
    if is_masks or file.name in ("res_track.txt", "man_track.txt"):
        raise InputError(ROIS_ONLY.format(path=file))
    if file.is_dir():
        raise InputError(
            "It is a folder without suite2p's F.npy. Give a suite2p folder, or a file of traces."
        )
    kind = kind_of(file)
    return _read_gzip if kind == FileKind.GZIP else READERS[kind]


def _read_gzip(file: Path, choices: Choices) -> Recording:
    with TemporaryDirectory() as folder:
        unpacked = Path(folder, file.stem if file.suffix.lower() == ".gz" else file.name)
        with gzip.open(file) as source, unpacked.open("wb") as target:
            refuse_foreign(source.peek(HEAD_BYTES), file)  # before a whole archive is unpacked
            while block := source.read(HEAD_BYTES):
                target.write(block)
                check_bytes(target.tell())
        kind = kind_of(unpacked)
        if kind == FileKind.GZIP:
            raise InputError("It is compressed twice. Unpack it, and give the file in it.")
        return READERS[kind](unpacked, choices)


def _has_row_of_numbers(head: bytes) -> bool:
    """A program's log has numbers too, but no line that ends in several."""
    text = head.decode(find_encoding(head), "replace")
    number = r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?"
    row = rf"(^|[\t,; ]){number}[\t,; ]+{number}[\t,; ]*$"
    return any(re.search(row, line) for line in text.splitlines())
