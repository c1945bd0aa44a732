"""Which samples get a ring in the movie."""

import numpy as np
from napari.utils.color import ColorArray

from napari_unshuffle.layers.rasters import CHANGED_COLOUR, STRAY_COLOUR

MARKERS_NAME = "changed neurons"
# napari colours and slices every point whenever one changes. This many take a few milliseconds.
MAX_MARKERS = 1500


def marked_around(is_changed: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray, range]:
    """The rows and frames of the changed samples, in as many frames around one as is quick."""
    nearest = np.argsort(abs(np.arange(is_changed.shape[1]) - frame), kind="stable")
    n_frames = np.searchsorted(np.cumsum(is_changed.sum(axis=0)[nearest]), MAX_MARKERS, "right")
    chosen = nearest[: max(n_frames, 1)]
    covered = range(chosen.min(), chosen.max() + 1)
    rows, frames = np.nonzero(is_changed[:, covered.start : covered.stop])
    return rows, frames + covered.start, covered


def ring_colours(is_stray: np.ndarray) -> np.ndarray:
    return np.asarray(ColorArray([CHANGED_COLOUR, STRAY_COLOUR]))[is_stray.astype(int)]
