"""A movie to measure: its channels, and where its pixels lie in the world."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from napari_unshuffle.errors import InputError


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
    """

    calcium: LazyArray
    reference: LazyArray | None = None
    affine: np.ndarray | None = None
    frame_rate: float | None = None

    def __post_init__(self) -> None:
        shape = self.calcium.shape
        if len(shape) not in (3, 4) or 0 in shape:
            raise InputError(
                f"The movie is {shape_text(shape)}. Give one channel, as time × y × x "
                "or time × z × y × x."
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

    @property
    def spacing(self) -> np.ndarray:
        """The length of a pixel along each axis, in world units."""
        return np.linalg.norm(self.to_world[:-1, :-1], axis=0)

    def read(self, frame: int) -> list[np.ndarray]:
        """Return one frame of the calcium channel and, if there is one, of the reference."""
        channels = (self.calcium, self.reference)
        return [np.asarray(channel[frame]) for channel in channels if channel is not None]


def transform(points: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Apply a homogeneous matrix to points whose coordinates are on the last axis."""
    return points @ affine[:-1, :-1].T + affine[:-1, -1]


def shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape as users do: 600 × 80 × 128."""
    return " × ".join(map(str, shape))
