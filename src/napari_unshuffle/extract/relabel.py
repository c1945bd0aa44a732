"""Carry an assignment back to the labels or tracks that the traces were measured in."""

from dataclasses import dataclass, field
from uuid import uuid4

import dask.array as da
import numpy as np

from napari_unshuffle.extract.movie import LazyArray


def relabel_movie(
    labels: LazyArray, ids: np.ndarray, assignment: np.ndarray, *, is_fixed: bool
) -> da.Array:
    """Return the corrected label movie. A frame is read and relabelled only when it is shown."""
    frame_shape = labels.shape if is_fixed else labels.shape[1:]
    return da.map_blocks(
        _FrameRelabeller(labels, ids, assignment, is_fixed),
        chunks=((1,) * assignment.shape[1], *((size,) for size in frame_shape)),
        dtype=labels.dtype,
        meta=np.empty((0,) * (len(frame_shape) + 1), labels.dtype),
    )


def relabel_points(
    point_ids: np.ndarray, frames: np.ndarray, ids: np.ndarray, assignment: np.ndarray
) -> np.ndarray:
    """Return the corrected ID of each track point. One that has no row or frame keeps its own."""
    known = np.isin(point_ids, ids) & (frames >= 0) & (frames < assignment.shape[1])
    destination = np.argsort(assignment, axis=0)  # the inverse of each frame's permutation
    corrected = point_ids.copy()
    corrected[known] = ids[destination[np.searchsorted(ids, point_ids[known]), frames[known]]]
    return corrected


@dataclass(frozen=True, eq=False)
class _FrameRelabeller:
    """Holds the labels out of dask's sight, which would copy and hash all of them."""

    labels: LazyArray
    ids: np.ndarray
    assignment: np.ndarray
    is_fixed: bool
    token: str = field(default_factory=lambda: uuid4().hex)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, block_id: tuple[int, ...] = (0,)) -> np.ndarray:
        frame = block_id[0]
        tracked = np.asarray(self.labels[... if self.is_fixed else frame])
        corrected = tracked.copy()
        sources = self.assignment[:, frame]
        for row in np.flatnonzero(sources != np.arange(len(sources))):
            corrected[tracked == self.ids[sources[row]]] = self.ids[row]
        return corrected[None]
