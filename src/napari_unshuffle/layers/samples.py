"""The entries under File > Open Sample."""

import numpy as np

from napari_unshuffle.layers.opened import LABELS_OPACITY, WHITE_PERCENTILE
from napari_unshuffle.layers.rasters import LayerData, recording_layer
from napari_unshuffle.layers.roles import FRAME_RATE_KEY
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.samples import load_movie_sample, load_pair_sample


def movie_sample() -> list[LayerData]:
    """A synthetic movie, and the same faulty tracking of it as tracks and as labels."""
    sample = load_movie_sample()
    movie = {
        "name": "synthetic movie",
        "contrast_limits": (0, np.percentile(sample.movie, WHITE_PERCENTILE)),
        "metadata": {FRAME_RATE_KEY: sample.frame_rate},
    }
    axes = {"axis_labels": ("frame", "y", "x")}
    return [
        (sample.movie, movie | axes, "image"),
        (sample.tracks, {"name": "tracks", "visible": False} | axes, "tracks"),
        (sample.labels, {"name": "labels", "opacity": LABELS_OPACITY} | axes, "labels"),
    ]


def pair_sample() -> list[LayerData]:
    """The paper's example of two shuffled traces."""
    return [recording_layer(Recording(load_pair_sample().observed), "synthetic pair")]
