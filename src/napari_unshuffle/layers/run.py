"""The widget's whole job, from the chosen layers to the data of the new ones.

All of it is safe on any thread.
"""

from pathlib import Path
from typing import Any, NamedTuple

from napari_unshuffle import unshuffle, validate
from napari_unshuffle.errors import InputError, OtherData
from napari_unshuffle.layers.metadata import LayerData
from napari_unshuffle.layers.to_recording import ChosenLayers, measured_movie_of
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.stacks.period import find_period
from napari_unshuffle.movies.stacks.stack import Frames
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


class FinishedRun(NamedTuple):
    """Where a review starts, the layers that show it, and the tissue's motion if that is known."""

    start: Start
    layers: list[LayerData]
    chosen: ChosenLayers
    flow: Flow | None


class Question(NamedTuple):
    """A reason to ask before going on, and the words for doing so."""

    text: str
    go_on: str


def correct_layers(
    chosen: ChosenLayers,
    settings: dict[str, Any],
    progress: Progress,
    on_show: Backup | None = None,
    *,
    is_confirmed: bool = False,
) -> FinishedRun | Question:
    """Measure and correct, with `settings` passed to `unshuffle`."""
    share = MEASURED if chosen.time_axis else 0
    recording = chosen.read(part_of(progress, 0, share))
    check_room_to_review(recording)
    measured = None if is_confirmed else measured_movie_of(recording)
    if measured:
        misfit = measured.misfit_warning(part_of(progress, share, share))
        if warning := f"{_interleaving_warning(measured.movie)} {misfit}".strip():
            return Question(warning, "Correct anyway")
    wait_until_compiled(recording, part_of(progress, share, share))
    run = unshuffle(recording, **settings, progress=part_of(progress, share, SEARCHED))
    return _finished(Start(run), chosen, on_show, progress)


def _interleaving_warning(movie: Movie) -> str:
    """Our own reader has asked already. Another has taken each image for a frame."""
    if isinstance(movie.calcium, Frames) or (period := find_period(movie.calcium)) == 1:
        return ""
    return (
        f"The movie's images repeat in rounds of {period}, as when channels or planes take turns. "
        "If they do, open it with File… here, which divides it."
    )


def reopen_review(
    chosen: ChosenLayers,
    path: Path,
    progress: Progress,
    on_show: Backup | None = None,
    *,
    is_confirmed: bool = False,
) -> FinishedRun | Question:
    """Measure, and take a saved review in place of a run."""
    recording = chosen.read(part_of(progress, 0, MEASURED if is_confirmed else SEARCHED))
    check_room_to_review(recording)
    if is_confirmed:
        wait_until_compiled(recording, part_of(progress, MEASURED, MEASURED))
        searching = part_of(progress, MEASURED, SEARCHED)
        start = Start(*reopened(path, recording, changed_data=True, progress=searching))
        return _finished(start, chosen, on_show, progress)
    try:
        start = Start(*read_review(path, recording), opened=path)
    except OtherData as other:
        if not other.can_carry:
            raise InputError(str(other)) from None
        text = (
            f"{path.name} was made before the data changed: {other.difference}. The data can be "
            "corrected afresh, with each decision kept that still fits."
        )
        return Question(text, "Keep what fits")
    return _finished(start, chosen, on_show, progress)


def validate_layers(chosen: ChosenLayers, min_confidence: float, progress: Progress) -> str:
    """Measure, validate, and return the verdict in words."""
    share = MEASURED if chosen.time_axis else 0
    recording = chosen.read(part_of(progress, 0, share))
    wait_until_compiled(recording, part_of(progress, share, share))
    rest = part_of(progress, share, 1)
    return validate(recording, min_confidence=min_confidence, progress=rest).summary


def _finished(
    start: Start, chosen: ChosenLayers, on_show: Backup | None, progress: Progress
) -> FinishedRun:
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
    return FinishedRun(start, chosen.layers(shown), chosen, flow)
