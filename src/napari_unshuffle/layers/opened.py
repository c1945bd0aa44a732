"""Opened movies and ROIs as layers."""

from typing import Any

import numpy as np

from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.roles import (
    FRAME_RATE_KEY,
    NOTES_KEY,
    PAGE_FEATURE,
    PAGED_KEY,
    SOURCES_KEY,
    TABLE_KEY,
    UNPLACED_KEY,
    axis_labels,
)
from napari_unshuffle.movies.measure.labels import Outline
from napari_unshuffle.movies.open_movie import MovieFile
from napari_unshuffle.movies.open_rois import RoiFile
from napari_unshuffle.movies.placing import names_recur
from napari_unshuffle.movies.stacks.axes import channel_names
from napari_unshuffle.movies.stacks.stack import Frames

# Resting cells stay visible if only the brightest transients saturate.
WHITE_PERCENTILE = 99.8
LABELS_OPACITY = 0.45  # faint enough for the calcium to show through
# Labels up to this size are loaded, so that they can be painted on. Any laptop has the room.
MAX_LOADED_BYTES = 2**28
# Thin enough to leave a small cell in view, and Okabe and Ito's yellow, which no result uses.
OUTLINE_WIDTH, OUTLINE_COLOUR = 0.5, "#F0E442"


def movie_layers(movie: MovieFile) -> list[LayerData]:
    """Return a lazy layer for each channel. The calcium comes last, and so is preselected."""
    stack, names = movie.stack, channel_names(movie.stack)
    layers = []
    for channel in sorted(range(len(names)), key=lambda each: each == movie.calcium):
        frames, is_calcium = Frames(stack, channel), channel == movie.calcium
        suffix = "" if len(names) == 1 else " calcium" if is_calcium else f" ch. {names[channel]}"
        metadata = {FRAME_RATE_KEY: movie.frame_rate, SOURCES_KEY: stack.sources}
        options = {
            "name": stack.sources[0].stem + suffix,
            "scale": (1, *movie.spacing),
            "axis_labels": axis_labels(frames.ndim, has_time="T" in frames.axes),
            "rgb": False,
            "multiscale": False,
            "visible": is_calcium,
            "contrast_limits": contrast_limits(frames[len(frames) // 2]),
            "metadata": metadata | {NOTES_KEY: movie.notes if is_calcium else []},
        }
        layers.append((frames, options, "image"))
    return layers


def roi_layer(file: RoiFile, name: str) -> LayerData:
    """Return Labels, Shapes or Tracks, in the file's own coordinates."""
    metadata = {SOURCES_KEY: file.sources, NOTES_KEY: file.notes, UNPLACED_KEY: True}
    metadata[TABLE_KEY] = file.table
    options: dict[str, Any] = {"name": name, "metadata": metadata}
    if isinstance(file.rois, Frames):
        is_small = file.rois.size * file.rois.dtype.itemsize <= MAX_LOADED_BYTES
        labels = np.asarray(file.rois) if is_small else file.rois
        return labels, options | {"opacity": LABELS_OPACITY, "multiscale": False}, "labels"
    if isinstance(file.rois, np.ndarray):
        options["axis_labels"] = axis_labels(file.rois.shape[1] - 1)
        return file.rois[np.isfinite(file.rois).all(axis=1)], options, "tracks"
    options |= {
        "shape_type": "polygon",
        "features": {"name": [outline.name for outline in file.rois]},
        "face_color": "transparent",
        "edge_color": OUTLINE_COLOUR,
        "edge_width": OUTLINE_WIDTH,
    }
    pages = [outline.page for outline in file.rois]
    if None not in pages:
        metadata[PAGED_KEY], options["features"][PAGE_FEATURE] = True, pages
    return _polygons(file.rois), options, "shapes"


def contrast_limits(image: np.ndarray) -> tuple[float, float]:
    finite = image[np.isfinite(image)].astype(float)
    low, high = np.percentile(finite, (0, WHITE_PERCENTILE)) if finite.size else (0, 0)
    return float(low), float(high if high > low else low + 1)


def _polygons(outlines: list[Outline]) -> list[np.ndarray]:
    """Fixed outlines get no time axis, so that they show in every frame."""
    has_axis = [names_recur(outlines), any(outline.plane for outline in outlines)]
    polygons = []
    for outline in outlines:
        place = np.array([outline.frame or outline.page or 0, outline.plane or 0])[has_axis]
        polygons.append(np.hstack([np.tile(place, (len(outline.vertices), 1)), outline.vertices]))
    return polygons
