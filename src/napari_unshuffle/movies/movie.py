"""A movie to measure: its channels, and where its pixels lie in the world."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from napari_unshuffle.errors import InputError

# Read at once. Any laptop has the room, and it takes under a second, so Cancel still answers.
MAX_BLOCK_BYTES = 2**27


class LazyArray(Protocol):
    """What numpy, dask and zarr arrays share: pixels are read only when they are indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, key: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Movie:
    """A calcium movie.

    Attributes
    ----------
    calcium
        (frames, [z,] y, x).
    reference
        A calcium-blind channel of the same shape.
    affine
        The homogeneous matrix from ([z,] y, x) in pixels to world units; None for pixels.
    frame_rate
        Frames per second.
    subtract_background
        Whether to take the light around each neuron off its brightness.
    """

    calcium: LazyArray
    reference: LazyArray | None = None
    affine: np.ndarray | None = None
    frame_rate: float | None = None
    subtract_background: bool = False

    def __post_init__(self) -> None:
        shape = self.calcium.shape
        if len(shape) not in (3, 4) or 0 in shape:
            raise InputError(
                f"The movie is {shape_text(shape)}. Give one channel, as time × y × x "
                "or time × z × y × x. To split the channels of a layer, right-click it and "
                "choose Split Stack."
            )
        if self.reference is not None and self.reference.shape != shape:
            raise InputError(
                f"The reference channel is {shape_text(self.reference.shape)} but the movie is "
                f"{shape_text(shape)}. Choose a channel of the same movie, or none."
            )

    @property
    def n_frames(self) -> int:
        return self.calcium.shape[0]

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.calcium.shape[1:])

    @property
    def to_world(self) -> np.ndarray:
        """`affine`, or the identity where there is none."""
        return np.eye(len(self.frame_shape) + 1) if self.affine is None else self.affine

    @cached_property
    def spacing(self) -> np.ndarray:
        """The length of a pixel along each axis, in world units."""
        return np.linalg.norm(self.to_world[:-1, :-1], axis=0)

    @property
    def channels(self) -> list[LazyArray]:
        """The calcium channel and, if there is one, the reference."""
        return [each for each in (self.calcium, self.reference) if each is not None]

    def frames(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield each frame in all `channels`."""
        return zip(*map(stream, self.channels), strict=True)


def stream(array: LazyArray) -> Iterator[np.ndarray]:
    """Yield the frames in turn. A chunk that spans several is decoded once, not once for each."""
    chunk_shape = getattr(array, "chunksize", None) or getattr(array, "chunks", None)  # dask, zarr
    chunk = chunk_shape[0] if chunk_shape else 1
    frame_bytes = math.prod(array.shape[1:]) * np.dtype(array.dtype).itemsize
    step = min(chunk, MAX_BLOCK_BYTES // frame_bytes) if isinstance(chunk, int) else 1
    if step <= 1:
        yield from (np.asarray(array[frame]) for frame in range(array.shape[0]))
    else:
        for start in range(0, array.shape[0], step):
            yield from np.asarray(array[start : start + step])


def evenly_spaced(frames: np.ndarray, at_most: int) -> list[int]:
    """Return a few of these frames, from all parts of the movie."""
    step = max(math.ceil(len(frames) / at_most), 1)
    return frames[::step].tolist()


def positions_at(positions: np.ndarray, tracks: Any, frames: Any) -> np.ndarray:
    """Look up a recording's positions, which have no axis of frames if the ROIs are fixed."""
    return positions[tracks, frames] if positions.ndim == 3 else positions[tracks]


def transform(points: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Apply a homogeneous matrix to points whose coordinates are on the last axis."""
    return points @ affine[:-1, :-1].T + affine[:-1, -1]


def shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape as users do: 600 × 80 × 128."""
    return " × ".join(map(str, shape))
