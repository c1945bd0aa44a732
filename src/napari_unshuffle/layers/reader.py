"""A file becomes layers: traces, a movie or ROIs."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import TRACE_PATTERNS, can_read
from napari_unshuffle.io.choices import Choices, ShownTable
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.preview import TableFile
from napari_unshuffle.io.read import read_as_chosen
from napari_unshuffle.layers.metadata import (
    FRAME_RATE_KEY,
    NOTES_KEY,
    PAGE_FEATURE,
    PAGED_KEY,
    READING_KEY,
    RECORDING_KEY,
    SOURCES_KEY,
    TABLE_KEY,
    UNPLACED_KEY,
    LayerData,
    axis_labels,
)
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.movies.formats import bioio, ctc, folder, tiff, zephir
from napari_unshuffle.movies.measure.labels import Outline
from napari_unshuffle.movies.open_movie import MovieFile, as_movie_file, holds_pixels, open_stack
from napari_unshuffle.movies.open_rois import (
    RoiFile,
    as_labels,
    holds_only_rois,
    looks_like_labels,
    open_rois,
)
from napari_unshuffle.movies.placing import names_recur
from napari_unshuffle.movies.stacks.axes import channel_names, is_picture
from napari_unshuffle.movies.stacks.stack import Frames

IMAGE_SUFFIXES = (*tiff.SUFFIXES, *bioio.SUFFIXES)
PATTERNS = (*TRACE_PATTERNS, *(f"*{suffix}" for suffix in (*IMAGE_SUFFIXES, ".zip", ".roi")))
# How napari begins the CSV files of its own Points and Shapes layers.
NAPARI_HEADERS = (b"index,axis-0", b"index,shape-type")
# Resting cells stay visible if only the brightest transients saturate.
WHITE_PERCENTILE = 99.8
LABELS_OPACITY = 0.45  # faint enough for the calcium to show through
# Labels up to this size are loaded, so that they can be painted on. Any laptop has the room.
MAX_LOADED_BYTES = 2**28
# Thin enough to leave a small cell in view, and Okabe and Ito's yellow, which no result uses.
OUTLINE_WIDTH, OUTLINE_COLOUR = 0.5, "#F0E442"


def can_open(path: Path) -> bool:
    """Whether the file or folder is for this plugin rather than for another."""
    if holds_only_rois(path):
        return True
    if holds_pixels(path):
        return _is_movie_or_labels(path)
    return can_read(path) and not _is_napari(path)


def read_layers(path: str | Path, **choices: Any) -> list[LayerData]:
    """Read whatever the file holds. `choices` are the answers to earlier `Ambiguous` errors."""
    path = Path(path)
    if path.is_dir() and zephir.is_annotations(path) and holds_pixels(path):
        return [*_pixel_layers(path, **choices), *read_roi_layers(path)]
    if holds_only_rois(path):
        return read_roi_layers(path)
    if holds_pixels(path) and not (path.is_dir() and can_read(path)):
        return _pixel_layers(path, **choices)
    shown: list[ShownTable] = []
    try:
        layer = recording_layer(read_as_chosen(path, Choices(shown.append, **choices)), path.stem)
    except NoIntensity:
        return read_roi_layers(path, **choices)
    return [_with_reading(layer, shown, TableFile(path, choices, as_rois=False))]


def read_roi_layers(
    path: Path, frame_shape: tuple[int, ...] | None = None, **choices: str
) -> list[LayerData]:
    """Read the file as the places of the neurons, even if it holds traces too."""
    name = path.parent.name if path.name in (*ctc.TRACK_LISTS, *bioio.ZARR_HEADERS) else path.stem
    shown: list[ShownTable] = []
    layer = roi_layer(open_rois(path, frame_shape, Choices(shown.append, **choices)), name)
    return [_with_reading(layer, shown, TableFile(path, choices, as_rois=True))]


def _with_reading(layer: LayerData, shown: list[ShownTable], file: TableFile) -> LayerData:
    """A layer from a table remembers how that was read, for the Columns… button."""
    if shown:
        layer[1]["metadata"][READING_KEY] = file
    return layer


def what_was_read(layers: list[LayerData]) -> list[str]:
    notes: list[str] = []
    for _, options, _ in layers:
        metadata = options["metadata"]
        notes += metadata[RECORDING_KEY].notes if RECORDING_KEY in metadata else metadata[NOTES_KEY]
    return notes


def _pixel_layers(
    path: Path, series: str | None = None, gaps: str | None = None, **choices: Any
) -> list[LayerData]:
    stack = open_stack(path, series, gaps)
    if looks_like_labels(stack):
        return [roi_layer(as_labels(stack), stack.sources[0].stem)]
    # A file dialog cannot choose a folder, so a picture stands for the sequence that it is in.
    if is_picture(stack) and path.is_file() and folder.is_numbered(path):
        stack = folder.open_folder(path.parent, series, gaps, member=path)
    return movie_layers(as_movie_file(stack, **choices))


def _is_movie_or_labels(path: Path) -> bool:
    """A damaged file counts as one, so that the reader says what is wrong with it."""
    if kind := bioio.format_of(path):
        return kind.is_installed
    try:
        if not tiff.is_tiff(path) or tiff.has_many_pages(path):
            return True
        stack = tiff.open_tiff(path)
        return not is_picture(stack) or looks_like_labels(stack)
    except InputError:
        return True


def _is_napari(path: Path) -> bool:
    """Whether this is an NPY movie, or points or shapes, all of which napari opens itself."""
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, mmap_mode="r").ndim > 2 and not path.stem.startswith("traces")
        with path.open("rb") as file:
            return file.read(max(map(len, NAPARI_HEADERS))).startswith(NAPARI_HEADERS)
    except (OSError, ValueError, EOFError):
        return False  # the reader will say what is wrong with it


def movie_layers(movie: MovieFile) -> list[LayerData]:
    """Return a lazy layer for each channel. The calcium comes last, and so is preselected."""
    stack, names = movie.stack, channel_names(movie.stack)
    layers = []
    for channel in sorted(range(len(names)), key=lambda each: each == movie.calcium):
        frames, is_calcium = Frames(stack, channel), channel == movie.calcium
        suffix = " calcium" if is_calcium else f" ch. {names[channel]}"
        metadata = {FRAME_RATE_KEY: movie.frame_rate, SOURCES_KEY: stack.sources}
        options = {
            "name": stack.sources[0].stem + (suffix if len(names) > 1 else ""),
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
