"""The widget's whole job, from the chosen layers to the data of the new ones."""

from typing import Any, NamedTuple

from napari_unshuffle import unshuffle
from napari_unshuffle.correction import Correction
from napari_unshuffle.layers.geometry import TimeAxis
from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.source import Source
from napari_unshuffle.progress import Progress, part_of

# The share of the progress bar for measuring a movie; the search usually takes longer.
MEASURING_SHARE = 0.25


class Outcome(NamedTuple):
    """A correction, the layers that show it, and the movie's time axis if there is a movie."""

    correction: Correction
    layers: list[LayerData]
    time_axis: TimeAxis | None


def correct_source(source: Source, settings: dict[str, Any], progress: Progress) -> Outcome:
    """Measure and correct, with `settings` passed to `unshuffle`. Safe on any thread."""
    share = MEASURING_SHARE if source.time_axis else 0
    recording = source.read(part_of(progress, 0, share))
    correction = unshuffle(recording, **settings, progress=part_of(progress, share, 1))
    return Outcome(correction, source.layers(correction), source.time_axis)
