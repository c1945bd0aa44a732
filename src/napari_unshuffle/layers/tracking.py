"""The two kinds of layer that say where the neurons are, as each is shown corrected."""

from functools import partial

import numpy as np
from napari.layers import Image, Labels, Tracks

from napari_unshuffle.layers.followers import FOLLOWER_KEY, LabelsFollower, TracksFollower
from napari_unshuffle.layers.geometry import full_resolution, placement
from napari_unshuffle.layers.rasters import ON_TOP, LayerData
from napari_unshuffle.movies.measure.tracks import frames_of
from napari_unshuffle.movies.placing import PlacedTracks
from napari_unshuffle.movies.write_back.new_ids import corrected_label_movie


class LabelsTracking:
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

    def corrected(self, ids: np.ndarray, assignment: np.ndarray) -> LayerData:
        relabel = partial(corrected_label_movie, self._labels, ids, is_fixed=self._is_fixed)
        metadata = {FOLLOWER_KEY: LabelsFollower(ids, relabel)}
        return relabel(assignment), self._options | {"metadata": metadata}, "labels"


class TracksTracking:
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

    def corrected(self, ids: np.ndarray, assignment: np.ndarray) -> LayerData:
        frames, features = frames_of(self._in_pixels), self._options["features"]
        follower = TracksFollower(self._tracks, frames, features, ids, assignment)
        return follower.tracks(), self._options | {"metadata": {FOLLOWER_KEY: follower}}, "tracks"
