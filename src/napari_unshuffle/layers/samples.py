"""The entries under File > Open Sample, and how a result compares with their known truth."""

from typing import Any

import numpy as np
from napari.layers import Layer

from napari_unshuffle.layers.metadata import (
    FRAME_RATE_KEY,
    LayerData,
    axis_labels,
)
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.layers.reader import LABELS_OPACITY, contrast_limits
from napari_unshuffle.layers.results.outputs import ON_TOP, Corrected
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.summary import against_truth
from napari_unshuffle.simulate.samples import (
    load_movie_sample,
    load_pair_sample,
    simulate_broken_sample,
    simulate_worm_sample,
)

N_CONTRAST_FRAMES = 20  # enough to hold some transients
TAIL_FRAMES = 3  # a swap shows as two tails that cross; longer ones would hide the cells
# Keys of `layer.metadata`, on a sample's tracking. The first holds the assignment that undoes its
# swaps. Strays cannot be told by an assignment, so the second holds a `Truth`.
TRUTH_KEY = "unshuffle_truth"
NEURONS_KEY = "unshuffle_true_neurons"


def movie_sample() -> list[LayerData]:
    """A synthetic movie, and the same faulty tracking of it as tracks and as labels."""
    sample = load_movie_sample()
    truth = {
        "metadata": {TRUTH_KEY: sample.assignment},
        "axis_labels": axis_labels(sample.movie.ndim),
    }
    return [
        _channel(sample.movie, sample.frame_rate, name="synthetic movie"),
        (sample.tracks, {"name": "tracks", "visible": False} | truth, "tracks"),
        (sample.labels, {"name": "labels", "opacity": LABELS_OPACITY} | truth, "labels"),
    ]


def worm_sample() -> list[LayerData]:
    """A synthetic volume over time, with a calcium-blind channel and faulty tracks."""
    worm = simulate_worm_sample()
    assert worm.reference is not None
    tracks = {
        "name": "worm tracks",
        "tail_length": TAIL_FRAMES,
        "blending": ON_TOP,
        "metadata": {TRUTH_KEY: worm.assignment},
        "axis_labels": axis_labels(worm.movie.ndim),
    }
    # Magenta and green, which colour-blind people can tell apart.
    red = {"name": "synthetic worm RFP", "colormap": "magenta", "opacity": 0.6}
    green = {"name": "synthetic worm GCaMP", "colormap": "green", "blending": "additive"}
    return [
        _channel(worm.reference, worm.frame_rate, **red),
        _channel(worm.movie, worm.frame_rate, **green),
        (worm.tracks, tracks, "tracks"),
    ]


def broken_sample() -> list[LayerData]:
    """A synthetic movie, and a tracking with breaks, swaps and strays as tracks and as labels."""
    sample = simulate_broken_sample()
    movie, frame_rate = sample.movie(), sample.recording.frame_rate
    assert frame_rate is not None
    truth = {"metadata": {NEURONS_KEY: sample.truth}, "axis_labels": axis_labels(movie.ndim)}
    return [
        _channel(movie, frame_rate, name="synthetic tissue"),
        (sample.tracks(), {"name": "broken tracks", "visible": False} | truth, "tracks"),
        (sample.labels(), {"name": "broken labels", "opacity": LABELS_OPACITY} | truth, "labels"),
    ]


def pair_sample() -> list[LayerData]:
    """The paper's example of two shuffled traces."""
    sample = load_pair_sample()
    traces, options, kind = recording_layer(Recording(sample.observed), "synthetic pair")
    options["metadata"][TRUTH_KEY] = sample.assignment
    return [(traces, options, kind)]


def _channel(movie: np.ndarray, frame_rate: float, **style: Any) -> LayerData:
    options = {
        "contrast_limits": contrast_limits(movie[:: len(movie) // N_CONTRAST_FRAMES]),
        "metadata": {FRAME_RATE_KEY: frame_rate},
        "axis_labels": axis_labels(movie.ndim),
    }
    return movie, options | style, "image"


class KnownTruth:
    """Taken from the layer when a run starts, and kept where no solver can see it."""

    def __init__(self, layer: Layer | None):
        metadata = {} if layer is None else layer.metadata
        self._assignment, self._neurons = metadata.get(TRUTH_KEY), metadata.get(NEURONS_KEY)

    def verdict(self, result: Corrected) -> str:
        """Empty for real data, and for a sample that was cropped or painted on."""
        shape = result.assignment.shape
        if self._neurons is not None and self._neurons.neuron.shape == shape:
            return str(self._neurons.score(result.assignment, result.stray))
        if self._assignment is not None and self._assignment.shape == shape:
            return against_truth(result.assignment, self._assignment)
        return ""
