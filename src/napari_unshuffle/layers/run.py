"""The widget's whole job, from the chosen layers to the data of the new ones.

All of it is safe on any thread.
"""

from pathlib import Path
from typing import Any, NamedTuple

from napari_unshuffle import unshuffle, validate
from napari_unshuffle.errors import InputError, OtherData
from napari_unshuffle.layers.movie_source import footage_of
from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.source import Source
from napari_unshuffle.movies.formats.period import find_period
from napari_unshuffle.movies.formats.stack import Frames
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.precompile import wait_until_compiled
from napari_unshuffle.progress import Progress, part_of
from napari_unshuffle.review.autosave import Backup
from napari_unshuffle.review.file import read_review, reopened
from napari_unshuffle.review.result import reviewed
from napari_unshuffle.review.session import Start, with_earlier_work
from napari_unshuffle.review.state import check_room_to_review
from napari_unshuffle.tissue.flow import Flow

# Where on the progress bar measuring a movie ends, and the search, which usually takes longer.
MEASURED, SEARCHED = 0.25, 0.95


class Outcome(NamedTuple):
    """Where a review starts, the layers that show it, and the tissue's motion if that is known."""

    start: Start
    layers: list[LayerData]
    source: Source
    flow: Flow | None


class Doubt(NamedTuple):
    """A reason to ask before going on, and the words for doing so."""

    text: str
    go_on: str


def correct_source(
    source: Source,
    settings: dict[str, Any],
    progress: Progress,
    on_show: Backup | None = None,
    *,
    is_confirmed: bool = False,
) -> Outcome | Doubt:
    """Measure and correct, with `settings` passed to `unshuffle`."""
    share = MEASURED if source.time_axis else 0
    recording = source.read(part_of(progress, 0, share))
    check_room_to_review(recording)
    footage = None if is_confirmed else footage_of(recording)
    if footage:
        misfit = footage.misfit_warning(part_of(progress, share, share))
        if warning := f"{_turns_warning(footage.movie)} {misfit}".strip():
            return Doubt(warning, "Correct anyway")
    wait_until_compiled(recording, part_of(progress, share, share))
    run = unshuffle(recording, **settings, progress=part_of(progress, share, SEARCHED))
    return _outcome(Start(run), source, on_show, progress)


def _turns_warning(movie: Movie) -> str:
    """Our own reader has asked already. Another has taken each image for a frame."""
    if isinstance(movie.calcium, Frames) or (period := find_period(movie.calcium)) == 1:
        return ""
    return (
        f"The movie's images repeat in rounds of {period}, as when channels or planes take turns. "
        "If they do, open it with File… here, which divides it."
    )


def reopen_review(
    source: Source,
    path: Path,
    progress: Progress,
    on_show: Backup | None = None,
    *,
    is_confirmed: bool = False,
) -> Outcome | Doubt:
    """Measure, and take a saved review in place of a run."""
    recording = source.read(part_of(progress, 0, MEASURED if is_confirmed else SEARCHED))
    check_room_to_review(recording)
    if is_confirmed:
        wait_until_compiled(recording, part_of(progress, MEASURED, MEASURED))
        searching = part_of(progress, MEASURED, SEARCHED)
        start = Start(*reopened(path, recording, changed_data=True, progress=searching))
        return _outcome(start, source, on_show, progress)
    try:
        start = Start(*read_review(path, recording), opened=path)
    except OtherData as other:
        if not other.can_carry:
            raise InputError(str(other)) from None
        text = (
            f"{path.name} was made before the data changed: {other.difference}. The data can be "
            "corrected afresh, with each decision kept that still fits."
        )
        return Doubt(text, "Keep what fits")
    return _outcome(start, source, on_show, progress)


def validate_source(source: Source, min_confidence: float, progress: Progress) -> str:
    """Measure, validate, and return the verdict in words."""
    share = MEASURED if source.time_axis else 0
    recording = source.read(part_of(progress, 0, share))
    wait_until_compiled(recording, part_of(progress, share, share))
    rest = part_of(progress, share, 1)
    return validate(recording, min_confidence=min_confidence, progress=rest).summary


def _outcome(start: Start, source: Source, on_show: Backup | None, progress: Progress) -> Outcome:
    progress(SEARCHED, "Looking for earlier decisions")
    shown = start.run
    start = with_earlier_work(start, on_show, part_of(progress, SEARCHED, SEARCHED))
    if start.restored:
        shown = reviewed(start.restored.run, start.restored.entries)
    elif start.saved is not None:
        shown = reviewed(start.run, start.saved)
    positions, flow = shown.recording.positions, None
    if positions is not None and positions.ndim == 3:
        flow = Flow(positions, part_of(progress, SEARCHED, 1))
    return Outcome(start, source.layers(shown), source, flow)
