"""The tissue's motion as a reviewer needs it: to tell a track's jump from a step of the tissue."""

import numpy as np

from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.tissue.motion import Motion, carry_across, fit_steps
from napari_unshuffle.tissue.spots import Spots, links_of

_SPOTS_AT_ONCE = 20_000  # a fraction of a second, so that Cancel answers


class Flow:
    """From (tracks, frames, axes) positions as tracked. The fit is robust to their few hops."""

    def __init__(self, positions: np.ndarray, progress: Progress = silent):
        is_seen = np.isfinite(positions).all(axis=2)
        self._spots = spots = Spots.where(is_seen)
        self._places = places = positions[spots.track, spots.frame].astype(np.float32)
        self._index = np.full(is_seen.shape, -1, np.int32)
        self._index[spots.track, spots.frame] = np.arange(len(places))
        steps, parts = spots.steps(places, links_of(spots.track)[0]), []
        size = max(_SPOTS_AT_ONCE * spots.n_frames // max(len(places), 1), 1)
        for first in range(0, spots.n_frames, size):
            progress(first / spots.n_frames, "Following the tissue")
            own = slice(spots.starts[first], spots.starts[min(first + size, spots.n_frames)])
            some = Spots.where(is_seen[:, first : first + size])
            parts.append(fit_steps(some, places[own], steps[own]))
        self._motion = Motion(*map(np.concatenate, zip(*parts, strict=True)))
        # Loads the kernel here, and not on the thread that draws.
        self.jumps(np.zeros(spots.n_frames, int), np.zeros(spots.n_frames, bool))

    def jumps(self, sources: np.ndarray, is_blanked: np.ndarray) -> np.ndarray:
        """How far each sample lies from where the tissue would have taken the one before it.

        The trace takes each frame from the track in `sources`. NaN where it has no sample.
        """
        spots, index = self._spots, self._index[sources, np.arange(len(sources))]
        frames = np.flatnonzero((index >= 0) & ~is_blanked)
        own, jumps = index[frames].astype(np.int64), np.full(len(sources), np.nan)
        moved = carry_across(
            self._motion, self._places, spots.starts, spots.frame, own[:-1], frames[1:].copy()
        )[0]
        jumps[frames[1:]] = np.linalg.norm(np.diff(self._places[own], axis=0) - moved, axis=1)
        return jumps


def carried_place(place: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a place has gone, given other neurons' (neurons, axes) places in the two frames."""
    is_known = np.isfinite(before + after).all(axis=1)
    places = np.vstack([place, before[is_known]]).astype(float)
    steps = np.vstack([place * np.nan, (after - before)[is_known]]).astype(float)
    return place + fit_steps(Spots.where(np.ones((len(places), 1), bool)), places, steps).warp[0, 0]
