"""An array in a file, known by its shape before it is loaded."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.io.limits import check_shape


class LazyArray(NamedTuple):
    """`read` gives the values as the file has them. Call `load`, which checks the size first."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]
    axes: tuple[str, ...] = ()  # the names of `dims`, where the file has them
    unit: str = ""
    lengths: tuple[int, ...] = ()  # of the rows, if they differ and were padded with NaN

    @property
    def dims(self) -> tuple[int, ...]:
        """The shape without its axes of length 1, which MATLAB adds to every vector."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def length(self) -> int | None:
        """The number of values, if this is a vector or a scalar."""
        return math.prod(self.dims) if len(self.dims) <= 1 else None

    def load(self) -> np.ndarray:
        check_shape(self.shape, self.dtype.itemsize)
        array = np.asarray(self.read())
        # Compiled code takes only this machine's byte order, and no half precision.
        native = array.dtype.newbyteorder("=")
        return array.astype(np.float32 if native == np.float16 else native, copy=False)

    def texts(self) -> list[str]:
        return [as_text(value) for value in self.load().ravel().tolist()]


Arrays = Mapping[str, LazyArray]  # by their paths in the file, such as "gcamp/traces"


def in_memory(values: Any) -> LazyArray:
    array = np.asarray(values)
    return LazyArray(array.shape, array.dtype, lambda: array)


def padded(rows: Sequence[np.ndarray], length: int) -> np.ndarray:
    """Stack the rows, with NaN after each that is shorter than `length`."""
    dtype = np.result_type(np.float32, *{row.dtype for row in rows})
    matrix = np.full((len(rows), length), np.nan, dtype)
    for place, row in enumerate(rows):
        matrix[place, : row.size] = row.ravel()
    return matrix


def as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
