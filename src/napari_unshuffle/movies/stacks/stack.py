"""An image file that is read a plane at a time, whatever its format and its order of axes."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError

# Of one frame or volume. A light-sheet stack of 500 × 2048 × 2048 16-bit voxels is half of this.
MAX_FRAME_BYTES = 8 * 2**30
UNKNOWN_AXIS = "?"


@dataclass(frozen=True)
class Calibration:
    """The (z, y, x) size of a voxel in `unit`, and the seconds between frames, where known."""

    spacing: tuple[float, float, float] = (1.0, 1.0, 1.0)
    unit: str = ""
    interval: float | None = None


class Interleaving(NamedTuple):
    """How the images of one frame follow each other, where all are stored in a single row.

    `axes` and `sizes` begin with the slowest. `n_idle` images end each frame and show nothing.
    """

    axes: str = ""
    sizes: tuple[int, ...] = ()
    n_idle: int = 0

    @property
    def period(self) -> int:
        return math.prod(self.sizes) + self.n_idle


@dataclass(frozen=True, eq=False)
class Stack:
    """A grid of y × x planes.

    Attributes
    ----------
    sources
        The files that hold it, first the one that the user named.
    axes, sizes
        Of each axis before y and x: T, Z, C or `UNKNOWN_AXIS`, and its length.
    read_plane
        Takes an index on each of those axes. Safe on any thread.
    notes
        What the user should know of how it was read.
    is_in_parts
        Whether the first long axis counts files or appended blocks, which may be pieces of the
        second rather than an axis of their own.
    interleaving
        What takes turns along its only axis, if a header says so.
    grey_scale
        The coefficients, lowest first, of the polynomial from stored values to measured ones.
    """

    sources: Sequence[Path]
    axes: str
    sizes: tuple[int, ...]
    plane_shape: tuple[int, ...]
    dtype: np.dtype
    read_plane: Callable[[Sequence[int]], np.ndarray]
    calibration: Calibration = Calibration()
    channel_names: Sequence[str] = ()
    notes: Sequence[str] = ()
    is_in_parts: bool = False
    interleaving: Interleaving | None = None
    grey_scale: tuple[float, ...] = ()

    def size(self, axis: str) -> int:
        return self.sizes[self.axes.index(axis)] if axis in self.axes else 1

    def noted(self, *notes: str) -> "Stack":
        return replace(self, notes=[*self.notes, *notes])

    def rearranged(
        self, axes: str, sizes: Sequence[int], source: Callable[[Sequence[int]], Sequence[int]]
    ) -> "Stack":
        """The same planes on another grid. `source` turns an index on that into one on this."""
        read = self.read_plane
        return replace(self, axes=axes, sizes=tuple(sizes), read_plane=lambda i: read(source(i)))

    def squeezed(self) -> "Stack":
        """Without the axes of length one."""
        kept = [place for place, size in enumerate(self.sizes) if size > 1]

        def source(index: Sequence[int]) -> list[int]:
            given = dict(zip(kept, index, strict=True))
            return [given.get(place, 0) for place in range(len(self.sizes))]

        axes = "".join(self.axes[place] for place in kept)
        return self.rearranged(axes, [self.sizes[place] for place in kept], source)

    def joined(self) -> "Stack":
        """With its parts one after the other, in time."""
        long = replace(self.squeezed(), is_in_parts=False)
        n_parts, length, *others = long.sizes
        return long.rearranged(
            "T" + long.axes[2:],
            (n_parts * length, *others),
            lambda index: (*divmod(index[0], length), *index[1:]),
        )


class Frames:
    """One channel of a stack as a lazy array of ([time,] [z,] y, x), fit for a napari layer."""

    def __init__(self, stack: Stack, channel: int = 0):
        self.stack, self.dtype = stack, stack.dtype
        self.axes = "".join(axis for axis in "TZ" if stack.size(axis) > 1)
        self.shape = (*map(stack.size, self.axes), *stack.plane_shape)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self._channel = channel
        check_frame_size((stack.size("Z"), *stack.plane_shape), stack.dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Frames":
        return self  # read-only, and an open file cannot be copied when napari duplicates a layer

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        """Read the planes that integers and slices select."""
        keys, n_leading = self._key_per_axis(key), len(self.axes)
        chosen = [range(self.shape[axis])[keys[axis]] for axis in range(n_leading)]
        in_plane = tuple(keys[n_leading:])
        ranges = [each for each in chosen if isinstance(each, range)]
        if not ranges:
            return self._plane(chosen)[in_plane]
        part = np.broadcast_to(0, self.stack.plane_shape)[in_plane].shape
        pixels = np.empty((math.prod(map(len, ranges)), *part), self.dtype)
        places = product(*(each if isinstance(each, range) else [each] for each in chosen))
        for number, place in enumerate(places):
            pixels[number] = self._plane(place)[in_plane]
        return pixels.reshape((*map(len, ranges), *part))

    def _key_per_axis(self, key: Any) -> list[Any]:
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = next((place for place, each in enumerate(keys) if each is ...), len(keys))
        before, after = keys[:gap], keys[gap + 1 :]
        return [*before, *[slice(None)] * (self.ndim - len(before) - len(after)), *after]

    def _plane(self, place: Sequence[int]) -> np.ndarray:
        index = dict(zip(self.axes, place, strict=True), C=self._channel)
        return self.stack.read_plane([index.get(axis, 0) for axis in self.stack.axes])


def end_to_end(lengths: Sequence[int]) -> Callable[[int], tuple[int, int]]:
    """Return a function from an index in all parts together to the part and the index in it."""
    starts = [0, *accumulate(lengths)]

    def locate(index: int) -> tuple[int, int]:
        part = bisect_right(starts, index) - 1
        return part, index - starts[part]

    return locate


def check_frame_size(shape: Sequence[int], dtype: np.dtype) -> None:
    """Refuse a frame that no microscope makes, which a damaged header can claim."""
    n_bytes = math.prod(shape) * dtype.itemsize
    if n_bytes > MAX_FRAME_BYTES:
        raise InputError(
            f"One frame takes {n_bytes / 2**30:.0f} GiB, and the limit is "
            f"{MAX_FRAME_BYTES // 2**30} GiB. Check the axes, or crop the movie."
        )
