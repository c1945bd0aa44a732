"""Any layer that marks neurons, as ROIs to measure and a layer in which a result is shown.

Only reads what the layers say. `movies.placing` decides where ROIs lie.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Tracks

from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.geometry import (
    full_resolution,
    layer_affine,
    placement,
    placement_over,
    to_pixels,
)
from napari_unshuffle.layers.metadata import (
    FRAME_RATE_KEY,
    PAGE_FEATURE,
    PAGED_KEY,
    UNPLACED_KEY,
    LayerData,
)
from napari_unshuffle.movies import placing
from napari_unshuffle.movies.formats.roiset import oval
from napari_unshuffle.movies.measure.labels import Outline, OutlineLabels
from napari_unshuffle.movies.movie import Movie, transform
from napari_unshuffle.movies.stacks.stack import Frames, Stack

# Features that say which neuron a point or shape is, best first; in lower case, letters only.
ID_FEATURES = ["trackid", "worldlineid", "particle", "neuron", "neuronid", "cell", "cellid"]
ID_FEATURES += ["label", "name", "id"]
SAME_PIXEL = 1e-6  # what rounding leaves between two layers in the same place


class Rois(NamedTuple):
    """What to measure; the layer that a result takes after; the names of IDs 1, 2, 3…; notes."""

    placed: placing.Placed
    layer: Labels | Tracks
    names: Sequence[str] = ()
    notes: Sequence[str] = ()


def movie_of(image: Image, reference: Image | None = None, background: bool = False) -> Movie:
    second = None if reference is None else full_resolution(reference)
    affine, rate = layer_affine(image), image.metadata.get(FRAME_RATE_KEY)
    interval = abs(affine[0, 0]) * image.units[0]
    if rate is None and interval.check("[time]"):
        rate = 1 / interval.m_as("second")
    return Movie(full_resolution(image), second, affine[1:, 1:], rate, background)


def rois_of(layer: Layer, image: Image) -> Rois:
    """The user's layer is left as it is."""
    # From a file, and neither laid over a movie nor moved since.
    is_unplaced = UNPLACED_KEY in layer.metadata and np.array_equal(
        layer_affine(layer), np.eye(layer.ndim + 1)
    )
    if isinstance(layer, Labels):
        return _from_labels(layer, image, is_unplaced)
    if isinstance(layer, Tracks) and is_unplaced:
        units = _guess_units(image, layer.data)
        shown = Tracks(layer.data, features=layer.features, **_over(image, layer.ndim, units))
        return Rois(placing.place_tracks(layer.data, units.to_pixels, units.notes()), shown)
    matrix = np.eye(layer.ndim + 1) if is_unplaced else to_pixels(layer, image)
    if isinstance(layer, Tracks):
        return Rois(placing.place_tracks(layer.data, matrix), layer)
    if layer.ndim > image.ndim or len(layer.data) == 0:
        raise InputError(
            f"“{layer.name}” is empty, or has more axes than “{image.name}”. Choose the layer "
            "that marks this movie's neurons."
        )
    if isinstance(layer, Points):
        return _from_points(layer, image, transform(layer.data, matrix))
    assert isinstance(layer, Shapes)
    return _from_shapes(layer, image, matrix)


def laid_over(data: LayerData, image: Image) -> LayerData:
    """Show ROIs from a file where they will be measured. Any other layer stays where it is."""
    array, options, kind = data
    if UNPLACED_KEY not in options["metadata"]:
        return data
    if kind == "tracks":
        n_axes = array.shape[1] - 1
        fits = n_axes == image.ndim and not image.rgb  # otherwise it may be no movie to measure
        units = _guess_units(image, array) if fits else None
        return array, options | _over(image, n_axes, units), kind
    n_axes = array[0].shape[1] if kind == "shapes" else array.ndim
    return array, options | _over(image, n_axes), kind


def _guess_units(image: Image, tracks: np.ndarray) -> placing.TrackUnits:
    return placing.guess_units(movie_of(image), tracks, np.abs(image.scale[1:]))


