"""Time and memory of the solver, each as a ratio measured in one run, on synthetic traces.

    python benchmarks/speed.py [ROW ...]

Run it on an idle machine. Kernels are compiled before anything is timed.
"""

import argparse
import time
import tracemalloc
from functools import partial
from unittest.mock import patch

import numpy as np
from oasis.functions import deconvolve
from scipy.spatial import KDTree
from scipy.stats import zscore
from threadpoolctl import threadpool_limits

from napari_unshuffle import Recording, sssr, sssr_published, unshuffle
from napari_unshuffle.simulate import activity
from napari_unshuffle.simulate.injected.swaps import SWAP_PATTERNS, inject
from napari_unshuffle.simulate.paper import paper_pair

PAIR_KINDS = [kind for kind, (size, _) in SWAP_PATTERNS.items() if size == 2]
REGION = 125  # neurons simulated at a time, with ensembles of their own


def synthetic(n_neurons, n_frames, *, placed=False, n_pairs=8):
    """Return an injection of every kind of swap between two neurons, in single precision."""
    rng, parts = np.random.default_rng(0), []
    for rows in np.array_split(np.arange(n_neurons), -(-n_neurons // REGION)):
        clean, _ = activity.simulate_activity(rng, len(rows), n_frames, frame_rate=10.0)
        parts.append(rng.poisson(400 * clean).astype(np.float32))
    positions = rng.random((n_neurons, 3)) * n_neurons ** (1 / 3) if placed else None
    truth = Recording(np.vstack(parts), positions=positions)
    return inject(truth, PAIR_KINDS, rng, np.arange(n_neurons), n_pairs)


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(what, ours, theirs, bar, unit="s"):
    print(f"{what}: {ours:.4g} / {theirs:.4g} {unit} = {ours / theirs:.2f} (bar {bar})", flush=True)


def oasis(traces):
    with threadpool_limits(1):
        for trace in traces:
            deconvolve(trace.astype(float), penalty=1)


def in_turns(*works, repeats=5):
    """Each one's median time. They take turns, as a shared machine's speed changes."""
    return np.median([[seconds(work) for work in works] for _ in range(repeats)], axis=0)


def against_oasis(n_neurons, n_frames, bar, repeats):
    traces = synthetic(n_neurons, n_frames).observed.traces.astype(float)
    for what, given in {"raw": traces, "z-scored": zscore(traces, axis=1)}.items():
        times = in_turns(partial(unshuffle, given), partial(oasis, traces), repeats=repeats)
        show(f"{n_neurons} × {n_frames}, {what}, against OASIS", *times, f"≤ {bar}")


def crowded():
    """Each neuron is exchanged with one of its three nearest in a tenth of the frames."""
    truth, rng = synthetic(130, 800, placed=True).truth, np.random.default_rng(0)
    traces, nearest = truth.traces.copy(), KDTree(truth.positions).query(truth.positions, 4)[1]
    for frame in traces.T:
        taken = set()
        for a in np.flatnonzero(rng.random(len(frame)) < 0.1 / 2):
            if taken.isdisjoint(two := [a, rng.choice(nearest[a, 1:])]):
                frame[two] = frame[two[::-1]]
                taken.update(two)
    ours = partial(unshuffle, traces, positions=truth.positions)
    times = in_turns(ours, partial(oasis, truth.traces))
    show("130 × 800, all swapped, against OASIS", *times, "≤ 15")


def pair():
    pairs = [paper_pair(seed).observed for seed in range(20)]
    solvers = sssr_published, partial(sssr, periodic=True)
    with threadpool_limits(1):
        times = [
            seconds(lambda s=solve: [s(x, 4, 7.5) for x in pairs], 3) / 20 for solve in solvers
        ]
    show("sssr_published against sssr", *times, "≥ 20")


def frames():
    """One long recording loses as much light as the short one; the other goes almost dark."""
    short, dark = synthetic(150, 3000), synthetic(150, 30_000)
    with patch.object(activity, "BLEACH_TIMES", np.multiply(activity.BLEACH_TIMES, 10)):
        long = synthetic(150, 30_000)
    runs = [partial(unshuffle, case.observed) for case in (long, short, dark)]
    times = [seconds(run, 2) for run in runs]
    show("Ten times the frames, time", *times[:2], "≤ 12")
    show("Ten times the frames and the bleaching, time", times[2], times[1], "≤ 12")
    show("Ten times the frames, memory", *(peak_bytes(run) / 1e6 for run in runs[:2]), "≤ 12", "MB")


def neurons():
    times = []
    for n_neurons in (1000, 10_000):
        case, results = synthetic(n_neurons, 3000, placed=True, n_pairs=n_neurons // 50), []
        times.append(seconds(lambda c=case, r=results: r.append(unshuffle(c.observed)), 2))
        print(f"{n_neurons} neurons: {case.score(results.pop())}", flush=True)
    show("Ten times the neurons, with positions", *times[::-1], "≤ 12")
    extra = peak_bytes(lambda: unshuffle(case.observed).corrected)
    show("Memory, against the traces", extra / 1e6, case.truth.traces.nbytes / 1e6, "≤ 6", "MB")


def threads():
    observed = synthetic(150, 3000).observed
    one, two = (partial(unshuffle, observed, threads=n) for n in (1, 2))
    assert one().episodes == two().episodes
    show("One thread against two", *in_turns(one, two), "≥ 1.6")


def cancel():
    """A job can be cancelled whenever it reports, so the longest silence is the longest wait."""
    observed, calls = synthetic(4000, 3000, placed=True).observed, [time.perf_counter()]
    unshuffle(observed, progress=lambda *_: calls.append(time.perf_counter()))
    show("Longest wait for Cancel", np.diff(calls).max(), 1.0, "≤ 1")


ROWS = {
    "typical": partial(against_oasis, 150, 3000, bar=4, repeats=5),
    "crowded": crowded,
    "pair": pair,
    "threads": threads,
    "frames": frames,
    "cancel": cancel,
    "neurons": neurons,
    "large": partial(against_oasis, 1000, 10_000, bar=30, repeats=1),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    chosen = parser.parse_args().rows or ROWS
    unshuffle(synthetic(20, 600).observed)
    for row in chosen:
        ROWS[row]()
