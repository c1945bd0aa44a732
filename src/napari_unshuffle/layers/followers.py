"""Keep the corrected labels or tracks in step with an assignment that is being edited."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Tracks

from napari_unshuffle.movies.write_back.new_ids import corrected_point_ids

FOLLOWER_KEY = "unshuffle_follower"  # in the metadata of the corrected layer
# napari indexes this many track points afresh in about the time that it takes to draw a frame.
QUICK_POINTS = 50_000


@dataclass(frozen=True, eq=False)
class LabelsFollower:
    """The lazy movie reads the assignment as each frame is shown, so a redraw is all it needs."""

    ids: np.ndarray
    relabel: Callable[[np.ndarray], Any]

    def attach(self, layer: Labels, assignment: np.ndarray) -> None:
        layer.data = self.relabel(assignment)

    def follow(self, layer: Labels, rows: np.ndarray, frames: slice) -> None:
        layer.refresh(thumbnail=False, extent=False)

    def settle(self, layer: Labels) -> None:
        """Nothing is ever put off."""


class TracksFollower:
    """Gives the layer new data, or in a large one only moves the vertices that changed hands.

    After the latter napari's look-up of IDs by position is out of date, until `settle`.
    """

    def __init__(
        self,
        tracks: np.ndarray,
        frames: np.ndarray,
        features: pd.DataFrame,
        ids: np.ndarray,
        assignment: np.ndarray,
    ):
        self.ids, self._assignment = ids, assignment
        self._tracked, self._frames, self._features = tracks, frames, features
        self._is_settled = True

    def tracks(self) -> np.ndarray:
        """Return the corrected data, and note where napari will keep each neuron's points."""
        tracks, frames = self._tracked.copy(), self._frames
        tracks[:, 0] = corrected_point_ids(tracks[:, 0], frames, self.ids, self._assignment)
        self._points = self._by_sample(self._tracked[:, 0], frames)
        order = np.lexsort((tracks[:, 1], tracks[:, 0]))
        self._slots = self._by_sample(tracks[order, 0], frames[order])
        return tracks

    def attach(self, layer: Tracks, assignment: np.ndarray) -> None:
        earlier, self._assignment = self._assignment, assignment
        if not np.array_equal(earlier, assignment):
            self._rebuild(layer)

    def follow(self, layer: Tracks, rows: np.ndarray, frames: slice) -> None:
        points = np.take_along_axis(self._points[:, frames], self._assignment[rows, frames], axis=0)
        slots = self._slots[rows, frames]
        needs_index = layer.display_id or not self._features.columns.empty
        has_gap_moved = ((points < 0) != (slots < 0)).any()
        if len(self._tracked) <= QUICK_POINTS or needs_index or has_gap_moved:
            self._rebuild(layer)
        else:
            layer.data[slots[slots >= 0], 2:] = self._tracked[points[points >= 0], 2:]
            layer.events.rebuild_tracks()
            self._is_settled = False

    def settle(self, layer: Tracks) -> None:
        if not self._is_settled:
            self._rebuild(layer)

    def _rebuild(self, layer: Tracks) -> None:
        color_by, layer.color_by = layer.color_by, "track_id"  # new data drops the features
        layer.data = self.tracks()
        if not self._features.columns.empty:
            layer.features = self._features.copy()
        layer.color_by, layer.editable = color_by, False
        self._is_settled = True

    def _by_sample(self, point_ids: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """(neurons, frames): the index of each sample's point, or -1."""
        index: np.ndarray = np.full(self._assignment.shape, -1)
        known = np.isin(point_ids, self.ids) & (frames >= 0) & (frames < index.shape[1])
        index[np.searchsorted(self.ids, point_ids[known]), frames[known]] = np.flatnonzero(known)
        return index
