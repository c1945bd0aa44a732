"""Score corrections of trackers' output against the true identities.

    python benchmarks/tracker.py FOLDER [--methods tracked emc2 emc2-wide unshuffle no-signal]

FOLDER holds one .npz file per recording. Each of its arrays has an entry per spot:

    track     (spots,) whole numbers: the tracker's ID
    frame     (spots,) from 0
    position  (spots, 2 or 3), in one unit on all axes
    value     (spots,) the calcium signal
    neuron    (spots,) the true neuron, from 0; -1 if not known, -2 if the spot is no neuron

IDF1 is 1 if each neuron's samples, and no others, are in one trace. `foreign` is the share of
samples that are not of their trace's main neuron. Strays count as taken out, and spots of unknown
neurons are not scored. Overall, `closed` is the mean share of the way to an IDF1 of 1 that a method
goes, in the recordings that had mistakes (below 0 where it does harm), and `removed` is the share
by which `foreign` falls in those. Corrections are counted as applied/suggested.

EMC2 needs byotrack, which is in the `benchmarks` extra and brings PyTorch. It runs with byotrack's
defaults, but for the distance up to which it stitches. That trades IDF1 against foreign samples, so
two values are shown.
"""

import argparse
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_unshuffle import Correction, unshuffle
from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, STRAY, SUGGESTED, SWAP, Join, compose
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE, Score, Truth

KINDS = (JOIN, SWAP, SPLIT, STRAY)
# How far EMC2 stitches, in typical distances between neighbours, so that units do not matter.
NEAR = 0.5  # no other neuron is nearer; at a spacing of 10 pixels, byotrack's default of 5
WIDE = 8.0  # of 0.25, 0.5, 1, ... 16, the best mean IDF1 on the recordings in docs/accuracy.md


class Outcome(NamedTuple):
    assignment: np.ndarray | None
    stray: np.ndarray | None
    counts: Counter[tuple[str, str]]  # by kind and status


class Trial(NamedTuple):
    before: Score
    after: Score
    counts: Counter[tuple[str, str]]
    seconds: float


def read(path: Path) -> tuple[np.ndarray, np.ndarray, Truth]:
    """Return the traces, the positions and the truth, with a row per track."""
    with np.load(path) as file:
        spots = dict(file)
    ids, rows = np.unique(spots["track"], return_inverse=True)

    def by_track(values: np.ndarray, blank: float) -> np.ndarray:
        table = np.full((len(ids), int(spots["frame"].max()) + 1, *values.shape[1:]), blank)
        table[rows, spots["frame"]] = values
        return table

    neuron = by_track(spots["neuron"], NO_SAMPLE)
    truth = Truth(neuron, stray=neuron == NO_NEURON)
    return by_track(spots["value"], np.nan), by_track(spots["position"], np.nan), truth


def without_signal(traces: np.ndarray, positions: np.ndarray) -> Correction:
    """Run `unshuffle` on values that say nothing about who is who. The gaps stay."""
    noise = np.random.default_rng(0).normal(size=traces.shape)
    return unshuffle(np.where(np.isnan(traces), np.nan, noise), positions=positions)


def outcome_of(result: Correction) -> Outcome:
    counts = Counter((episode.kind, episode.status) for episode in result.episodes)
    counts.update((STRAY, run.status) for run in result.stray_runs)
    return Outcome(result.assignment, result.stray, counts)


