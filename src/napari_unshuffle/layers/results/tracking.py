"""The corrected labels or tracks, which look like the user's own layer.

Each carries an *updater* in its metadata, which keeps it in step with an edited assignment.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Tracks

from napari_unshuffle.layers.geometry import full_resolution, placement
from napari_unshuffle.layers.metadata import LayerData
from napari_unshuffle.layers.results.outputs import ON_TOP
from napari_unshuffle.movies.measure.tracks import frames_of
from napari_unshuffle.movies.placing import PlacedTracks
from napari_unshuffle.movies.write_back.new_ids import corrected_label_movie, corrected_point_ids

UPDATER_KEY = "unshuffle_updater"  # in the metadata of the corrected layer
# napari indexes this many track points afresh in about the time that it takes to draw a frame.
QUICK_POINTS = 50_000


class CorrectedLabels:
    """Labels, fixed or per frame, on the movie's own grid of pixels."""

    def __init__(self, layer: Labels, movie: Image):
        self._labels = full_resolution(layer)
        self._is_fixed = layer.ndim < movie.ndim
        self._options = {
            "name": "corrected labels",
            "colormap": layer.colormap,
            "contour": layer.contour,
            "blending": ON_TOP,
            "opacity": layer.opacity,
            "cache": False,  # a decision changes the frames under the same array
            # Fixed labels gain a time axis, which has to be the movie's.
            **placement(movie if self._is_fixed else layer),
        }

    def layer_data(self, ids: np.ndarray, assignment: np.ndarray) -> LayerData:
        corrected = partial(corrected_label_movie, self._labels, ids, is_fixed=self._is_fixed)
        metadata = {UPDATER_KEY: LabelsUpdater(ids, corrected)}
        return corrected(assignment), self._options | {"metadata": metadata}, "labels"


class CorrectedTracks:
    """Tracks, in their layer's own coordinates."""

    def __init__(self, layer: Tracks, placed: PlacedTracks):
        self._tracks, self._in_pixels = placed.given, placed.in_pixels
        self._options = {
            "name": "corrected tracks",
            # napari fills in the new IDs only where this column is absent.
            "features": layer.features.drop(columns="track_id", errors="ignore"),
            "colormap": layer.colormap,
            "tail_length": layer.tail_length,
            "tail_width": layer.tail_width,
            "head_length": layer.head_length,
            "blending": ON_TOP,  # the default adds the input's colours to these
            **placement(layer),
        }

    def layer_data(self, ids: np.ndarray, assignment: np.ndarray) -> LayerData:
        frames, features = frames_of(self._in_pixels), self._options["features"]
        updater = TracksUpdater(self._tracks, frames, features, ids, assignment)
        return updater.tracks(), self._options | {"metadata": {UPDATER_KEY: updater}}, "tracks"


@dataclass(frozen=True, eq=False)
class LabelsUpdater:
    """The lazy movie reads the assignment as each frame is shown, so a redraw is all it needs."""

    ids: np.ndarray
    corrected: Callable[[np.ndarray], Any]

    def attach(self, layer: Labels, assignment: np.ndarray) -> None:
        layer.data = self.corrected(assignment)

    def follow(self, layer: Labels, rows: np.ndarray, frames: slice) -> None:
        layer.refresh(thumbnail=False, extent=False)

    def reindex(self, layer: Labels) -> None:
        """Nothing is ever put off."""


class TracksUpdater:
    """Gives the layer new data, or in a large one only moves the vertices that changed hands.

    After the latter napari's look-up of IDs by position is out of date, until `reindex`.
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
        self._is_indexed = True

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
            self._is_indexed = False

    def reindex(self, layer: Tracks) -> None:
        if not self._is_indexed:
            self._rebuild(layer)

    def _rebuild(self, layer: Tracks) -> None:
        color_by, layer.color_by = layer.color_by, "track_id"  # new data drops the features
        layer.data = self.tracks()
        if not self._features.columns.empty:
            layer.features = self._features.copy()
        layer.color_by, layer.editable = color_by, False
        self._is_indexed = True

    def _by_sample(self, point_ids: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """(neurons, frames): the index of each sample's point, or -1."""
        index: np.ndarray = np.full(self._assignment.shape, -1)
        known = np.isin(point_ids, self.ids) & (frames >= 0) & (frames < index.shape[1])
        index[np.searchsorted(self.ids, point_ids[known]), frames[known]] = np.flatnonzero(known)
        return index
