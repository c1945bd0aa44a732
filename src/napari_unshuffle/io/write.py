"""Write a correction to a folder, or traces to one file."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.correction import Correction, reassigned
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_files, atomic_write, check_free
from napari_unshuffle.io.formats.geff import GEFF_NAME, new_geff
from napari_unshuffle.io.results.arrays import write_hdf5, write_mat, write_npz
from napari_unshuffle.io.results.cleaned import cleaned_recording, cleaned_runs
from napari_unshuffle.io.results.csv import (
    FRAME_COLUMN,
    is_long,
    write_csv,
    write_long,
    write_table,
)
from napari_unshuffle.io.results.dff import check_baselines, delta_f_over_f
from napari_unshuffle.io.results.nwb import check_nwb, write_nwb
from napari_unshuffle.placement import neuron_rows
from napari_unshuffle.recording import Recording, TrackerFile

WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    "csv": write_csv,
    "npz": write_npz,
    "mat": write_mat,
    "h5": write_hdf5,
    "nwb": write_nwb,
}
OUTPUT_FORMATS = tuple(WRITERS)
GEFF = "geff"  # a format of the tracks, not of the traces
TRACKER_TABLE = "corrected_table"
CONVERSIONS_FILE = "conversions.csv"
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

    `formats` are those of the traces: any of csv, npz, mat, h5 and nwb. `dff` adds ΔF/F in each.
    With geff among them, the tracks are written as GEFF. TrackMate's XML, GEFF and ZephIR's
    annotations always come back corrected, in their own format.

    A cell of ``assignment.csv`` is the 0-based index of the input neuron that the sample came
    from. Traces that would make a huge and mostly empty file are written only as CSV, with a row
    per sample. All files are complete before any takes its name.

    Returns
    -------
    list of Path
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
    if _of_traces(formats) == ["csv"]:  # which holds no more, so the rest need not be moved
        bare = replaced(recording, positions=None, reference=None, sizes=None)
    else:
        bare = recording
    placed, long = correction.placement, _long_stems(recording, correction)
    corrected = reassigned(bare, placed.assignment)
    results = {"corrected": corrected, "cleaned": cleaned_recording(correction, corrected)}
    if dff:
        results["dff"] = delta_f_over_f(replaced(corrected, traces=placed.cleaned))
    files = _tracker_files(recording, formats, placed.cleaned)
    with atomic_files(folder, names, inputs=recording.sources, overwrite=overwrite) as scratch:
        for stem, traces in results.items():
            for suffix in _suffixes(stem, formats, long):
                path = scratch / f"{stem}.{suffix}"
                if stem in long:
                    write_long(traces, path)
                elif path.name == "dff.nwb":
                    write_nwb(traces, path, is_dff=True)
                else:
                    WRITERS[suffix](traces, path)
        _write_assignment(correction, scratch / "assignment.csv", as_long="corrected" in long)
        write_table(correction.swaps, scratch / "swaps.csv")
        write_table(correction.neurons, scratch / "neurons.csv")
        write_table(correction.strays, scratch / "strays.csv")
        if correction.lines:
            write_table(correction.conversions, scratch / CONVERSIONS_FILE)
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


def result_names(
    recording: Recording | None, formats: Sequence[str] = ("csv",), dff: bool = False
) -> list[str]:
    """Return the files that any correction of a recording gives; for None, whatever the input."""
    return _names(recording, formats, dff, _long_stems(recording) if recording else ())


def _names(
    recording: Recording | None, formats: Sequence[str], dff: bool, long: Collection[str]
) -> list[str]:
    table = recording and recording.tracker_table

    def traces(stem: str) -> list[str]:
        return [f"{stem}.{suffix}" for suffix in _suffixes(stem, formats, long)]

    return [
        *traces("cleaned"),
        "neurons.csv",
        *traces("corrected"),
        *(traces("dff") if dff else []),
        "assignment.csv",
        "swaps.csv",
        "strays.csv",
        *([f"{TRACKER_TABLE}{table.suffix}"] if table else []),
        *(file.name for file in (_tracker_files(recording, formats) if recording else ())),
    ]


def written_names(
    correction: Correction, formats: Sequence[str] = ("csv",), dff: bool = False
) -> list[str]:
    """Return the names of the files that `write_correction` makes."""
    recording = correction.recording
    names = _names(recording, formats, dff, _long_stems(recording, correction))
    return [*names, CONVERSIONS_FILE] if correction.lines else names


def long_notes(correction: Correction, *, dff: bool = False) -> list[str]:
    """Say which files `write_correction` gives a row per sample, and why."""
    recording = correction.recording
    if not (long := _long_stems(recording, correction)):
        return []
    names = [f"{stem}.csv" for stem in (*long, "assignment") if dff or stem != "dff"]
    return [
        f"{recording.n_neurons:,} tracks × {recording.n_frames:,} frames would make huge and "
        "mostly empty files, so these have a row per sample, and no other format: "
        f"{', '.join(names)}."
    ]


def tracker_notes(correction: Correction, formats: Sequence[str] = ("csv",)) -> list[str]:
    """Say how the correction shows in the tracker's files that `write_correction` makes."""
    recording, assignment, notes = correction.recording, cleaned_runs(correction), []
    if len(correction.placement.stray.keys) and (table := recording.tracker_table):
        notes.append(f"In {TRACKER_TABLE}{table.suffix}, a stray has no track ID.")
    notes += [
        note for file in _tracker_files(recording, formats) for note in file.notes(assignment)
    ]
    return [*notes, note] if (note := unconverted_note(correction)) else notes


