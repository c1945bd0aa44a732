"""From the command's paths to recordings: traces, or a movie with its ROIs."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from napari_unshuffle.cli.arguments import CHOICES, MOVIE_CHOICES, TRACE_CHOICES, flag
from napari_unshuffle.cli.terminal import Console
from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.read import can_read, describe, read_recording
from napari_unshuffle.movies import MeasuredMovie, measure_files
from napari_unshuffle.movies.open_movie import holds_pixels
from napari_unshuffle.movies.open_rois import holds_only_rois
from napari_unshuffle.recording import Recording


class Source(NamedTuple):
    """One input, and how to read it."""

    path: Path
    rois: Path | None
    background: bool
    frame_rate: float | None
    choices: Mapping[str, str]

    @property
    def given(self) -> list[Path]:
        return [path.expanduser() for path in (self.path, self.rois) if path]

    def anchored(self) -> "Source":
        """The same, for a process with another working folder."""
        return self._replace(path=anchor(self.path), rois=self.rois and anchor(self.rois))


def take_sources(options: dict[str, Any]) -> list[Source]:
    """Remove the options that describe the inputs, and return a source for each."""
    choices = {name: value for name in CHOICES if (value := options.pop(name)) is not None}
    rois, background, frame_rate = map(options.pop, ("rois", "background", "frame_rate"))
    distinct: dict[str, Path] = {}
    for path in _expanded(options.pop("paths")):
        distinct.setdefault(os.path.realpath(path), path)
    return [
        Source(path, rois and _rois_of(path, rois), background, frame_rate, choices)
        for path in distinct.values()
    ]


def anchor(path: Path) -> Path:
    """Make a path absolute. A link keeps its name, which says what it holds."""
    path = Path(os.path.expanduser(path))
    if path.name in ("", ".."):
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent), path.name)


def _expanded(paths: Sequence[Path]) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    found: list[Path] = []
    for path in map(os.path.expanduser, paths):
        matches = [] if os.path.lexists(path) else sorted(glob.glob(path))
        found += map(Path, matches or [path])
    return found


def _rois_of(movie: Path, pattern: Path) -> Path:
    return Path(str(pattern).replace("{folder}", str(movie.parent)).replace("{stem}", movie.stem))


def load(source: Source, console: Console) -> tuple[Recording, MeasuredMovie | None]:
    """Return the recording and, if it was measured in a movie, the tracking that it came from."""
    check_flags(source)
    if source.rois is None:
        recording, extracted = _read_traces(source), None
        notes = list(recording.notes)
    else:
        recording, extracted = _measure_movie(source, source.rois, console)
        notes = [*recording.notes, f"Measured {describe(recording, 'trace')}."]
    if source.frame_rate is not None:
        notes.append(f"Using {source.frame_rate:g} frames per second, as --frame-rate says.")
        recording = replaced(recording, frame_rate=source.frame_rate)
    # Before the long part, so that a misread shows at once.
    console.say("\n".join(notes))
    return recording, extracted


def _read_traces(source: Source) -> Recording:
    if not can_read(source.path) and _is_movie(source.path):
        raise InputError(
            f"{source.path} holds images but no traces; a movie needs its ROIs. Open both in "
            "napari, or run: unshuffle run MOVIE --rois ROIS"
        )
    return read_recording(source.path, **source.choices)


def _measure_movie(source: Source, rois: Path, console: Console) -> tuple[Recording, MeasuredMovie]:
    if can_read(source.path) and not holds_pixels(source.path):
        raise InputError(
            f"{source.path} is not a TIFF movie. To correct the traces in it, leave out --rois."
        )
    with console.progress_bar() as progress:
        extracted = measure_files(
            source.path, rois, background=source.background, progress=progress, **source.choices
        )
        warning = extracted.misfit_warning(progress)
    recording = extracted.recording
    if warning:
        recording = replaced(recording, notes=[*recording.notes, warning])
    return recording, extracted


def _is_movie(path: Path) -> bool:
    return path.exists() and holds_pixels(path) and not holds_only_rois(path)


def check_flags(source: Source) -> None:
    given = [*source.choices, *(["background"] if source.background else [])]
    if source.rois is None:
        if wrong := [name for name in given if name in (*MOVIE_CHOICES, "background")]:
            raise InputError(f"{flag(wrong[0])} is for a movie. Add --rois, or leave it out.")
    elif wrong := [name for name in given if name in TRACE_CHOICES]:
        raise InputError(f"{flag(wrong[0])} is for a file of traces, not a movie. Leave it out.")
