"""Time and memory where positions move and tracks break, each as a ratio measured in one run.

    python benchmarks/speed_tracking.py [ROW ...] [--folder FOLDER]

Run it on an idle Linux machine. The row largest runs only if it is named.

FOLDER holds trackers' output, as `tracker.py` describes it. All other recordings are synthetic:
regions of moving tissue side by side, tracked without a mistake, and then cut at random frames.
That leaves out hops and strays, which make a real recording slower.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import trackpy
from speed import in_turns, oasis, show, synthetic
from tracker import read, spacing

from napari_unshuffle import unshuffle
from napari_unshuffle.simulate.tracking import simulate_tracking

REGION = 100  # neurons simulated at a time
FRAMES_PER_TRACK, GAP = 150, 2
# Runs the command on each table in turn. `ru_maxrss` would count the parent's memory too.
MEASURED = """
import contextlib, itertools, json, pathlib, re, sys, time
from napari_unshuffle.cli import main, terminal

@contextlib.contextmanager
def timed_bar():
    calls = [time.perf_counter()]
    yield lambda *_: calls.append(time.perf_counter())
    waits.extend(b - a for a, b in itertools.pairwise(calls))

terminal.progress_bar = timed_bar
for path in sys.argv[1:]:
    waits, started = [], time.perf_counter()
    with contextlib.redirect_stdout(None):
        assert main.main(["run", path, "--out", path + ".out"]) == 0
    peak = re.search(r"VmHWM:(.*)kB", pathlib.Path("/proc/self/status").read_text())[1]
    print(json.dumps([time.perf_counter() - started, int(peak) * 1024 / 1e6, max(waits)]))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the process's peak so far
    longest_wait: float  # for a chance to cancel


def spots_table(n_neurons, n_frames, *, broken, frames_per_track=FRAMES_PER_TRACK):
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
        is_cut = pd.Series(rng.random(len(table)) < 1 / frames_per_track)
        table["track"] = (is_cut | (table.track.diff() != 0)).cumsum() - 1
        table = table[is_cut.rolling(GAP, min_periods=1).sum() == 0]
    return table.assign(track=pd.factorize(table.track)[0])


def trackers(folder):
    trackpy.quiet()
    for path in sorted(folder.glob("*.npz")) if folder else ():
        traces, positions, _ = read(path)
        if traces.shape[1] < 500:
            continue
        frames = [at[np.isfinite(at[:, 0])] for at in positions.swapaxes(0, 1)]
        link = partial(trackpy.link_iter, frames, spacing(positions) / 2, memory=3)
        ours, of_oasis, of_trackpy = in_turns(
            partial(unshuffle, traces, positions=positions),
            partial(oasis, synthetic(120, traces.shape[1]).truth.traces),
            lambda link=link: list(link()),
            repeats=3,
        )
        show(f"{path.stem}, against OASIS on 120 traces", ours, of_oasis, "≤ 20")
        show(f"{path.stem}, against trackpy", ours, of_trackpy, "aim < 1")


def costs(folder, *tables):
    """Run `unshuffle run` on these tables in one new process. The last is `spots.csv`."""
    paths = [Path(folder, f"{number}.csv") for number in range(len(tables) - 1)]
    paths.append(Path(folder, "spots.csv"))
    for table, path in zip(tables, paths, strict=True):
        table.drop(columns="truth").to_csv(path, index=False)
    lines = subprocess.check_output([sys.executable, "-c", MEASURED, *paths]).splitlines()
    return [Cost(*json.loads(line)) for line in lines]


def command(*tables):
    with tempfile.TemporaryDirectory() as folder:
        return costs(folder, *tables)


def broken_table(_):
    tables = [spots_table(300, 3000, broken=flag) for flag in (True, False)]
    for what, left_out in {"with positions": [], "without positions": ["y", "x"]}.items():
        times, peaks, _ = zip(*(command(t.drop(columns=left_out))[0] for t in tables), strict=True)
        name = f"300 × 3,000 in {tables[0].track.nunique():,} tracks, {what}"
        show(f"{name}, time", *times, "≤ 3")
        show(f"{name}, memory", *peaks, "≤ 2", "MB")


def tenfold(_):
    def measured(n_neurons, n_frames):
        """Less what the interpreter, the libraries and the kernels take for a tiny table."""
        table = spots_table(n_neurons, n_frames, broken=True)
        own, cost = command(spots_table(20, 100, broken=True), table)
        print(
            f"{n_neurons} × {n_frames} in {table.track.nunique():,} tracks: "
            f"the longest wait for Cancel was {cost.longest_wait:.2f} s."
        )
        return cost.seconds, cost.megabytes - own.megabytes

    small = measured(100, 500)
    for what, size in {"frames": (100, 5000), "neurons": (1000, 500)}.items():
        large = measured(*size)
        show(f"Ten times the {what}, time", large[0], small[0], "≤ 12")
        show(f"Ten times the {what}, memory", large[1], small[1], "≤ 12", "MB")


def largest(_):
    table = spots_table(1000, 10_000, broken=True, frames_per_track=200)
    with tempfile.TemporaryDirectory() as folder:
        (cost,) = costs(folder, table)
        corrected = pd.read_csv(Path(folder, "spots.csv.out", "corrected_table.csv")).track
    print(
        f"1,000 × 10,000 in {table.track.nunique():,} tracks: {cost.seconds:.0f} s and "
        f"{cost.megabytes / 1e3:.2f} GB (bar 8). The longest wait for Cancel was "
        f"{cost.longest_wait:.2f} s (bar 1)."
    )
    for what, tracks in {"As tracked": table.track, "Corrected": corrected}.items():
        print(f"{what}: {accuracy(tracks.to_numpy(), table.truth.to_numpy())}")


def accuracy(tracks, truth):
    """A trace stands for the neuron that it holds most of, and a neuron has one trace."""
    shared = pd.DataFrame({"track": tracks, "truth": truth}).value_counts()  # the largest first
    main = shared.groupby("track").head(1)
    right, foreign = main.groupby("truth").max().sum(), shared.sum() - main.sum()
    return (
        f"{len(main):,} traces. Of the samples, {right / len(truth):.2%} are in their neuron's "
        f"trace, {foreign / len(truth):.3%} in another's and {pd.isna(tracks).mean():.3%} blanked."
    )


ROWS = {"trackers": trackers, "broken": broken_table, "tenfold": tenfold, "largest": largest}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--folder", type=Path, help="for the row trackers")
    options = parser.parse_args()
    unshuffle(simulate_tracking(20, 300, reference=True).recording)  # compiles
    for row in options.rows or list(ROWS)[:-1]:
        ROWS[row](options.folder)
