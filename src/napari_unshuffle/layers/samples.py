"""The entries under File > Open Sample."""

from typing import Any

import numpy as np

from napari_unshuffle.layers.opened import LABELS_OPACITY, contrast_limits
from napari_unshuffle.layers.rasters import ON_TOP, LayerData, recording_layer
from napari_unshuffle.layers.roles import FRAME_RATE_KEY, TRUTH_KEY, axis_labels
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.samples import (
    load_movie_sample,
    load_pair_sample,
    simulate_broken_sample,
    simulate_worm_sample,
)

N_CONTRAST_FRAMES = 20  # enough to hold some transients
TAIL_FRAMES = 3  # a swap shows as two tails that cross; longer ones would hide the cells
# Key of `layer.metadata`. Strays cannot be told by an assignment, so this holds a `Truth`.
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
