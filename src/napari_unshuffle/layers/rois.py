"""Any layer that marks neurons, as the Labels or Tracks layer in which a result is shown."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Tracks

from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.geometry import TimeAxis, full_resolution, layer_affine, placement
from napari_unshuffle.layers.roles import UNPLACED_KEY
from napari_unshuffle.movies.extracted import LabelsOut, TracksOut
from napari_unshuffle.movies.formats.roiset import oval
from napari_unshuffle.movies.formats.stack import Calibration, Frames, Stack
from napari_unshuffle.movies.measure.outlines import Outline, OutlineLabels
from napari_unshuffle.movies.movie import Movie, transform
from napari_unshuffle.movies.placing import are_calibrated, first_frame

# Features that say which neuron a point or shape is, best first; in lower case, letters only.
ID_FEATURES = ["trackid", "worldlineid", "particle", "neuron", "neuronid", "cell", "cellid"]
ID_FEATURES += ["label", "name", "id"]


class Rois(NamedTuple):
    """The layer; the outlines to measure in place of it; and the names of IDs 1, 2, 3…"""

    layer: Labels | Tracks
    outlines: OutlineLabels | None = None
    names: Sequence[str] = ()


def as_rois(layer: Layer, movie: Image) -> Rois:
    """Convert Points and Shapes. The user's layer is left as it is."""
    # Opened before its movie, and not moved since.
    is_unplaced = UNPLACED_KEY in layer.metadata and np.array_equal(
        layer_affine(layer), np.eye(layer.ndim + 1)
    )
    if isinstance(layer, Labels | Tracks) and not is_unplaced:
        return Rois(layer)
    if isinstance(layer, Labels):
        look = {key: getattr(layer, key) for key in ("name", "colormap", "opacity", "multiscale")}
        placed = Labels(layer.data, **look, **place_on(movie, layer.ndim))
        placed.contour = layer.contour
        return Rois(placed)
    if isinstance(layer, Tracks):
        grid = place_on(movie, layer.ndim, layer.data)
        return Rois(Tracks(layer.data, features=layer.features, **grid))
    if layer.ndim > movie.ndim or len(layer.data) == 0:
        raise InputError(
            f"“{layer.name}” is empty, or has more axes than “{movie.name}”. Choose the layer "
            "that marks this movie's neurons."
        )
    to_pixels = np.eye(layer.ndim + 1)
    if not is_unplaced:
        shared = slice(-layer.ndim - 1, None)
        to_pixels = np.linalg.inv(layer_affine(movie)[shared, shared]) @ layer_affine(layer)
    if isinstance(layer, Points):
        return _from_points(layer, movie, transform(layer.data, to_pixels))
    assert isinstance(layer, Shapes)
    return _from_shapes(layer, movie, to_pixels)


def place_on(movie: Image, n_axes: int, tracks: np.ndarray | None = None) -> dict[str, Any]:
    """Return the scale and translation that lay ROIs from a file over a movie."""
    if n_axes > movie.ndim:
        return {}
    scale, translate = np.array([movie.scale, movie.translate], float)[:, -n_axes:]
    if tracks is not None and n_axes == movie.ndim:
        pixels = Movie(full_resolution(movie), affine=np.diag([*scale[1:], 1]))
        first = first_frame(pixels, tracks)
        translate[0] -= first * scale[0]
        if are_calibrated(pixels, tracks, first):
            scale[1:] = 1
    return {"scale": scale, "translate": translate, "axis_labels": movie.axis_labels[-n_axes:]}


def tracking_out(layer: Labels | Tracks, image: Image, movie: Movie) -> LabelsOut | TracksOut:
    """Return what is needed to write the layer corrected, once it may have left the viewer."""
    if isinstance(layer, Labels):
        z, y, x = map(float, (1, *movie.spacing)[-3:])
        interval = 1 / movie.frame_rate if movie.frame_rate else None
        calibration = Calibration((z, y, x), interval=interval)
        return LabelsOut(full_resolution(layer), layer.ndim < image.ndim, calibration)
    tracks, own, time = np.array(layer.data, float), layer_affine(layer), TimeAxis.of(image)
    frames = (own[0, 0] * tracks[:, 1] + own[0, -1] - time.start) / time.step
    return TracksOut(tracks, np.rint(frames).astype(int))


def _from_points(layer: Points, movie: Image, points: np.ndarray) -> Rois:
    labels, n_frames = _identities(layer), full_resolution(movie).shape[0]
    if layer.ndim < movie.ndim - 1:
        raise InputError(f"“{layer.name}” is 2D but “{movie.name}” is 3D. Give the points a z.")
    if layer.ndim == movie.ndim and np.ptp(points[:, 0]) == 0:
        points = points[:, 1:]  # marked on one frame, for all of them
    is_fixed = points.shape[1] < movie.ndim
    if labels is None and not is_fixed:
        raise InputError(
            f"The points in “{layer.name}” do not say which neuron each is. Give the layer a "
            "feature named track_id, or mark all neurons in one frame if they do not move."
        )
    names: Sequence[str] = ()
    if labels is None:
        ids = np.arange(len(points)) + 1.0
    elif pd.api.types.is_numeric_dtype(labels):
        ids = labels.to_numpy(float, na_value=np.nan)
    else:
        codes, found = pd.factorize(labels.replace("", None))
        ids, names = np.where(codes < 0, np.nan, codes + 1), list(map(str, found))
    rows = np.column_stack([ids, points])[ids >= 0]  # trackers mark strays with -1 or NaN
    if len(rows) == 0:
        raise InputError(f"No point in “{layer.name}” has an ID. Track the neurons first.")
    if is_fixed:
        frames = np.tile(np.arange(n_frames), len(rows))
        rows = np.insert(np.repeat(rows, n_frames, axis=0), 1, frames, axis=1)
    return Rois(Tracks(rows, **placement(movie)), names=names)


def _from_shapes(layer: Shapes, movie: Image, to_pixels: np.ndarray) -> Rois:
    labels, outlines = _identities(layer), []
    for number, (data, kind) in enumerate(zip(layer.data, layer.shape_type, strict=True)):
        corners = transform(np.asarray(data, float), to_pixels)
        if kind == "ellipse":  # given by its bounding box
            corners = oval(corners.mean(axis=0), (corners[[1, 3]] - corners[0]) / 2)
        place = [None] * (movie.ndim - layer.ndim) + [round(index) for index in corners[0, :-2]]
        name = f"shape_{number + 1}" if labels is None else str(labels.iloc[number])
        if kind not in ("line", "path"):
            outlines.append(Outline(name, corners[:, -2:], *place))
    if not outlines:
        raise InputError(f"“{layer.name}” holds only lines. Draw an outline around each neuron.")
    painted = OutlineLabels(outlines, full_resolution(movie).shape)
    if painted.is_fixed:
        return Rois(Labels(painted[...]), painted)
    frame = lru_cache(maxsize=1)(painted.__getitem__)
    sizes, plane = painted.shape[:-2], painted.shape[-2:]
    stack = Stack(
        [], "TZ"[: len(sizes)], sizes, plane, painted.dtype, lambda i: frame(i[0])[tuple(i[1:])]
    )
    return Rois(Labels(Frames(stack), multiscale=False, **placement(movie)), painted)


def _identities(layer: Points | Shapes) -> pd.Series | None:
    columns = {re.sub("[^a-z]", "", str(name).lower()): name for name in layer.features}
    return next((layer.features[columns[key]] for key in ID_FEATURES if key in columns), None)
