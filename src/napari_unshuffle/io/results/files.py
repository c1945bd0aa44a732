"""Which files a correction gives, and what the user is told of them.

The *stems* of the traces are cleaned, corrected and dff. A *long* one has a row per sample.
"""

from collections.abc import Collection, Sequence

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.correction import Correction
from napari_unshuffle.io.formats.geff import GEFF_NAME, new_geff
from napari_unshuffle.io.results.cleaned import cleaned_runs
from napari_unshuffle.io.results.csv import is_long
from napari_unshuffle.placement import neuron_rows
from napari_unshuffle.recording import Recording, TrackerFile

GEFF = "geff"  # a format of the tracks, not of the traces
TRACKER_TABLE = "corrected_table"
CONVERSIONS_FILE = "conversions.csv"


def result_names(
    recording: Recording | None, formats: Sequence[str] = ("csv",), dff: bool = False
) -> list[str]:
    """Return the files that any correction of a recording gives; for None, whatever the input."""
    return _names(recording, formats, dff, long_stems(recording) if recording else ())


def written_names(
    correction: Correction, formats: Sequence[str] = ("csv",), dff: bool = False
) -> list[str]:
    """Return the names of the files that `write_correction` makes."""
    recording = correction.recording
    names = _names(recording, formats, dff, long_stems(recording, correction))
    return [*names, CONVERSIONS_FILE] if correction.lines else names


def long_notes(correction: Correction, *, dff: bool = False) -> list[str]:
    """Say which files `write_correction` gives a row per sample, and why."""
    recording = correction.recording
    if not (long := long_stems(recording, correction)):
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
    table = recording.tracker_table
    if table and len(correction.placement.stray.keys):
        notes.append(f"In {TRACKER_TABLE}{table.suffix}, a stray has no track ID.")
    for file in tracker_files(recording, formats):
        notes += file.notes(assignment)
    if table and correction.lines:  # it looks ready to analyse, but is in the old tracks' units
        notes.append(
            f"In {TRACKER_TABLE}{table.suffix} only the IDs changed: its values are not converted."
        )
    return notes


def long_stems(recording: Recording, correction: Correction | None = None) -> list[str]:
    """The traces that get a row per sample. Of the cleaned ones only a correction can tell."""
    if not is_long(traces := stored(recording, "traces")):
        return []
    cleaned = correction.placement.cleaned if correction else None
    if cleaned is not None and is_long(cleaned, len(neuron_rows(traces, cleaned))):
        return ["cleaned", "corrected", "dff"]
    return ["corrected", "dff"]


def suffixes_of(stem: str, formats: Sequence[str], long: Collection[str]) -> list[str]:
    return ["csv"] if stem in long else trace_formats(formats)


def trace_formats(formats: Sequence[str]) -> list[str]:
    return [suffix for suffix in dict.fromkeys(formats) if suffix != GEFF]


def tracker_files(
    recording: Recording, formats: Sequence[str], cleaned: Sparse | None = None
) -> list[TrackerFile]:
    """The input in its own format, and GEFF if that is asked for and is not the same."""
    own = [recording.tracker_file] if recording.tracker_file else []
    if GEFF not in formats or any(file.name == GEFF_NAME for file in own):
        return own
    return [*own, new_geff(recording, cleaned)]


def _names(
    recording: Recording | None, formats: Sequence[str], dff: bool, long: Collection[str]
) -> list[str]:
    table = recording and recording.tracker_table

    def traces(stem: str) -> list[str]:
        return [f"{stem}.{suffix}" for suffix in suffixes_of(stem, formats, long)]

    return [
        *traces("cleaned"),
        "neurons.csv",
        *traces("corrected"),
        *(traces("dff") if dff else []),
        "assignment.csv",
        "swaps.csv",
        "strays.csv",
        *([f"{TRACKER_TABLE}{table.suffix}"] if table else []),
        *(file.name for file in (tracker_files(recording, formats) if recording else ())),
    ]
