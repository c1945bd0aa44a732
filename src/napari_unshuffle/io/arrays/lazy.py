"""An array in a file, known by its shape before it is loaded."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.io.limits import check_shape

# Microscopes record a few channels. A longer first axis belongs to something else.
MAX_CHANNELS = 4


class Entry(NamedTuple):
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


Entries = Mapping[str, Entry]


def loaded(values: Any) -> Entry:
    array = np.asarray(values)
    return Entry(array.shape, array.dtype, lambda: array)


def stacked(rows: Sequence[Any]) -> Entry | None:
    """Make one array of MATLAB's cells, if each is a name, a number, or a trace."""
    if len(rows) and all(isinstance(row, str) for row in rows):
        return loaded(np.array(rows, str))
    arrays = [np.squeeze(row) for row in rows if isinstance(row, np.ndarray | int | float)]
    if not arrays or len(arrays) < len(rows) or any(a.dtype.kind not in "iufb" for a in arrays):
        return None
    if len({array.shape for array in arrays}) == 1:
        return loaded(arrays)
    if any(array.ndim > 1 and array.size for array in arrays):
        return None
    lengths = tuple(array.size for array in arrays)
    shape = (len(arrays), max(lengths))
    return Entry(shape, np.dtype(float), partial(padded, arrays, shape[1]), lengths=lengths)


def padded(rows: Sequence[np.ndarray], length: int) -> np.ndarray:
    matrix = np.full(
        (len(rows), length), np.nan, np.result_type(np.float32, *{r.dtype for r in rows})
    )
    for place, row in enumerate(rows):
        matrix[place, : row.size] = row.ravel()
    return matrix


def matrices(entries: Entries) -> dict[str, Entry]:
    """Return the numeric matrices, with an array of channels × neurons × frames taken apart."""
    found = {}
    for name, entry in entries.items():
        if entry.is_numeric and len(entry.dims) == 2 and 0 not in entry.dims:
            found[name] = entry
        elif entry.is_numeric and len(entry.dims) == 3:
            axis = next((a for a, label in enumerate(entry.axes) if "channel" in label.lower()), 0)
            dims = entry.dims[:axis] + entry.dims[axis + 1 :]
            axes = entry.axes[:axis] + entry.axes[axis + 1 :]
            for channel in range(entry.dims[axis] if entry.dims[axis] <= MAX_CHANNELS else 0):
                read = partial(_channel, entry, axis, channel)
                found[f"{name}[channel {channel}]"] = Entry(dims, entry.dtype, read, axes)
    return found


def _channel(entry: Entry, axis: int, channel: int) -> np.ndarray:
    return entry.load().squeeze().take(channel, axis)


def as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
