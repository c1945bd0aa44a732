"""Files as layers: traces, movies and ROIs."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import TRACE_PATTERNS, can_read
from napari_unshuffle.io.choices import Choices, ShownTable
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.preview import TableFile
from napari_unshuffle.io.read import read_as_chosen
from napari_unshuffle.layers.opened import looks_like_labels, movie_layers, roi_layer
from napari_unshuffle.layers.rasters import LayerData, recording_layer
from napari_unshuffle.layers.roles import NOTES_KEY, READING_KEY, RECORDING_KEY
from napari_unshuffle.movies.formats import bioio, ctc, folder, tiff, zephir
from napari_unshuffle.movies.formats.axes import MAX_CHANNELS, long_axes
from napari_unshuffle.movies.formats.stack import Stack
from napari_unshuffle.movies.open_movie import as_movie, holds_pixels, open_stack
from napari_unshuffle.movies.open_rois import as_labels, holds_only_rois, open_rois

IMAGE_SUFFIXES = (*tiff.SUFFIXES, *bioio.SUFFIXES)
PATTERNS = (*TRACE_PATTERNS, *(f"*{suffix}" for suffix in (*IMAGE_SUFFIXES, ".zip", ".roi")))
# How napari begins the CSV files of its own Points and Shapes layers.
NAPARI_HEADERS = (b"index,axis-0", b"index,shape-type")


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
    if shown:  # it was a table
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
    if _are_labels(stack):
        return [roi_layer(as_labels(stack), stack.sources[0].stem)]
    # A file dialog cannot choose a folder, so a picture stands for the sequence that it is in.
    if _is_picture(stack) and path.is_file() and folder.is_numbered(path):
        stack = folder.open_folder(path.parent, series, gaps, member=path)
    return movie_layers(as_movie(stack, **choices))


def _are_labels(stack: Stack) -> bool:
    # A lone axis of channels is how tifffile names any stack that it saves for ImageJ.
    has_channels = 1 < stack.size("C") < np.prod(stack.sizes)
    return not has_channels and looks_like_labels(stack)


def _is_picture(stack: Stack) -> bool:
    axes, sizes = long_axes(stack)
    return not axes or (axes == "C" and sizes[0] <= MAX_CHANNELS)


def _is_movie_or_labels(path: Path) -> bool:
    """A damaged file counts as one, so that the reader says what is wrong with it."""
    if kind := bioio.format_of(path):
        return kind.is_installed
    try:
        if not tiff.is_tiff(path) or tiff.has_many_pages(path):
            return True
        stack = tiff.open_tiff(path)
        return not _is_picture(stack) or _are_labels(stack)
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