def emc2(traces: np.ndarray, positions: np.ndarray, reach: float) -> Outcome:
    """Stitch tracks by elastic motion correction (Lagache et al. 2021), as byotrack does."""
    os.environ.setdefault("TQDM_DISABLE", "1")  # its progress bars would break up the table
    import byotrack
    import torch
    from byotrack.implementation.refiner.stitching.emc2 import EMC2Stitcher

    torch.set_num_threads(1)  # its matrices are small, and the sums then repeat exactly
    spans = [np.flatnonzero(seen)[[0, -1]].tolist() for seen in np.isfinite(positions[..., 0])]
    tracks = [
        byotrack.Track(first, torch.tensor(path[first : last + 1], dtype=torch.float32))
        for path, (first, last) in zip(positions, spans, strict=True)
    ]
    stitcher = EMC2Stitcher(eta=reach * spacing(positions))
    # `run` would return merged points, and not say which samples they were.
    links = stitcher.lap_solver.solve(stitcher.compute_dist([], tracks), stitcher.eta)
    home, joins = np.arange(len(tracks)), []
    for earlier, later in sorted(links.tolist(), key=lambda link: spans[link[1]]):
        home[later] = home[earlier]
        a, b = sorted((home[later], later))
        first, last = spans[later]
        joins.append(Join(a, b, first, last, 1.0, APPLIED))
    # Where two pieces overlap, byotrack keeps one of them. The other is left in a row given up.
    left_over = (home != np.arange(len(home)))[:, None].repeat(traces.shape[1], axis=1)
    return Outcome(compose(joins, *traces.shape), left_over, Counter({(JOIN, APPLIED): len(joins)}))


def spacing(positions: np.ndarray) -> float:
    """Return the median distance from a spot to the nearest other one in its frame."""
    frames = (spots[np.isfinite(spots[:, 0])] for spots in positions.swapaxes(0, 1))
    nearest = [KDTree(spots).query(spots, k=2)[0][:, 1] for spots in frames if len(spots) > 1]
    return float(np.median(np.concatenate(nearest)))


METHODS: dict[str, Callable[[np.ndarray, np.ndarray], Outcome]] = {
    "tracked": lambda traces, positions: Outcome(None, None, Counter()),
    "emc2": partial(emc2, reach=NEAR),
    "emc2-wide": partial(emc2, reach=WIDE),
    "unshuffle": lambda traces, positions: outcome_of(unshuffle(traces, positions=positions)),
    "no-signal": lambda traces, positions: outcome_of(without_signal(traces, positions)),
}


def run(method: str, traces: np.ndarray, positions: np.ndarray, truth: Truth) -> Trial:
    start = time.perf_counter()
    assignment, stray, counts = METHODS[method](traces, positions)
    seconds = time.perf_counter() - start
    return Trial(truth.score(), truth.score(assignment, stray), counts, seconds)


def show(recording: str, method: str, cells: Sequence[str]) -> None:
    print(f"{recording:25}{method:10}" + "".join(f" {cell:>9}" for cell in cells), flush=True)


def figures(trials: Sequence[Trial]) -> list[str]:
    """Return the means of the scores, and the sums of the rest."""
    scores = np.mean([(trial.after.idf1, trial.after.foreign) for trial in trials], axis=0)
    counts = sum((trial.counts for trial in trials), Counter())
    return [
        *(f"{score:.3f}" for score in scores),
        *(f"{counts[kind, APPLIED]}/{counts[kind, SUGGESTED]}" for kind in KINDS),
        f"{sum(trial.seconds for trial in trials):.0f}",
    ]


def gains(trials: Sequence[Trial]) -> list[str]:
    """Return `closed` and `removed`, or a dash where there was nothing to gain."""
    faulty = [(before, after) for before, after, *_ in trials if before.idf1 < 1]
    closed = [(after.idf1 - before.idf1) / (1 - before.idf1) for before, after in faulty]
    was_foreign = sum(before.foreign for before, _ in faulty)
    is_foreign = sum(after.foreign for _, after in faulty)
    return [
        f"{np.mean(closed):.2f}" if closed else "-",
        f"{1 - is_foreign / was_foreign:.2f}" if was_foreign else "-",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob("*.npz"))):
        parser.error(f"There is no .npz file in {options.folder}.")
    if any(method.startswith("emc2") for method in options.methods) and not find_spec("byotrack"):
        parser.error("EMC2 needs byotrack. Install it, or choose other --methods.")

    show("recording", "method", ["IDF1", "foreign", *KINDS, "seconds", "closed", "removed"])
    results: dict[str, list[Trial]] = {method: [] for method in options.methods}
    for path in paths:
        recording = read(path)
        for method, trials in results.items():
            trials.append(run(method, *recording))
            show(path.stem, method, figures(trials[-1:]))
    for method, trials in results.items():
        show("overall", method, figures(trials) + gains(trials))


if __name__ == "__main__":
    main()
