"""The widget's whole job, from the chosen layers to the data of the new ones."""

from pathlib import Path
from typing import Any, NamedTuple

from napari_unshuffle import unshuffle, validate
from napari_unshuffle.correction import Correction
from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.source import Source
from napari_unshuffle.progress import Progress, part_of
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.file import read_review
from napari_unshuffle.review.outcome import reviewed

# The share of the progress bar for measuring a movie; the search usually takes longer.
MEASURING_SHARE = 0.25


class Outcome(NamedTuple):
    """A run, the layers that show it, and the entries of its review if that came from a file."""

    correction: Correction
    layers: list[LayerData]
    source: Source
    saved: list[Entry] | None = None


def correct_source(source: Source, settings: dict[str, Any], progress: Progress) -> Outcome:
    """Measure and correct, with `settings` passed to `unshuffle`. Safe on any thread."""
    share = MEASURING_SHARE if source.time_axis else 0
    recording = source.read(part_of(progress, 0, share))
    correction = unshuffle(recording, **settings, progress=part_of(progress, share, 1))
    return Outcome(correction, source.layers(correction), source)


def reopen_review(source: Source, path: Path, progress: Progress) -> Outcome:
    """Measure, and take a saved review in place of a run. Safe on any thread."""
    run, saved = read_review(path, source.read(progress))
    return Outcome(run, source.layers(reviewed(run, saved)), source, saved)


def validate_source(source: Source, min_confidence: float, progress: Progress) -> str:
    """Measure, validate, and return the verdict in words. Safe on any thread."""
    share = MEASURING_SHARE if source.time_axis else 0
    recording = source.read(part_of(progress, 0, share))
    rest = part_of(progress, share, 1)
    return validate(recording, min_confidence=min_confidence, progress=rest).summary
