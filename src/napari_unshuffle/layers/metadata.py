"""What the plugin keeps on a layer, and the form in which it passes layers around."""

from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer

# Keys of `layer.metadata`.
RECORDING_KEY = "unshuffle_recording"  # on opened traces: the names, positions and so on
OUTPUT_KEY = "unshuffle_output"  # on our results, which stay ours when they are renamed
FRAME_RATE_KEY = "frame_rate"
SOURCES_KEY = "unshuffle_sources"  # the files that a layer was read from, never to be replaced
NOTES_KEY = "unshuffle_notes"  # how they were read
UNPLACED_KEY = "unshuffle_unplaced"  # on ROIs from a file, which take the scale of their movie
PAGED_KEY = "unshuffle_paged"  # on outlines drawn on a stack whose slider may be time or z
TABLE_KEY = "unshuffle_table"  # on tracks from a table: that file, to be given back corrected
READING_KEY = "unshuffle_reading"  # on any layer from a table: how it was read, to be revised
PAGE_FEATURE = "page"  # of such outlines, as they may have no axis for it

# The data, the keyword arguments and the type of a layer, as napari plugins pass them.
LayerData = tuple[Any, dict[str, Any], str]


def is_output(layer: Layer) -> bool:
    return OUTPUT_KEY in layer.metadata


def axis_labels(n_axes: int, *, has_time: bool = True) -> tuple[str, ...]:
    """Without them napari labels its sliders with negative numbers."""
    if has_time:
        return ("frame", *"zyx"[1 - n_axes :])
    return tuple("zyx"[-n_axes:])


def files_of(layer: Layer) -> list[Path]:
    """Return the files that the layer was read from, by this plugin or another."""
    by_napari = [layer.source.path] if layer.source.path else []
    return [Path(file).resolve() for file in (*layer.metadata.get(SOURCES_KEY, ()), *by_napari)]


def make_layer(data: LayerData) -> Layer:
    """Build a layer. Unlike napari, take the `contour` of labels as an argument too."""
    array, options, kind = data
    layer = Layer.create(array, {k: v for k, v in options.items() if k != "contour"}, kind)
    if isinstance(layer, Labels):
        layer.contour = options.get("contour", 0)
    return layer
