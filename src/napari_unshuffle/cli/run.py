"""`unshuffle run`: a file of traces in, three result files out."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from napari_unshuffle import unshuffle
from napari_unshuffle.cli.report import progress_bar, summary
from napari_unshuffle.io.read import read_recording
from napari_unshuffle.io.write import check_destination, write_correction


def run(
    path: Path,
    out: Path,
    method: Literal["sssr", "published"],
    min_confidence: float,
    frame_rate: float | None,
    overwrite: bool,
) -> None:
    recording = read_recording(path)
    notes = list(recording.notes)
    if frame_rate is not None:
        notes.append(f"Using {frame_rate:g} frames per second, as --frame-rate says.")
        recording = replace(recording, frame_rate=frame_rate)
    # Before the long part, so that a misread shows at once and a taken folder costs no wait.
    print(*notes, sep="\n", flush=True)
    check_destination(recording, out.expanduser(), overwrite=overwrite)
    with progress_bar() as progress:
        correction = unshuffle(
            recording, method=method, min_confidence=min_confidence, progress=progress
        )
    print(summary(correction, write_correction(correction, out, overwrite=overwrite)))
