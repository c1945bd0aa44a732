"""Read the command's input, traces or a movie with its ROIs, and say what was read."""

from pathlib import Path

from napari_unshuffle.cli.arguments import MOVIE_CHOICES, TRACE_CHOICES, flag
from napari_unshuffle.cli.inputs import Source
from napari_unshuffle.cli.report import Console
from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.read import can_read, describe, read_recording
from napari_unshuffle.movies import MeasuredMovie, measure_files
from napari_unshuffle.movies.open_movie import holds_pixels
from napari_unshuffle.movies.open_rois import holds_only_rois
from napari_unshuffle.recording import Recording


def load(source: Source, console: Console) -> tuple[Recording, MeasuredMovie | None]:
    """Return the recording and, if it was measured in a movie, the tracking that it came from."""
    check_flags(source)
    extracted = None
    if source.rois is None:
        if not can_read(source.path) and _is_movie(source.path):
            raise InputError(
                f"{source.path} holds images but no traces; a movie needs its ROIs. Open both in "
                "napari, or run: unshuffle run MOVIE --rois ROIS"
            )
        recording = read_recording(source.path, **source.choices)
        notes = list(recording.notes)
    elif can_read(source.path) and not holds_pixels(source.path):
        raise InputError(
            f"{source.path} is not a TIFF movie. To correct the traces in it, leave out --rois."
        )
    else:
        with console.progress_bar() as progress:
            extracted = measure_files(
                source.path,
                source.rois,
                background=source.background,
                progress=progress,
                **source.choices,
            )
            warning = extracted.misfit_warning(progress)
        recording = extracted.recording
        if warning:
            recording = replaced(recording, notes=[*recording.notes, warning])
        notes = [*recording.notes, f"Measured {describe(recording, 'trace')}."]
    if source.frame_rate is not None:
        notes.append(f"Using {source.frame_rate:g} frames per second, as --frame-rate says.")
        recording = replaced(recording, frame_rate=source.frame_rate)
    # Before the long part, so that a misread shows at once.
    console.say("\n".join(notes))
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