def unconverted_note(correction: Correction) -> str:
    """A tracker's table looks ready to analyse, but its values stay in their old tracks' units."""
    if not (correction.lines and (table := correction.recording.tracker_table)):
        return ""
    return f"In {TRACKER_TABLE}{table.suffix} only the IDs changed: its values are not converted."


def check_destination(
    recording: Recording,
    folder: Path,
    *,
    overwrite: bool,
    formats: Sequence[str] = ("csv",),
    dff: bool = False,
) -> None:
    """Raise what `write_correction` would, so that a long run need not be made first."""
    _check_formats(recording, [*_of_traces(formats), "csv"])
    if dff:
        check_baselines(recording)
    names = result_names(recording, formats, dff)
    check_free(folder, names, inputs=recording.sources, overwrite=overwrite)


def _long_stems(recording: Recording, correction: Correction | None = None) -> list[str]:
    """The traces that get a row per sample. Of the cleaned ones only a correction can tell."""
    if not is_long(traces := stored(recording, "traces")):
        return []
    cleaned = correction.placement.cleaned if correction else None
    in_pieces = cleaned is not None and is_long(cleaned, len(neuron_rows(traces, cleaned)))
    return [*["cleaned"] * in_pieces, "corrected", "dff"]


def _suffixes(stem: str, formats: Sequence[str], long: Collection[str]) -> list[str]:
    return ["csv"] if stem in long else _of_traces(formats)


def _write_assignment(correction: Correction, path: Path, *, as_long: bool) -> None:
    placed, names = correction.placement, correction.recording.names
    sources: Any = placed.assignment
    if as_long:
        sources = placed.corrected.holding(sources.at(placed.corrected.keys))
        write_long(Recording(sources, names), path, "source")
    else:
        write_csv(Recording(sources, names), path)


def _of_traces(formats: Sequence[str]) -> list[str]:
    return [suffix for suffix in dict.fromkeys(formats) if suffix != GEFF]


def _tracker_files(
    recording: Recording, formats: Sequence[str], cleaned: Sparse | None = None
) -> list[TrackerFile]:
    """The input in its own format, and GEFF if that is asked for and is not the same."""
    own = [recording.tracker_file] if recording.tracker_file else []
    if GEFF not in formats or any(file.name == GEFF_NAME for file in own):
        return own
    return [*own, new_geff(recording, cleaned)]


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
