"""What each layer in the viewer can be used for, and which ones the user most likely means."""

import re
from collections.abc import Sequence

from napari.layers import Image, Labels, Layer, Points, Shapes, Tracks

from napari_unshuffle.layers.geometry import full_resolution
from napari_unshuffle.layers.metadata import RECORDING_KEY, is_output

# The usual names of a calcium-blind channel.
REFERENCE_NAME = re.compile(r"(?<![a-z])(ref|reference|red)(?![a-z])|rfp|cherry|tomato", re.I)


def is_recording(layer: Layer) -> bool:
    """A movie, or a neurons × frames raster."""
    return isinstance(layer, Image) and not is_output(layer)


def is_movie(layer: Layer) -> bool:
    return is_recording(layer) and layer.ndim > 2


def is_tracking(layer: Layer) -> bool:
    return isinstance(layer, Labels | Tracks | Points | Shapes) and not is_output(layer)


def guess_recording(layers: Sequence[Layer]) -> Layer | None:
    """Return the newest opened traces or tracked movie; failing that, the newest image."""
    newest_first = list(layers)[::-1]
    for index, layer in enumerate(newest_first):
        if is_recording(layer) and RECORDING_KEY in layer.metadata:
            return layer
        if is_tracking(layer):
            # A tracking is usually opened just after its movie.
            nearby = newest_first[index:] + newest_first[:index]
            if movies := [movie for movie in nearby if is_movie(movie) and _fits(layer, movie)]:
                return min(movies, key=_sounds_like_reference)
    recordings = filter(is_recording, newest_first)
    return min(recordings, key=lambda s: (not is_movie(s), _sounds_like_reference(s)), default=None)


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


def guess_reference(layers: Sequence[Layer], recording: Layer | None) -> Layer | None:
    """Return the newest image named as a calcium-blind channel and shaped like `recording`."""
    if not isinstance(recording, Image) or _sounds_like_reference(recording):
        return None
    named = (
        each for each in reversed(layers) if is_recording(each) and _sounds_like_reference(each)
    )
    shape = full_resolution(recording).shape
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
