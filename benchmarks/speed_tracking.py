"""Time and memory where positions move and tracks break, each as a ratio measured in one run.

    python benchmarks/speed_tracking.py [ROW ...] [--folder FOLDER]

Run it on an idle machine. FOLDER holds trackers' output, as `tracker.py` describes it. All other
recordings are synthetic: regions of moving tissue side by side, tracked without a mistake, and
then cut at random frames. That leaves out hops and strays, which make a real recording slower.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import trackpy
from speed import oasis_seconds, peak_bytes, seconds, show, synthetic
from tracker import read, spacing

from napari_unshuffle import Recording, unshuffle
from napari_unshuffle.simulate.tracking import simulate_tracking

REGION = 100  # neurons simulated at a time
FRAMES_PER_TRACK, GAP = 150, 2


def spots_table(n_neurons, n_frames, *, broken):
    """Return a row per spot, with its true neuron."""
    rng, parts = np.random.default_rng(0), []
    for region, first in enumerate(range(0, n_neurons, REGION)):
        size = min(REGION, n_neurons - first)
        scene = simulate_tracking(size, n_frames, mistakes=(), reference=True, seed=region)
        tracked = scene.recording
        at = np.nonzero(np.isfinite(tracked.traces))
        y, x = tracked.positions[at].T + np.array([[region * scene.shape[0]], [0]])
        values = {"calcium": tracked.traces[at], "reference": tracked.reference[at]}
        parts.append(
            pd.DataFrame({"track": first + at[0], "frame": at[1], "y": y, "x": x} | values)
        )
    table = pd.concat(parts, ignore_index=True).round(3)
    table["truth"] = table.track
    if broken:
        is_cut = pd.Series(rng.random(len(table)) < 1 / FRAMES_PER_TRACK)
        table["track"] = (is_cut | (table.track.diff() != 0)).cumsum() - 1
        table = table[is_cut.rolling(GAP, min_periods=1).sum() == 0]
    return table.assign(track=pd.factorize(table.track)[0])


def recording_of(table):
    def dense(columns):
        values = table[columns].to_numpy(np.float32)
        shape = table.track.max() + 1, table.frame.max() + 1, *values.shape[1:]
        matrix = np.full(shape, np.nan, np.float32)
        matrix[table.track, table.frame] = values
        return matrix

    return Recording(dense("calcium"), positions=dense(["y", "x"]), reference=dense("reference"))


def trackers(folder):
    trackpy.quiet()
    for path in sorted(folder.glob("*.npz")) if folder else ():
        traces, positions, _ = read(path)
        if traces.shape[1] < 500:
            continue
        theirs = oasis_seconds(synthetic(120, traces.shape[1]).truth.traces, 3)
        ours = seconds(partial(unshuffle, traces, positions=positions))
        show(f"{path.stem}, against OASIS on 120 traces", ours, theirs, "≤ 20")
        frames = [at[np.isfinite(at[:, 0])] for at in positions.swapaxes(0, 1)]
        link = partial(trackpy.link_iter, frames, spacing(positions) / 2, memory=3)
        show(f"{path.stem}, against trackpy", ours, seconds(lambda k=link: list(k())), "aim < 1")


def command(table):
    """Return the seconds and the peak megabytes of `unshuffle run`."""
    with tempfile.TemporaryDirectory() as folder:
        table.drop(columns="truth").to_csv(path := Path(folder, "spots.csv"), index=False)
        program, started = Path(sys.executable).with_name("unshuffle"), time.perf_counter()
        arguments = [program, "run", path, "--out", Path(folder, "out")]
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return time.perf_counter() - started, usage.ru_maxrss / 1e3


def broken_table(_):
    tables = [spots_table(300, 3000, broken=flag) for flag in (True, False)]
    for what, left_out in {"with positions": [], "without positions": ["y", "x"]}.items():
        times, peaks = zip(*(command(t.drop(columns=left_out)) for t in tables), strict=True)
        name = f"300 × 3,000 in {tables[0].track.nunique():,} tracks, {what}"
        show(f"{name}, time", *times, "≤ 3")
        show(f"{name}, memory", *peaks, "≤ 2", "MB")


def tenfold(_):
    def measured(n_neurons, n_frames):
        table, calls = spots_table(n_neurons, n_frames, broken=True), [time.perf_counter()]
        recording = recording_of(table)
        calls[0] = time.perf_counter()
        result = unshuffle(recording, progress=lambda *_: calls.append(time.perf_counter()))
        print(
            f"{n_neurons} × {n_frames}: {recording.n_neurons} tracks became {len(result.neurons)}"
            f" neurons. The longest wait for Cancel was {np.diff(calls).max():.2f} s."
        )
        return calls[-1] - calls[0], peak_bytes(partial(unshuffle, recording)) / 1e6

    small = measured(100, 500)
    for what, size in {"frames": (100, 5000), "neurons": (1000, 500)}.items():
        large = measured(*size)
        show(f"Ten times the {what}, time", large[0], small[0], "≤ 12")
        show(f"Ten times the {what}, memory", large[1], small[1], "≤ 12", "MB")


ROWS = {"trackers": trackers, "broken": broken_table, "tenfold": tenfold}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--folder", type=Path, help="for the row trackers")
    options = parser.parse_args()
    unshuffle(recording_of(spots_table(20, 300, broken=True)))  # compiles
    for row in options.rows or ROWS:
        ROWS[row](options.folder)
