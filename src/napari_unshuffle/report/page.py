"""Put the page together."""

from collections.abc import Iterator
from html import escape
from importlib.metadata import version
from os import PathLike
from pathlib import Path

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.correction import Correction
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.io.results.files import long_notes
from napari_unshuffle.movies import MeasuredMovie
from napari_unshuffle.progress import Progress, part_of, silent
from napari_unshuffle.report.closeups import closeups_section
from napari_unshuffle.report.markup import table
from napari_unshuffle.report.methods import CITATION, methods_paragraph
from napari_unshuffle.report.sections import conversions_section, neurons_section, pairs_section
from napari_unshuffle.review.summary import describe

_MOST_FILES = 4  # a movie can be a file for each frame
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Tracking correction report</title><style>
body { font: 15px/1.5 sans-serif; max-width: 900px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; } img { max-width: 100%; } section { break-inside: avoid; }
th, td { border-bottom: 1px solid #ccc; padding: 0.2em 1.5em 0.2em 0; text-align: left; }
</style></head><body><h1>Tracking correction report</h1>"""


def write_report(
    correction: Correction,
    path: str | PathLike[str],
    *,
    footage: MeasuredMovie | None = None,
    progress: Progress = silent,
) -> Path:
    """Write what changed, a methods paragraph, the settings, and the cases most worth a look.

    With the `footage` that the traces were measured in, there are close-ups too.
    """
    path = Path(path).expanduser()
    page = "\n".join(_parts(correction, footage, progress))
    with atomic_write(path, inputs=correction.recording.sources, overwrite=True) as draft:
        draft.write_bytes(page.encode("utf-8", "replace"))
    return path


def _parts(
    correction: Correction, footage: MeasuredMovie | None, progress: Progress
) -> Iterator[str]:
    yield _HEAD
    yield f"<h2>What changed</h2><p>{escape(describe(correction))}</p>"
    notes = [*correction.notes, *correction.recording.notes, *long_notes(correction)]
    for note in dict.fromkeys(notes):
        yield f"<p>Note: {escape(note)}</p>"
    yield f"<h2>Methods</h2><p>{escape(methods_paragraph(correction))}</p><p>{CITATION}</p>"
    yield "<h2>Settings</h2>" + table(["Setting", "Value"], list(_settings(correction)))
    yield from conversions_section(correction)
    yield from neurons_section(correction, part_of(progress, 0, 0.3))
    yield from pairs_section(correction, part_of(progress, 0.3, 0.7 if footage else 1))
    if footage:
        yield from closeups_section(correction, footage, part_of(progress, 0.7, 1))
    yield "</body></html>\n"


def _settings(correction: Correction) -> Iterator[tuple[str, object]]:
    recording = correction.recording
    if recording.sources:
        files = dict.fromkeys(path.name for path in recording.sources[:_MOST_FILES])
        yield "input", ", ".join(files)
    yield "version", version("napari-unshuffle")
    yield from correction.settings.items()
    yield "frames per second", f"{recording.frame_rate:g}" if recording.frame_rate else "unknown"
    yield "positions", "none" if stored(recording, "positions") is None else "given"
    yield "reference channel", "none" if stored(recording, "reference") is None else "given"
