"""Files as layers: traces, movies and ROIs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import TRACE_PATTERNS, can_read, read_recording
from napari_unshuffle.layers.opened import looks_like_labels, movie_layers, roi_layer
from napari_unshuffle.layers.rasters import LayerData, recording_layer
from napari_unshuffle.layers.roles import NOTES_KEY, RECORDING_KEY
from napari_unshuffle.movies.formats import ctc, tiff, zephir
from napari_unshuffle.movies.open_movie import as_movie, open_stack
from napari_unshuffle.movies.open_rois import as_labels, holds_only_rois, open_rois

PATTERNS = (*TRACE_PATTERNS, *(f"*{suffix}" for suffix in (*tiff.SUFFIXES, ".zip", ".roi")))
TRACK_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xml")
# How napari begins the CSV files of its own Points and Shapes layers.
NAPARI_HEADERS = (b"index,axis-0", b"index,shape-type")


def can_open(path: Path) -> bool:
    """Whether the file or folder is for this plugin rather than for another."""
    return _holds_pixels(path) or holds_only_rois(path) or (can_read(path) and not _is_napari(path))


def read_layers(path: str | Path, **choices: Any) -> list[LayerData]:
    """Read whatever the file holds. `choices` are the answers to earlier `Ambiguous` errors."""
    path = Path(path)
    if path.is_dir() and zephir.is_annotations(path) and _holds_pixels(path):
        return [*_pixel_layers(path, **choices), *read_roi_layers(path)]
    if holds_only_rois(path):
        return read_roi_layers(path)
    if _holds_pixels(path):
        return _pixel_layers(path, **choices)
    try:
        return [recording_layer(read_recording(path, **choices), path.stem)]
    except Ambiguous:
        raise
    except InputError as error:
        if path.suffix.lower() not in TRACK_SUFFIXES:
            raise
        # A tracker's table may hold positions and no brightness.
        return _or_raise(error, lambda: read_roi_layers(path))


def read_roi_layers(path: Path, frame_shape: tuple[int, ...] | None = None) -> list[LayerData]:
    """Read the file as the places of the neurons, even if it holds traces too."""
    name = path.parent.name if path.name in ctc.TRACK_LISTS else path.stem
    return [roi_layer(open_rois(path, frame_shape), name)]


def what_was_read(layers: list[LayerData]) -> list[str]:
    notes: list[str] = []
    for _, options, _ in layers:
        metadata = options["metadata"]
        notes += metadata[RECORDING_KEY].notes if RECORDING_KEY in metadata else metadata[NOTES_KEY]
    return notes


def _pixel_layers(path: Path, series: str | None = None, **choices: Any) -> list[LayerData]:
    stack = open_stack(path, series)
    # A lone axis of channels is how tifffile names any stack that it saves for ImageJ.
    has_channels = 1 < stack.size("C") < np.prod(stack.sizes)
    if not has_channels and looks_like_labels(stack):
        return [roi_layer(as_labels(stack), path.stem)]
    return movie_layers(as_movie(stack, **choices))


def _or_raise(error: InputError, read: Callable[[], list[LayerData]]) -> list[LayerData]:
    try:
        return read()
    except InputError:
        raise error from None


def _holds_pixels(path: Path) -> bool:
    if path.is_dir():
        return zephir.is_movie(path / zephir.MOVIE) or bool(
            ctc.numbered_files(path, ctc.MOVIE_FILE)
        )
    return path.suffix.lower() in tiff.SUFFIXES or zephir.is_movie(path)


def _is_napari(path: Path) -> bool:
    """Whether this is an NPY movie, or points or shapes, all of which napari opens itself."""
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, mmap_mode="r").ndim > 2 and not path.stem.startswith("traces")
        with path.open("rb") as file:
            return file.read(max(map(len, NAPARI_HEADERS))).startswith(NAPARI_HEADERS)
    except (OSError, ValueError, EOFError):
        return False  # the reader will say what is wrong with it
