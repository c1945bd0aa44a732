"""What each layer in the viewer can be used for, and which ones the user most likely means."""

import re
from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image, Labels, Layer, Points, Shapes, Tracks

from napari_unshuffle.layers.geometry import full_resolution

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
TRUTH_KEY = "unshuffle_truth"  # on a sample's tracking: the assignment that undoes its swaps
PAGE_FEATURE = "page"  # of such outlines, as they may have no axis for it

# The usual names of a calcium-blind channel.
REFERENCE_NAME = re.compile(r"(?<![a-z])(ref|reference|red)(?![a-z])|rfp|cherry|tomato", re.I)


def is_output(layer: Layer) -> bool:
    return OUTPUT_KEY in layer.metadata


def is_signal(layer: Layer) -> bool:
    """A movie, or a neurons × frames raster."""
    return isinstance(layer, Image) and not is_output(layer)


def is_movie(layer: Layer) -> bool:
    return is_signal(layer) and layer.ndim > 2


def is_tracking(layer: Layer) -> bool:
    return isinstance(layer, Labels | Tracks | Points | Shapes) and not is_output(layer)


def axis_labels(n_axes: int, *, has_time: bool = True) -> tuple[str, ...]:
    """Without them napari labels its sliders with negative numbers."""
    return ("frame",) * has_time + tuple("zyx"[has_time - n_axes :])


def files_of(layer: Layer) -> list[Path]:
    """Return the files that the layer was read from, by this plugin or another."""
    opened = [layer.source.path] if layer.source.path else []
    return [Path(file).resolve() for file in (*layer.metadata.get(SOURCES_KEY, ()), *opened)]


def guess_signal(layers: Sequence[Layer]) -> Layer | None:
    """Return the newest opened traces or tracked movie; failing that, the newest image."""
    newest_first = list(layers)[::-1]
    for index, layer in enumerate(newest_first):
        if is_signal(layer) and RECORDING_KEY in layer.metadata:
            return layer
        if is_tracking(layer):
            # A tracking is usually opened just after its movie.
            nearby = newest_first[index:] + newest_first[:index]
            if movies := [movie for movie in nearby if is_movie(movie) and _fits(layer, movie)]:
                return min(movies, key=_sounds_like_reference)
    signals = filter(is_signal, newest_first)
    return min(signals, key=lambda s: (not is_movie(s), _sounds_like_reference(s)), default=None)


def guess_tracking(layers: Sequence[Layer], movie: Layer | None) -> Layer | None:
    """Prefer one that fits, then a tracker's, then one opened after the movie, then labels."""
    order = list(layers)
    if movie is None:
        return next(filter(is_tracking, order), None)
    return min(
        filter(is_tracking, order),
        key=lambda layer: (
            not _fits(layer, movie),
            isinstance(layer, Points | Shapes),
            order.index(layer) < order.index(movie),
            isinstance(layer, Tracks),
        ),
        default=None,
    )


def guess_reference(layers: Sequence[Layer], signal: Layer | None) -> Layer | None:
    """Return the newest image named as a calcium-blind channel and shaped like `signal`."""
    if not isinstance(signal, Image) or _sounds_like_reference(signal):
        return None
    named = (each for each in reversed(layers) if is_signal(each) and _sounds_like_reference(each))
    shape = full_resolution(signal).shape
    return next((each for each in named if full_resolution(each).shape == shape), None)


def _fits(tracking: Layer, movie: Layer) -> bool:
    if isinstance(tracking, Points | Shapes):
        return movie.ndim - tracking.ndim in (0, 1)
    if not isinstance(tracking, Labels) or not isinstance(movie, Image):
        return tracking.ndim == movie.ndim
    pixels = full_resolution(movie)
    return full_resolution(tracking).shape in (pixels.shape, pixels.shape[1:])


def _sounds_like_reference(layer: Layer) -> bool:
    return REFERENCE_NAME.search(layer.name) is not None
