"""A recording as a list of spots, one for each sample, and the links between them.

Links are a (2, spots) array: each spot's next and previous one, or `NONE`. A *tracklet* is a run of
linked spots. The tracker's tracks are tracklets, and so are the neurons that come out.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.compiled import kernel

NONE = -1
_BLOCK = 5000  # spots: some milliseconds of work, which is worth handing to a thread

# As the built-in `map`, perhaps on several threads.
Mapper = Callable[[Callable[[Any], Any], Any], Iterable[Any]]


class Spots(NamedTuple):
    """In the order of frames. All but `starts` have an entry per spot."""

    starts: np.ndarray  # (frames + 1,): each frame's first spot
    frame: np.ndarray
    seen_frame: np.ndarray  # the frame, not counting those in which nothing was seen
    track: np.ndarray

    @staticmethod
    def where(present: np.ndarray) -> "Spots":
        """From (tracks, frames) flags."""
        frame, track = np.argwhere(present.T).T.copy()
        starts = np.searchsorted(frame, np.arange(present.shape[1] + 1))
        return Spots(starts, frame, np.cumsum(present.any(axis=0))[frame] - 1, track)

    @property
    def n_frames(self) -> int:
        return len(self.starts) - 1

    def blocks(self) -> list[np.ndarray]:
        """The `starts` of runs of whole frames, each with the end of its last frame."""
        cuts = np.unique(np.searchsorted(self.starts, np.arange(0, self.starts[-1], _BLOCK)))
        return [self.starts[a : b + 1] for a, b in pairwise([*cuts.tolist(), self.n_frames])]

    def steps(self, values: np.ndarray, onward: np.ndarray) -> np.ndarray:
        """The change in (spots, axes) `values` to the next frame; NaN unless a link leads there."""
        return _steps(np.ascontiguousarray(values), onward, self.seen_frame)


@kernel
def _steps(values: np.ndarray, onward: np.ndarray, seen_frame: np.ndarray) -> np.ndarray:
    steps = np.empty_like(values)
    for spot, after in enumerate(onward):
        is_next = after != NONE and abs(seen_frame[after] - seen_frame[spot]) == 1
        for axis in range(values.shape[1]):
            steps[spot, axis] = values[after, axis] - values[spot, axis] if is_next else np.nan
    return steps


def links_of(label: np.ndarray) -> np.ndarray:
    """Link the spots that have one label."""
    order = np.argsort(label, kind="stable")
    same = label[order[1:]] == label[order[:-1]]
    before, after = order[:-1][same], order[1:][same]
    links = np.full((2, len(label)), NONE, np.int32)
    links[0, before], links[1, after] = after, before
    return links


@kernel
def tracklets_of(onward: np.ndarray) -> np.ndarray:
    """Number the tracklets, in the order of their first spots, and return each spot's."""
    tracklet, n_tracklets = np.full(len(onward), NONE), 0
    for spot in range(len(onward)):
        if tracklet[spot] == NONE:
            tracklet[spot] = n_tracklets
            n_tracklets += 1
        if onward[spot] != NONE:
            tracklet[onward[spot]] = tracklet[spot]
    return tracklet


def commonest(group: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups numbered from 0 without a gap: each one's commonest label, and its count."""
    n_labels = label.max() + 1
    pairs, counts = np.unique(group * n_labels + label, return_counts=True)
    order = np.lexsort((-counts, pairs // n_labels))
    best = order[np.diff(pairs[order] // n_labels, prepend=-1) > 0]
    return pairs[best] % n_labels, counts[best]
