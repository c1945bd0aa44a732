"""Open a movie file, in whichever format."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.formats import bioio, folder, tiff, zephir
from napari_unshuffle.movies.movie import Movie, shape_text
from napari_unshuffle.movies.stacks.axes import (
    channel_names,
    chosen_channel,
    long_axes,
    movie_axes,
)
from napari_unshuffle.movies.stacks.calibration import in_measured_values
from napari_unshuffle.movies.stacks.interleaving import NONE, deinterleaved
from napari_unshuffle.movies.stacks.stack import Frames, Stack


@dataclass(frozen=True)
class MovieFile:
    """An open movie, the indices of the chosen channels, and what to tell the user."""

    stack: Stack
    calcium: int
    reference: int | None
    notes: list[str] = field(default_factory=list)

    @property
    def spacing(self) -> tuple[float, ...]:
        """Of ([z,] y, x)."""
        z, y, x = self.stack.calibration.spacing
        return (y, x) if self.stack.size("Z") == 1 else (z, y, x)

    @property
    def frame_rate(self) -> float | None:
        interval = self.stack.calibration.interval
        return None if interval is None else 1 / interval

    def movie(self, *, subtract_background: bool) -> Movie:
        calcium, affine = Frames(self.stack, self.calcium), np.diag([*self.spacing, 1.0])
        reference = None if self.reference is None else Frames(self.stack, self.reference)
        return Movie(calcium, reference, affine, self.frame_rate, subtract_background)


def holds_pixels(path: Path) -> bool:
    """Whether the file or folder is in one of the formats that a movie may have."""
    if bioio.format_of(path) or zephir.is_movie(path / zephir.MOVIE if path.is_dir() else path):
        return True
    return folder.is_numbered(path) if path.is_dir() else tiff.is_tiff(path)


def open_stack(path: Path, series: str | int | None = None, gaps: str | None = None) -> Stack:
    """Open the pixels, with the axes as the file names them."""
    if bioio.format_of(path):
        return bioio.open_image(path, series)
    if zephir.is_movie(movie := path / zephir.MOVIE if path.is_dir() else path):
        return zephir.open_movie(movie)
    if path.is_dir():
        return folder.open_folder(path, series, gaps)
    if path.exists() and not tiff.is_tiff(path):
        raise InputError(
            f"Cannot read {path} as a movie. Give a TIFF stack, a folder of numbered TIFFs, "
            "OME-Zarr, ND2, CZI or LIF. Fiji opens most other formats, and saves them as TIFF."
        )
    return tiff.open_tiff(path, series)


def open_labels(path: Path, frame_shape: Sequence[int] | None = None) -> Stack:
    """Open a label image or movie. `frame_shape` is that of the movie, if it is known."""
    stack = bioio.open_labels(path) if bioio.format_of(path) else open_stack(path)
    # Labels have no channels, so the movie tells whether their parts are volumes or blocks.
    n_axes = len(long_axes(stack)[1])
    is_too_deep = frame_shape is not None and n_axes == len(frame_shape)
    return stack.joined() if stack.is_in_parts and is_too_deep else stack


def as_movie_file(
    stack: Stack,
    *,
    axes: str | None = None,
    interleaved: str | None = None,
    channel: str | int | None = None,
    reference_channel: str | int | None = None,
) -> MovieFile:
    """Settle the axes and the channels, or raise `Ambiguous`."""
    stack = _with_axes(in_measured_values(stack), axes, interleaved)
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

    movie = MovieFile(stack, calcium, reference)
    return replace(movie, notes=[_description(movie), *stack.notes])


def _description(movie: MovieFile) -> str:
    stack, calcium, reference = movie.stack, movie.calcium, movie.reference
    names, name = channel_names(stack), stack.sources[0].name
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
    return "; ".join(parts) + "."


def _with_axes(stack: Stack, axes: str | None, interleaved: str | None) -> Stack:
    is_row = len(long_axes(stack)[1]) == 1
    if (
        is_row and stack.interleaving is not None
    ):  # `axes` then describes what the header makes of it
        return movie_axes(deinterleaved(stack, interleaved), axes)[0]
    named, notes = movie_axes(stack, axes)
    # To say TYX of a row of images is to say that each is a frame.
    divided = deinterleaved(named, interleaved or (NONE if is_row and axes else None))
    return divided.noted(*notes) if divided.size("T") == named.size("T") else divided
