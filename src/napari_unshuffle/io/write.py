"""Write a correction to a folder, or traces to one file.

`write_correction` checks the destination, makes the corrected, cleaned and ΔF/F traces, and writes
those, the tables of what was done and the tracker's own files to a scratch folder. Only when all
are complete do they take their names. `results.files` says which files these are.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.correction import Correction, reassigned
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_files, atomic_write, check_free
from napari_unshuffle.io.results.arrays import write_hdf5, write_mat, write_npz
from napari_unshuffle.io.results.cleaned import cleaned_recording, cleaned_runs
from napari_unshuffle.io.results.csv import FRAME_COLUMN, write_csv, write_long, write_table
from napari_unshuffle.io.results.dff import check_baselines, delta_f_over_f
from napari_unshuffle.io.results.files import (
    CONVERSIONS_FILE,
    TRACKER_TABLE,
    long_stems,
    result_names,
    suffixes_of,
    trace_formats,
    tracker_files,
    written_names,
)
from napari_unshuffle.io.results.nwb import check_nwb, write_nwb
from napari_unshuffle.recording import Recording

WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    "csv": write_csv,
    "npz": write_npz,
    "mat": write_mat,
    "h5": write_hdf5,
    "nwb": write_nwb,
}
OUTPUT_FORMATS = tuple(WRITERS)
_NOT_RETURNED = ("cleaned", "neurons", "strays", "conversions")


def write_correction(
    correction: Correction,
    folder: str | PathLike[str],
    *,
    overwrite: bool = False,
    formats: Sequence[str] = ("csv",),
    dff: bool = False,
) -> list[Path]:
    """Write the traces and the tables that say what was done to them.

    ``cleaned.csv`` is the file to analyse: a trace per neuron, without strays. ``corrected.csv``
    has every row and sample of the input. The tables are ``assignment.csv``, ``swaps.csv``,
    ``neurons.csv`` and ``strays.csv``; and ``conversions.csv`` if moved samples were converted to
    their new trace's units, which they are only in ``cleaned`` and ΔF/F.

    TrackMate's XML, GEFF and ZephIR's annotations always come back corrected, in their own format.

    A cell of ``assignment.csv`` is the 0-based index of the input neuron that the sample came
    from. Traces that would make a huge and mostly empty file are written only as CSV, with a row
    per sample. All files are complete before any takes its name.

    Parameters
    ----------
    correction
        From `unshuffle`, or a `Review`'s.
    folder
        Made if it is missing.
    overwrite
        Whether to replace earlier results in the folder.
    formats
        For the traces, any of ``"csv"``, ``"npz"``, ``"mat"``, ``"h5"`` and ``"nwb"``. With
        ``"geff"`` among them, the tracks are written as GEFF.
    dff
        Whether to add ΔF/F of the cleaned traces, in each format.

    Returns
    -------
    list[Path]
        The corrected traces and any ΔF/F, ``assignment.csv``, ``swaps.csv``, and a tracker's table
        if the input was one. The other files lie beside these.

    Raises
    ------
    InputError
        If the folder cannot be written to, holds results and `overwrite` is false, or if a result
        would replace a file that the recording was read from.
    """
    folder, recording = Path(folder).expanduser(), correction.recording
    check_destination(recording, folder, overwrite=overwrite, formats=formats, dff=dff)
    names = written_names(correction, formats, dff)
    long = long_stems(recording, correction)
    results = _result_traces(correction, formats, dff)
    files = tracker_files(recording, formats, correction.placement.cleaned)
    with atomic_files(folder, names, inputs=recording.sources, overwrite=overwrite) as scratch:
        for stem, traces in results.items():
            for suffix in suffixes_of(stem, formats, long):
                _write_result(traces, scratch / f"{stem}.{suffix}", as_long=stem in long)
        _write_assignment(correction, scratch / "assignment.csv", as_long="corrected" in long)
        _write_tables(correction, scratch)
        if table := recording.tracker_table:
            path = scratch / f"{TRACKER_TABLE}{table.suffix}"
            path.write_bytes(table.relabelled(cleaned_runs(correction)))
        for file in files:
            file.write(scratch / file.name, cleaned_runs(correction))
    if overwrite and not correction.lines:
        _remove_conversions(correction, folder / CONVERSIONS_FILE)
    # Programs unpack this list and index it from both ends, so it cannot grow.
    names = [name for name in names if name not in [file.name for file in files]]
    return [folder / name for name in names if Path(name).stem not in _NOT_RETURNED]


def write_traces(
    recording: Recording, path: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write a recording in the format that the suffix of `path` names."""
    path = Path(path).expanduser()
    suffix = path.suffix.lower().removeprefix(".").replace("hdf5", "h5")
    _check_formats(recording, [suffix])
    with atomic_write(path, inputs=recording.sources, overwrite=overwrite) as scratch:
        WRITERS[suffix](recording, scratch)
    return path


