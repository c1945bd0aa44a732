"""Fixtures that several folders of tests share."""

import os
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode, Join, Stray
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.samples import load_movie_sample

# An empty path makes napari neither read nor write the developer's own settings.
os.environ["NAPARI_CONFIG"] = ""
# Or its first Shapes layer compiles for half a minute.
os.environ["NAPARI_EXPERIMENTAL_TRIANGULATION_BACKEND"] = "Pure Python"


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
    """Build a correction from (a, b, first, last) or (a, b, first, last, confidence, status).

    Each of `strays` is (track, first, last).
    """

    def build(recording, *episodes, strays=(), **settings):
        full = [Episode(*e) if len(e) > 4 else Episode(*e, 1.0, APPLIED) for e in episodes]
        runs, sure = [Stray(*run, 1.0, APPLIED) for run in strays], np.ones(recording.traces.shape)
        return Correction(recording, full, sure, settings=settings, stray_runs=runs)

    return build


class Broken:
    """Two neurons in ten frames. Track 3 goes on as track 9, which strays in frames 7 and 8."""

    def __init__(self):
        spans = [(3, range(5), 10, 100), (5, range(10), 30, 200), (9, range(6, 10), 10, 100)]
        spots = [(track, t, x, 10, level + t) for track, frames, x, level in spans for t in frames]
        self.table = pd.DataFrame(spots, columns=["track", "frame", "x", "y", "intensity"])
        self.traces = self.table.pivot(index="track", columns="frame")["intensity"].to_numpy(float)
        self.recording = Recording(self.traces)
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


@pytest.fixture
def trackmate(tmp_path, broken):
    """Save the broken tracks as TrackMate does. A spot's ID is 100 × its track + its frame.

    Track 11 is filtered out. Spots 1208 and 1209 are in no track, but for `more_links` of track 5.
    """

    def declared(kind, *keys):
        feature = '<Feature feature="{0}" name="{0}" shortname="{0}" dimension="NONE" isint="{1}"/>'
        whole = ("_ID", "INDEX", "FRAME", "VISIBILITY", "SPOTS", "GAP")
        each = (feature.format(key, str(key.endswith(whole)).lower()) for key in keys)
        return f"<{kind}Features>{''.join(each)}</{kind}Features>"

    def save(interval=0.5, more_links=()):
        others = [(11, 0, 2, 2, 1), (11, 1, 2, 2, 1), (12, 8, 20, 3, 7), (12, 9, 20, 3, 7)]
        rows, spots, tracks = [*broken.table.to_numpy().tolist(), *others], "", ""
        for frame in range(10):
            spots += f'<SpotsInFrame frame="{frame}">'
            for track, t, x, y, mean in (row for row in rows if row[1] == frame):
                spots += (
                    f'<Spot ID="{100 * track + t}" name="ID{100 * track + t}" FRAME="{t}" '
                    f'POSITION_T="{t * interval}" POSITION_X="{x / 2}" POSITION_Y="{y / 2}" '
                    f'POSITION_Z="0.0" VISIBILITY="1" MEAN_INTENSITY_CH1="{mean}" '
                    'ROI_N_POINTS="3">0 1 1 0 -1 0</Spot>'
                )
            spots += "</SpotsInFrame>"
        for number, name in {3: "AVAL", 5: "Track_5", 9: "Track_9", 11: "hidden"}.items():
            ids = [100 * track + t for track, t, *_ in rows if track == number]
            edges = "".join(
                f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}" LINK_COST="2.0" EDGE_TIME="0"/>'
                for a, b in [*pairwise(ids), *(more_links if number == 5 else ())]
            )
            tracks += (
                f'<Track name="{name}" TRACK_ID="{number}" TRACK_INDEX="0" NUMBER_SPOTS="0" '
                f'LONGEST_GAP="0" TRACK_STOP="0" A_PLUGIN_S="1.5">{edges}</Track>'
            )
        places = [f"POSITION_{axis}" for axis in "TXYZ"]
        features = declared("Spot", "FRAME", *places, "VISIBILITY", "MEAN_INTENSITY_CH1")
        features += declared("Edge", "SPOT_SOURCE_ID", "SPOT_TARGET_ID", "LINK_COST", "EDGE_TIME")
        of_tracks = ("TRACK_ID", "TRACK_INDEX", "NUMBER_SPOTS", "LONGEST_GAP", "TRACK_STOP")
        features += declared("Track", *of_tracks, "A_PLUGIN_S")
        shown = "".join(f'<TrackID TRACK_ID="{number}"/>' for number in (3, 5, 9))
        (tmp_path / "tracked.xml").write_text(
            '<TrackMate version="7.14.0"><Log>Tinevez &amp; Pylvänäinen</Log>'
            '<Model spatialunits="micron" timeunits="sec">'
            f"<FeatureDeclarations>{features}</FeatureDeclarations><AllSpots>{spots}</AllSpots>"
            f"<AllTracks>{tracks}</AllTracks><FilteredTracks>{shown}</FilteredTracks></Model>"
            '<Settings><ImageData pixelwidth="0.5" pixelheight="0.5" voxeldepth="1" '
            f'timeinterval="{interval}"/></Settings></TrackMate>',
            "utf-8",
        )
        return tmp_path / "tracked.xml"

    return save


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
