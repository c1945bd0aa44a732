"""Fixtures that several folders of tests share."""

import os

import numpy as np
import pandas as pd
import pytest

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode, Join, Stray
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.samples import load_movie_sample

# An empty path makes napari neither read nor write the developer's own settings.
os.environ["NAPARI_CONFIG"] = ""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file in one process, and all windows too: they would take each other's focus."""
    for item in items:
        has_window = item.path.parent.name in ("gui", "layers")
        item.add_marker(pytest.mark.xdist_group("windows" if has_window else item.path.stem))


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

    def build(recording, *episodes, **settings):
        full = [Episode(*e) if len(e) > 4 else Episode(*e, 1.0, APPLIED) for e in episodes]
        return Correction(recording, full, np.ones(recording.traces.shape), settings=settings)

    return build


class Broken:
    """Two neurons in ten frames. Track 3 goes on as track 9, which strays in frames 7 and 8."""

    def __init__(self):
        spans = [(3, range(5), 10, 100), (5, range(10), 30, 200), (9, range(6, 10), 10, 100)]
        spots = [(track, t, x, 10, level + t) for track, frames, x, level in spans for t in frames]
        self.table = pd.DataFrame(spots, columns=["track", "frame", "x", "y", "intensity"])
        self.traces = self.table.pivot(index="track", columns="frame")["intensity"].to_numpy(float)
        self.cleaned = np.array([[100.0], [200.0]]) + np.arange(10)
        self.cleaned[0, [5, 7, 8]] = np.nan

    def corrected(self, recording):
        confidence = np.ones((3, 10))
        confidence[0, 6:] = 0.95, 0.01, 0.01, 0.95
        strays = [Stray(2, 7, 8, 0.99, APPLIED), Stray(1, 0, 0, 0.6, SUGGESTED)]
        join = Join(0, 2, 5, 9, 0.95, APPLIED)
        return Correction(recording, [join], confidence, stray_runs=strays)


@pytest.fixture
def broken():
    return Broken()


class SwappedThenNormalised:
    """ΔF/F of six tracks. Those of the first two neurons, one twice as bright, were swapped."""

    def __init__(self, raw):
        raw = raw / np.percentile(raw, 10, axis=1, keepdims=True) * [[100], [200], *[[150]] * 4]
        self.swaps = [(0, 1, first, first + 11) for first in (50, 140, 230, 320)]
        tracked = raw.copy()
        for _, _, first, last in self.swaps:
            tracked[[0, 1], first : last + 1] = raw[[1, 0], first : last + 1]
        baselines = np.percentile(tracked, 20, axis=1, keepdims=True)
        self.recording = Recording(tracked / baselines - 1, "abcdef")
        self.truth = raw / baselines - 1


@pytest.fixture
def dff(calcium):
    return SwappedThenNormalised(calcium(6, 400))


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


@pytest.fixture(scope="session")
def calcium():
    """Make synthetic raw traces, (neurons, frames), with noise that grows with the signal."""

    def make(n_neurons=12, n_frames=800, seed=0, noise=0.03):
        rng = np.random.default_rng(seed)
        clean, _ = simulate_activity(rng, n_neurons, n_frames, frame_rate=5.0)
        return 100 * (clean + noise * np.sqrt(clean) * rng.normal(size=clean.shape))

    return make


@pytest.fixture(scope="session")
def swap():
    """Return a copy of an array with rows exchanged: each further argument is (a, b, frames)."""

    def exchange(values, *swaps):
        values = values.copy()
        for a, b, frames in swaps:
            values[a, frames], values[b, frames] = (
                values[b, frames].copy(),
                values[a, frames].copy(),
            )
        return values

    return exchange


@pytest.fixture(scope="session")
def repaired():
    """The share of the squared error that a correction removed."""

    def share(truth, observed, corrected):
        return 1 - np.nansum((corrected - truth) ** 2) / np.nansum((observed - truth) ** 2)

    return share
