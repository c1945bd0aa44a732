"""Fixtures that several folders of tests share."""

import os

import numpy as np
import pytest

from napari_unshuffle.correction import APPLIED, Correction, Episode
from napari_unshuffle.simulate.samples import load_movie_sample

# An empty path makes napari neither read nor write the developer's own settings.
os.environ["NAPARI_CONFIG"] = ""


@pytest.fixture(scope="session")
def movie_sample():
    """The installed sample. Read-only, so code that writes to its input fails."""
    sample = load_movie_sample()
    for array in (sample.movie, sample.labels, sample.tracks, sample.assignment):
        array.flags.writeable = False
    return sample


@pytest.fixture
def correction_of():
    """Build a correction from (a, b, first, last) or (a, b, first, last, confidence, status)."""

    def build(recording, *episodes):
        full = [Episode(*e) if len(e) > 4 else Episode(*e, 1.0, APPLIED) for e in episodes]
        return Correction(recording, full, np.ones(recording.traces.shape))

    return build


class WatchedArray:
    """A lazy array that keeps the index of each read."""

    def __init__(self, array):
        self._array, self.reads = array, []
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key):
        self.reads.append(key)
        return self._array[key]


@pytest.fixture
def watched():
    return WatchedArray
