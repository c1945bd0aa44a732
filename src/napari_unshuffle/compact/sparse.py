"""An array of (rows, frames) that holds only the cells with a sample.

A cell's *key* is ``row * n_frames + frame``, its place in the dense array.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from napari_unshuffle.free_memory import check_memory

# Up to here a dense array is no burden: 120 MB as text, and about 3 GB to search.
MOST_CELLS = 30_000_000
WITHOUT_ARRAYS = "`unshuffle run` and `write_correction` need no such room: use one of them."
_KEYS_AT_ONCE = 2**18  # which bounds the temporary arrays of a look-up


class Compact(ABC):
    """Indexed like an array: by rows, by rows and a slice of frames, or by pairs of both."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @abstractmethod
    def _at(self, keys: np.ndarray) -> np.ndarray: ...

    def at(self, keys: np.ndarray) -> np.ndarray:
        values = np.empty((len(keys), *self.shape[2:]), self.dtype)
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            values[start : start + _KEYS_AT_ONCE] = self._at(keys[start : start + _KEYS_AT_ONCE])
        return values

    def keys_of(self, rows: Any, frames: Any) -> np.ndarray:
        return np.asarray(rows, np.int64) * self.shape[1] + frames

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        """Of the dense array."""
        return math.prod(self.shape) * self.dtype.itemsize

    def dense(self) -> np.ndarray:
        work = f"An array of {self.shape[0]:,} tracks × {self.shape[1]:,} frames"
        check_memory(self.nbytes, work, WITHOUT_ARRAYS)
        return self[:]

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{' × '.join(map(str, self.shape))} {self.dtype}, made on demand>"

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, frames = index if isinstance(index, tuple) else (index, slice(None))
        if not isinstance(frames, slice):
            return self.at(self.keys_of(rows, frames))
        rows = np.arange(len(self))[rows] if isinstance(rows, slice) else np.asarray(rows, int)
        block = self._block(rows.ravel(), *frames.indices(self.shape[1])[:2])
        return block if rows.ndim else block[0]

    def _block(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        block = np.empty((len(rows), stop - start), self.dtype)
        for some in _batches(len(rows), stop - start):
            keys = self.keys_of(rows[some, None], np.arange(start, stop))
            block[some] = self._at(keys.ravel()).reshape(keys.shape)
        return block


class Sparse(Compact):
    """`values` at the ascending `keys`, and `fill` elsewhere. A value may itself be NaN."""

    def __init__(
        self, shape: tuple[int, ...], keys: np.ndarray, values: np.ndarray, fill: float = np.nan
    ) -> None:
        self.shape, self.dtype = (*map(int, shape[:2]), *values.shape[1:]), values.dtype
        self.keys, self.values, self.fill = keys, values, fill

    @staticmethod
    def of(array: "np.ndarray | Sparse") -> "Sparse":
        if isinstance(array, Sparse):
            return array
        values = array.reshape(math.prod(array.shape[:2]), *array.shape[2:])
        axes = values.T if array.ndim == 3 else [values]  # one by one, as `all` is slow on so few
        keys = np.flatnonzero(~reduce(np.logical_and, map(np.isnan, axes)))
        fill = np.nan if array.dtype.kind == "f" else 0  # whole numbers leave no cell out
        return Sparse(array.shape, keys, values if len(keys) == len(values) else values[keys], fill)

    @cached_property
    def starts(self) -> np.ndarray:
        """(rows + 1,): where each row's values begin."""
        return np.searchsorted(self.keys, self.keys_of(np.arange(len(self) + 1), 0))

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.counts)

    @property
    def frames(self) -> np.ndarray:
        return self.keys % self.shape[1]

    def by_row(self) -> list[np.ndarray]:
        """Each row's values, without the gaps."""
        return [self.values[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def extents(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's first and last frame; those of an empty row are (frames, -1)."""
        first, last = np.full(len(self), self.shape[1]), np.full(len(self), -1)
        held = np.flatnonzero(self.counts)
        first[held] = self.keys[self.starts[held]] % self.shape[1]
        last[held] = self.keys[self.starts[held + 1] - 1] % self.shape[1]
        return first, last

    def holding(self, values: np.ndarray, fill: float = np.nan) -> "Sparse":
        """Other values in the same cells."""
        return Sparse(self.shape, self.keys, values, fill)

    def where(self, is_kept: np.ndarray) -> "Sparse":
        if is_kept.all():
            return self
        return Sparse(self.shape, self.keys[is_kept], self.values[is_kept], self.fill)

    def known(self) -> "Sparse":
        return self.where(~np.isnan(self.values))

    def finite(self) -> "Sparse":
        return self.where(np.isfinite(self.values))

    def places(self, rows: Any, start: Any, stop: Any) -> tuple[np.ndarray, np.ndarray]:
        """The places in `values` of all that lies in these stretches, and how many each has."""
        low, high = (np.searchsorted(self.keys, self.keys_of(rows, end)) for end in (start, stop))
        return ranges(low, high - low), high - low

    def cropped(self, rows: np.ndarray, frames: slice) -> "Sparse":
        shape = len(rows), frames.stop - frames.start
        if shape == self.shape[:2] and np.array_equal(rows, np.arange(len(self))):
            return self
        places, counts = self.places(rows, frames.start, frames.stop)
        shifts = np.arange(len(rows)) * shape[1] - self.keys_of(rows, frames.start)
        keys = self.keys[places] + np.repeat(shifts, counts)
        return Sparse(shape, keys, self.values[places], self.fill)

    def take(self, rows: np.ndarray) -> "Sparse":
        return self.cropped(rows, slice(0, self.shape[1]))

    def blanked(self, rows: Any, start: Any, stop: Any) -> "Sparse":
        """In floating point, with NaN in these stretches."""
        values = self.values.astype(np.result_type(self.dtype, np.float32))
        values[self.places(rows, start, stop)[0]] = np.nan
        return self.holding(values)

    def at(self, keys: np.ndarray) -> np.ndarray:
        return self.values.copy() if np.array_equal(keys, self.keys) else super().at(keys)

    def _at(self, keys: np.ndarray) -> np.ndarray:
        if len(self.keys) == len(self) * self.shape[1]:
            return self.values[keys]
        if len(self.keys) == 0:
            return np.full((len(keys), *self.shape[2:]), self.fill, self.dtype)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        values = self.values[places]
        values[self.keys[places] != keys] = self.fill
        return values

    def _block(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        block = np.full((len(rows), stop - start, *self.shape[2:]), self.fill, self.dtype)
        for some in _batches(len(rows), stop - start):
            part = self.cropped(rows[some], slice(start, stop))
            block[some].reshape(len(part) * (stop - start), *self.shape[2:])[part.keys] = (
                part.values
            )
        return block


def _batches(n_rows: int, n_frames: int) -> list[slice]:
    step = max(_KEYS_AT_ONCE // max(n_frames, 1), 1)
    return [slice(first, first + step) for first in range(0, n_rows, step)]


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges with these starts and lengths, end to end."""
    numbers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    numbers += np.arange(len(numbers))
    return numbers


def n_known(values: np.ndarray | Sparse, axis: int) -> np.ndarray:
    """Count the values that are not NaN, along an axis."""
    if isinstance(values, np.ndarray):
        return np.count_nonzero(~np.isnan(values), axis=axis)
    known = values.known()
    return known.counts if axis else np.bincount(known.frames, minlength=values.shape[1])
