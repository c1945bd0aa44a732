"""Carry an assignment back to the labels or tracks that the traces were measured in.

An assignment may have -1 in place of a stray, which is then a sample that no neuron takes.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from uuid import uuid4

import numpy as np

from napari_unshuffle.movies.movie import LazyArray

if TYPE_CHECKING:
    import dask.array as da


def corrected_label_movie(
    labels: LazyArray, ids: np.ndarray, assignment: np.ndarray, *, is_fixed: bool
) -> "da.Array":
    """Return the corrected label movie. A frame is read and relabelled only when it is shown.

    A stray keeps its pixels, under the label that it was tracked with plus `stray_offset`.
    """
    frame_shape, dtype = labels.shape if is_fixed else labels.shape[1:], np.dtype(labels.dtype)
    if (assignment < 0).any():
        dtype = np.promote_types(dtype, np.min_scalar_type(stray_offset(ids) + int(ids.max())))
    import dask.array as da  # slow to load, and needed only here

    return da.map_blocks(
        _FrameCorrector(labels, ids, assignment, is_fixed, dtype),
        chunks=((1,) * assignment.shape[1], *((size,) for size in frame_shape)),
        dtype=dtype,
        meta=np.empty((0,) * (len(frame_shape) + 1), dtype),
    )


def stray_offset(ids: np.ndarray) -> int:
    """Return a power of ten that lifts any label above all others, and leaves it legible."""
    return 10 ** len(str(int(ids.max()) - min(int(ids.min()), 0)))


def corrected_point_ids(
    point_ids: np.ndarray, frames: np.ndarray, ids: np.ndarray, assignment: np.ndarray
) -> np.ndarray:
    """Return the corrected ID of each track point, or NaN for a stray.

    A point that has no row or frame keeps its own.
    """
    known = np.isin(point_ids, ids) & (frames >= 0) & (frames < assignment.shape[1])
    rows = _destinations(assignment)[np.searchsorted(ids, point_ids[known]), frames[known]]
    corrected = point_ids.astype(float if (rows < 0).any() else point_ids.dtype)
    corrected[known] = np.where(rows < 0, np.nan, ids[rows])
    return corrected


def _destinations(assignment: np.ndarray) -> np.ndarray:
    """Invert each frame's permutation. A stray's destination is -1."""
    rows = np.full((len(assignment) + 1, assignment.shape[1]), -1)  # a spare row for each -1
    np.put_along_axis(rows, assignment, np.arange(len(assignment))[:, None], axis=0)
    return rows[:-1]


@dataclass(frozen=True, eq=False)
class _FrameCorrector:
    """Holds the labels out of dask's sight, which would copy and hash all of them."""

    labels: LazyArray
    ids: np.ndarray
    assignment: np.ndarray
    is_fixed: bool
    dtype: np.dtype
    token: str = field(default_factory=lambda: uuid4().hex)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, block_id: tuple[int, ...] = (0,)) -> np.ndarray:
        frame, ids = block_id[0], self.ids
        corrected = np.asarray(self.labels[... if self.is_fixed else frame]).astype(self.dtype)
        rows = _destinations(self.assignment[:, [frame]])[:, 0]
        if (rows != np.arange(len(rows))).any():
            new_ids = ids[rows].astype(self.dtype)
            new_ids[rows < 0] = ids[rows < 0].astype(np.int64) + stray_offset(ids)
            # One look-up for all labels, since after joining most of them change in every frame.
            filled = corrected != 0
            tracked = corrected[filled]
            places = np.searchsorted(ids, tracked).clip(max=len(ids) - 1)
            corrected[filled] = np.where(ids[places] == tracked, new_ids[places], tracked)
        return corrected[None]
