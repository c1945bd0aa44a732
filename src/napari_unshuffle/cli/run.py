"""`unshuffle run`: one input in, one folder of results out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from napari_unshuffle import unshuffle
from napari_unshuffle.cli.inputs import Source, load
from napari_unshuffle.cli.terminal import Console
from napari_unshuffle.compact.fields import stored
from napari_unshuffle.correction import SUGGESTED, Correction
from napari_unshuffle.io.atomic import check_free
from napari_unshuffle.io.formats.geff import GEFF_NAME
from napari_unshuffle.io.formats.trackmate.write import SavedModel
from napari_unshuffle.io.results.files import (
    CONVERSIONS_FILE,
    long_notes,
    result_names,
    tracker_notes,
    written_names,
)
from napari_unshuffle.io.write import OUTPUT_FORMATS, check_destination, write_correction
from napari_unshuffle.movies.write_back.ctc import CtcOut
from napari_unshuffle.movies.write_back.tracking import LabelsOut, TracksOut
from napari_unshuffle.movies.write_back.zephir import SavedAnnotations
from napari_unshuffle.placement import normalisation_in
from napari_unshuffle.recording import Recording
from napari_unshuffle.report import write_report
from napari_unshuffle.review.summary import describe, tally

REPORT_FILE = "report.html"
TRACKING_FILES = (LabelsOut.name, TracksOut.name)
_OF_OTHER_INPUTS = (*TRACKING_FILES, CtcOut.name, SavedAnnotations.name, SavedModel.name, GEFF_NAME)


class Settings(NamedTuple):
    """How each input is corrected and written."""

    method: Literal["sssr", "published"]
    min_confidence: float
    formats: Sequence[str]
    dff: bool
    join: bool
    blank: bool


def run(
    source: Source,
    out: Path,
    settings: Settings,
    console: Console,
    *,
    overwrite: bool = False,
    threads: int | None = None,
) -> tuple[Correction, list[Path]]:
    """Return the correction and the files written."""
    out = out.expanduser()
    formats, dff = list(dict.fromkeys(settings.formats)), settings.dff
    # Measuring a movie is long work too, so what can be checked without it is checked first.
    check_free(out, [*result_names(None), REPORT_FILE], inputs=source.given, overwrite=overwrite)
    if source.rois and not overwrite:
        check_free(out, TRACKING_FILES, inputs=source.given)
    recording, extracted = load(source, console)
    check_destination(recording, out, overwrite=overwrite, formats=formats, dff=dff)
    if normalisation_in(stored(recording, "traces")) is not None:
        check_free(out, [CONVERSIONS_FILE], inputs=recording.sources, overwrite=overwrite)
    if extracted:
        check_free(out, extracted.tracking_names, inputs=recording.sources, overwrite=overwrite)

    with console.progress_bar() as progress:
        correction = unshuffle(
            recording,
            method=settings.method,
            min_confidence=settings.min_confidence,
            join=settings.join,
            blank=settings.blank,
            threads=threads,
            progress=progress,
        )
    write_correction(correction, out, overwrite=overwrite, formats=formats, dff=dff)
    paths = [out / name for name in written_names(correction, formats, dff)]
    with console.progress_bar() as progress:
        if extracted:
            paths += extracted.write_tracking(
                correction, out, overwrite=overwrite, progress=progress
            )
        report = out / REPORT_FILE
        paths.append(write_report(correction, report, footage=extracted, progress=progress))
    console.say(summary(correction, paths))
    notes = extracted.tracking_notes(correction) if extracted else []
    for note in (*long_notes(correction, dff=dff), *notes, *tracker_notes(correction, formats)):
        console.say(note)
    if stale := _stale_results(recording, out, paths):
        console.say(f"Left from an earlier run, and not updated: {', '.join(stale)}.")
    return correction, paths


def _stale_results(recording: Recording, out: Path, written: Sequence[Path]) -> list[str]:
    """What a run on any input and with any flags may have left, and this one did not replace."""
    names = [
        *result_names(None, OUTPUT_FORMATS, dff=True),
        *result_names(recording, OUTPUT_FORMATS, dff=True),
        *_OF_OTHER_INPUTS,
    ]
    present = (name for name in dict.fromkeys(names) if (out / name).exists())
    return [name for name in present if out / name not in written]


def summary(correction: Correction, paths: Sequence[Path]) -> str:
    """Say what was left out, what was changed, and where the result is."""
    # The recording's own notes were shown when it was read.
    lines = [note for note in correction.notes if note not in correction.recording.notes]
    lines.append(describe(correction))
    if n_moved := correction.placement.n_moved.sum():
        n_samples = len(correction.placement.corrected.keys)
        lines.append(f"Moved {n_moved:,} of {n_samples:,} samples to another trace.")
    if any(tally(correction, SUGGESTED)):
        lines.append(f"What was not applied is listed as '{SUGGESTED}' in swaps.csv or strays.csv.")
    lines.append(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
    lines.append("Analyse cleaned.csv. neurons.csv says what each of its traces is made from.")
    return "\n".join(lines)
