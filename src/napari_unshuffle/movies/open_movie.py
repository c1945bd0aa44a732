"""Open a movie file, in whichever format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.formats import ctc, tiff, zephir
from napari_unshuffle.movies.formats.axes import channel_names, chosen_channel, movie_axes
from napari_unshuffle.movies.formats.stack import Frames, Stack
from napari_unshuffle.movies.movie import shape_text


@dataclass(frozen=True)
class MovieFile:
    """An open movie, the indices of the chosen channels, and what to tell the user."""

    stack: Stack
    calcium: int
    reference: int | None
    notes: list[str]

    @property
    def spacing(self) -> tuple[float, ...]:
        """Of ([z,] y, x)."""
        return self.stack.calibration.spacing[self.stack.size("Z") == 1 :]

    @property
    def affine(self) -> np.ndarray:
        return np.diag([*self.spacing, 1.0])

    @property
    def frame_rate(self) -> float | None:
        interval = self.stack.calibration.interval
        return None if interval is None else 1 / interval


def open_stack(path: Path, series: str | int | None = None) -> Stack:
    """Open the pixels, with the axes as the file names them."""
    if zephir.is_movie(movie := path / zephir.MOVIE if path.is_dir() else path):
        return zephir.open_movie(movie)
    if path.is_dir():
        return ctc.open_ctc(path, ctc.MOVIE_FILE)
    if path.exists() and path.suffix.lower() not in tiff.SUFFIXES:
        raise InputError(
            f"Cannot read {path} as a movie. Give a TIFF stack, or open the movie in napari."
        )
    return tiff.open_tiff(path, series)


def as_movie(
    stack: Stack,
    *,
    axes: str | None = None,
    channel: str | int | None = None,
    reference_channel: str | int | None = None,
) -> MovieFile:
    """Settle the axes and the channels, or raise `Ambiguous`."""
    stack, notes = movie_axes(stack, axes)
    calcium = chosen_channel(stack, channel, "channel", "holds the calcium signal")
    reference, names, name = None, channel_names(stack), stack.sources[0].name
    if reference_channel not in (None, "none"):
        reference = chosen_channel(
            stack, reference_channel, "reference_channel", "is the reference"
        )
    if reference == calcium:
        raise InputError(
            f"Channel {names[calcium]} of {name} is chosen as its own reference. Choose the "
            "calcium-blind channel, or none."
        )

    movie = MovieFile(stack, calcium, reference, notes)
    n_frames, *size = Frames(stack).shape
    parts = [f"Read {n_frames} frames of {shape_text(tuple(size))} pixels from {name}"]
    if len(names) > 1:
        parts.append(f"calcium in channel {names[calcium]} of {len(names)}")
    if reference is not None:
        parts.append(f"the reference in channel {names[reference]}")
    if set(movie.spacing) != {1}:
        lengths = " × ".join(f"{length:.3g}" for length in movie.spacing)
        parts.append(f"a pixel is {lengths} {stack.calibration.unit}".rstrip())
    if movie.frame_rate:
        parts.append(f"{movie.frame_rate:.4g} frames per second")
    notes.insert(0, "; ".join(parts) + ".")
    return movie