def check_destination(
    recording: Recording,
    folder: Path,
    *,
    overwrite: bool,
    formats: Sequence[str] = ("csv",),
    dff: bool = False,
) -> None:
    """Raise what `write_correction` would, so that a long run need not be made first."""
    _check_formats(recording, [*trace_formats(formats), "csv"])
    if dff:
        check_baselines(recording)
    names = result_names(recording, formats, dff)
    check_free(folder, names, inputs=recording.sources, overwrite=overwrite)


def _result_traces(
    correction: Correction, formats: Sequence[str], dff: bool
) -> dict[str, Recording]:
    """Return the traces to write, by the stem of their files."""
    recording, placed = correction.recording, correction.placement
    if trace_formats(formats) == ["csv"]:  # which holds no more, so the rest need not be moved
        recording = replaced(recording, positions=None, reference=None, sizes=None)
    corrected = reassigned(recording, placed.assignment)
    results = {"corrected": corrected, "cleaned": cleaned_recording(correction, corrected)}
    if dff:
        results["dff"] = delta_f_over_f(replaced(corrected, traces=placed.cleaned))
    return results


def _write_result(traces: Recording, path: Path, *, as_long: bool) -> None:
    if as_long:
        write_long(traces, path)
    elif path.name == "dff.nwb":
        write_nwb(traces, path, is_dff=True)
    else:
        WRITERS[path.suffix.removeprefix(".")](traces, path)


def _write_tables(correction: Correction, folder: Path) -> None:
    write_table(correction.swaps, folder / "swaps.csv")
    write_table(correction.neurons, folder / "neurons.csv")
    write_table(correction.strays, folder / "strays.csv")
    if correction.lines:
        write_table(correction.conversions, folder / CONVERSIONS_FILE)


def _write_assignment(correction: Correction, path: Path, *, as_long: bool) -> None:
    placed, names = correction.placement, correction.recording.names
    sources: Any = placed.assignment
    if as_long:
        sources = placed.corrected.holding(sources.at(placed.corrected.keys))
        write_long(Recording(sources, names), path, "source")
    else:
        write_csv(Recording(sources, names), path)


def _remove_conversions(correction: Correction, path: Path) -> None:
    """Those of the result that was replaced would pass for this one's. Other files stay."""
    with suppress(OSError, UnicodeError):
        with path.open(encoding="utf-8-sig") as stream:
            header = stream.readline().strip()
        is_input = any(path.resolve() == each.resolve() for each in correction.recording.sources)
        if header == ",".join(correction.conversions.columns) and not is_input:
            path.unlink()


def _check_formats(recording: Recording, formats: Sequence[str]) -> None:
    if unknown := [suffix for suffix in formats if suffix not in WRITERS]:
        raise InputError(f"Cannot write traces as {unknown[0]!r}. Choose {', '.join(WRITERS)}.")
    if "csv" in formats and FRAME_COLUMN in recording.names:
        raise InputError(
            f"A neuron is named {FRAME_COLUMN!r}, like the first column of the results. Rename it."
        )
    if "nwb" in formats:
        check_nwb(recording)
