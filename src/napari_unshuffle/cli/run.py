"""`unshuffle run`: one input in, one folder of results out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from napari_unshuffle import unshuffle
from napari_unshuffle.cli.arguments import Source
from napari_unshuffle.cli.load import load
from napari_unshuffle.cli.report import progress_bar, summary
from napari_unshuffle.correction import Correction
from napari_unshuffle.imaging.extracted import LabelsOut, TracksOut
from napari_unshuffle.io.atomic import check_free
from napari_unshuffle.io.write import (
    FILE_NAMES,
    OUTPUT_FORMATS,
    check_destination,
    result_names,
    write_correction,
)
from napari_unshuffle.report import write_report

REPORT_FILE = "report.html"
TRACKING_FILES = (LabelsOut.name, TracksOut.name)


def run(
    source: Source,
    out: Path,
    *,
    method: Literal["sssr", "published"],
    min_confidence: float,
    formats: Sequence[str],
    dff: bool,
    overwrite: bool,
) -> Correction:
    out, formats = out.expanduser(), list(dict.fromkeys(formats))
    # Measuring a movie is long work too, so what can be checked without it is checked first.
    given = [path.expanduser() for path in (source.path, source.rois) if path]
    check_free(out, [*FILE_NAMES, REPORT_FILE], inputs=given, overwrite=overwrite)
    if source.rois and not overwrite:
        check_free(out, TRACKING_FILES, inputs=given)
    recording, extracted = load(source)
    check_destination(recording, out, overwrite=overwrite, formats=formats, dff=dff)
    if extracted:
        check_free(out, [extracted.tracking.name], inputs=recording.sources, overwrite=overwrite)

    with progress_bar() as progress:
        correction = unshuffle(
            recording, method=method, min_confidence=min_confidence, progress=progress
        )
    paths = write_correction(correction, out, overwrite=overwrite, formats=formats, dff=dff)
    with progress_bar() as progress:
        if extracted:
            paths += extracted.write_tracking(
                correction, out, overwrite=overwrite, progress=progress
            )
        paths.append(write_report(correction, out / REPORT_FILE, progress=progress))
    print(summary(correction, paths))

    possible = [*result_names(recording, OUTPUT_FORMATS, dff=True), *TRACKING_FILES]
    if stale := [name for name in possible if (out / name).exists() and out / name not in paths]:
        print(f"Left from an earlier run, and not updated: {', '.join(stale)}.")
    return correction