def _over(image: Image, n_axes: int, units: placing.TrackUnits | None = None) -> dict[str, Any]:
    """Return the arguments that lay a layer of this many axes over the movie."""
    if n_axes > image.ndim:
        return {}
    matrix = units.to_pixels if units and n_axes == image.ndim else np.eye(n_axes + 1)
    return placement_over(image, matrix)


def _from_labels(layer: Labels, image: Image, is_unplaced: bool) -> Rois:
    if is_unplaced:
        look = {key: getattr(layer, key) for key in ("name", "colormap", "opacity", "multiscale")}
        shown = Labels(layer.data, **look, **_over(image, layer.ndim))
        shown.contour = layer.contour
        return Rois(full_resolution(layer), shown)
    matrix = to_pixels(layer, image)
    note = (
        f"“{layer.name}” and “{image.name}” differ in scale or position. "
        "They were matched pixel for pixel, not as they are shown."
    )
    is_over = np.allclose(matrix, np.eye(len(matrix)), atol=SAME_PIXEL)
    return Rois(full_resolution(layer), layer, notes=[] if is_over else [note])


def _from_points(layer: Points, image: Image, points: np.ndarray) -> Rois:
    labels = _identities(layer)
    if layer.ndim < image.ndim - 1:
        raise InputError(f"“{layer.name}” is 2D but “{image.name}” is 3D. Give the points a z.")
    movie = movie_of(image)
    points = placing.without_single_frame(movie, points)
    is_fixed = points.shape[1] < image.ndim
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
    rows = np.column_stack([ids, points])[ids >= 0]  # trackers mark unlinked spots with -1 or NaN
    if len(rows) == 0:
        raise InputError(f"No point in “{layer.name}” has an ID. Track the neurons first.")
    if is_fixed:
        rows = placing.in_every_frame(movie, rows)
    shown = Tracks(rows, **placement(image))  # which sorts the rows
    return Rois(placing.place_tracks(shown.data, np.eye(image.ndim + 1)), shown, names)


def _from_shapes(layer: Shapes, image: Image, matrix: np.ndarray) -> Rois:
    labels, outlines = _identities(layer), []
    for number, (data, kind) in enumerate(zip(layer.data, layer.shape_type, strict=True)):
        corners = transform(np.asarray(data, float), matrix)
        if kind == "ellipse":  # given by its bounding box
            corners = oval(corners.mean(axis=0), (corners[[1, 3]] - corners[0]) / 2)
        indices: list[int | None] = [round(index) for index in corners[0, :-2]]
        # The frame, the plane and the page, as `Outline` takes them.
        place = [None] * (image.ndim - layer.ndim) + indices
        if PAGED_KEY in layer.metadata and PAGE_FEATURE in layer.features:
            page = indices or [int(layer.features[PAGE_FEATURE].iloc[number])]
            place = [None, None, *page]
        name = f"shape_{number + 1}" if labels is None else str(labels.iloc[number])
        if kind not in ("line", "path"):
            outlines.append(Outline(name, corners[:, -2:], *place))
    if not outlines:
        raise InputError(f"“{layer.name}” holds only lines. Draw an outline around each neuron.")
    painted = placing.place_outlines(movie_of(image), outlines)
    if painted.is_fixed:
        return Rois(painted, Labels(painted[...]))
    return Rois(painted, Labels(_lazy_labels(painted), multiscale=False, **placement(image)))


def _lazy_labels(outlines: OutlineLabels) -> Frames:
    """As an array that napari can slice. A frame is painted once for all its planes."""
    painted = lru_cache(maxsize=1)(outlines.__getitem__)

    def read_plane(index: Sequence[int]) -> np.ndarray:
        return painted(index[0])[tuple(index[1:])]

    sizes, plane_shape = outlines.shape[:-2], outlines.shape[-2:]
    return Frames(Stack([], "TZ"[: len(sizes)], sizes, plane_shape, outlines.dtype, read_plane))


def _identities(layer: Points | Shapes) -> pd.Series | None:
    columns = {re.sub("[^a-z]", "", str(name).lower()): name for name in layer.features}
    return next((layer.features[columns[key]] for key in ID_FEATURES if key in columns), None)
