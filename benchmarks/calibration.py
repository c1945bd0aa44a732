"""Fit the curves that turn evidence into confidence, and check them on recordings left out.

    python benchmarks/calibration.py TRACKED RECORDINGS [--seeds 3] [--cases FILE] [--plot FILE]

TRACKED is a folder of trackers' runs with their truth, as for tracker.py. RECORDINGS is a folder of
traces, as for accuracy.py; swaps, breaks and strays are put into them. `--cases` keeps the judged
corrections in a CSV file, and reads them from it if it exists.

A row's neuron, at some frames, is the commonest one among its 100 nearest samples outside them. An
exchange is right if it brings more samples to their own neuron than it takes away, and harmful if
fewer; one that does neither is left out of the fit and the plot. A join is right if most of its
samples are of the row's neuron, and a stray if most are not. The curves that are printed go into
search/confidence.py.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import accuracy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import tracker
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from napari_unshuffle import Recording, read_recording, unshuffle
from napari_unshuffle.correction import APPLIED, JOIN
from napari_unshuffle.search import pipeline
from napari_unshuffle.search.confidence import CURVES, SURE, Curve, evidence_of
from napari_unshuffle.search.swaps.stage import source_of
from napari_unshuffle.simulate.injected.swaps import SWAP_PATTERNS
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE

NEAREST = 100  # samples; more than a burst holds, and few enough to ignore a mistake far away
MOST_PER_RUN = 100  # cases' worth of weight, or one flickering pair would outvote a recording
FLOOR_COSTS = 5.0  # nats; cases of one pair or track are not independent, so more than the usual 1
PRIOR_SUCCESSES = 99  # to one failure, with overwhelming evidence: where there are few such cases
MISTAKES = [(kind, "ours") for kind in (*SWAP_PATTERNS, *accuracy.LAPSES)]
MISTAKES += [("one long swap", variant) for variant in ("ours", "dff", "dff")]  # a run holds few


def neuron_around(row, first, last):
    """`row` holds the true neuron of each sample."""
    frames = np.flatnonzero(row >= 0)
    distance = np.maximum(first - frames, frames - last)
    outside = np.flatnonzero(distance > 0)
    if len(outside):
        frames = frames[outside[np.argsort(distance[outside], kind="stable")[:NEAREST]]]
    return np.bincount(row[frames]).argmax() if len(frames) else NO_SAMPLE


def gains(result, neuron):
    """Yield, for each episode and then each stray run, the samples that it helps less those that
    it harms; NaN if the truth does not cover it."""
    rows, board = np.argsort(result.assignment, axis=0), np.indices(neuron.shape)[0]
    after = np.where(result.stray, NO_SAMPLE, np.take_along_axis(neuron, result.assignment, 0))

    def n_at_home(neurons, rows, first, last):
        neurons, rows = neurons[neurons != NO_SAMPLE], rows[neurons != NO_SAMPLE]
        residents = {row: neuron_around(after[row], first, last) for row in set(rows.tolist())}
        return np.sum(neurons == [residents[row] for row in rows]) if len(rows) else np.nan

    for episode in result.episodes:
        a, b, first, last, _, status = episode
        frames = np.arange(first, last + 1)
        if status == APPLIED:  # judged from where the samples were tracked to where they end up
            origins = board[[[a], [b]], frames]
            board[[[b], [a]], frames], goals = origins, rows[origins, frames]
            moved = after[goals, frames]
        else:
            origins = np.repeat([[a], [b]], len(frames), axis=1)
            moved, goals = after[origins, frames], origins[::-1]
        helped = n_at_home(moved, goals, first, last)
        if episode.kind == JOIN:  # A piece that stands alone is not yet with its neuron.
            yield 2 * helped - np.sum(moved != NO_SAMPLE)
        else:
            yield helped - n_at_home(moved, origins, first, last)
    for track, first, last, _, _ in result.stray_runs:
        at = track, slice(first, last + 1)
        yield np.sum(neuron[at] != NO_SAMPLE) - 2 * n_at_home(neuron[at], rows[at], first, last)


def judge(recording, neuron):
    """Correct a recording with the evidence taken at its word, and judge each correction."""
    with (
        patch.dict(CURVES, dict.fromkeys(CURVES, Curve())),
        patch.object(pipeline, "as_correction", wraps=pipeline.as_correction) as last_step,
    ):
        result = unshuffle(recording, threads=1)
    _, identities, swaps, _, _, by_signal = last_step.call_args.args
    sure, suggested = (
        ["join" if episode.kind == JOIN else "hop" for episode in episodes]
        for episodes in (identities.sure, identities.suggested)
    )
    sources = sure + [source_of(e.last + 1 - e.first, identities.by_paths) for e in swaps.episodes]
    sources += suggested + ["stray by motion"] * len(identities.strays)
    # Where the neurons were followed, the signal's strays are never applied.
    sources += [None if identities.by_paths else "stray by signal"] * len(by_signal)
    found = [*result.episodes, *result.stray_runs]
    cases = pd.DataFrame({"source": sources, "gain": list(gains(result, neuron))})
    cases["evidence"] = evidence_of([each.confidence for each in found])
    cases["place"] = [" ".join(map(str, each[:-2])) for each in found]
    return cases.dropna()


def tracked_run(path):
    traces, positions, truth = tracker.read(path)
    cases = judge(Recording(traces, positions=positions), truth.neuron)
    return cases.assign(recording=path.stem, weight=1.0)


def injected_run(path, index, seed):
    truth, (mistake, variant) = Recording(read_recording(path).traces), MISTAKES[index]
    rng = np.random.default_rng([seed, index, truth.n_neurons])
    case = accuracy.make_case(truth, mistake, rng, variant if accuracy.is_raw(truth) else "ours")
    traces = case.observed.traces
    neuron = np.select([np.isnan(traces), case.source < 0], [NO_SAMPLE, NO_NEURON], case.source)
    cases = judge(case.observed, neuron)
    n_alike = cases.groupby("source").gain.transform("size")
    return cases.assign(recording=path.stem, weight=np.minimum(MOST_PER_RUN / n_alike, 1))


def collect(tracked, recordings, n_seeds):
    with ProcessPoolExecutor() as pool:
        runs = [pool.submit(tracked_run, path) for path in sorted(tracked.glob("*.npz"))]
        runs += [
            pool.submit(injected_run, path, index, seed)
            for path in sorted(recordings.iterdir())
            for index in range(len(MISTAKES))
            for seed in range(n_seeds)
        ]
        cases = pd.concat([cases for run in runs if len(cases := run.result())])
    # What a recording shows with nothing put in, it shows in every run. That counts once.
    is_repeat = cases.duplicated(["recording", "source", "place"]) & (cases.gain <= 0)
    return cases[~(is_repeat & (cases.source == "stray by signal"))].reset_index(drop=True)


def fit(cases):
    """Maximum likelihood, with a weak pull towards taking the evidence at its word."""
    # What is less likely than not is listed only in passing, and is no fair sample of its like.
    cases = cases[(cases.gain != 0) & (cases.evidence > 0)]
    evidence, right, weight = (cases[c].to_numpy(float) for c in ("evidence", "right", "weight"))

    def curve(point):
        return Curve(np.exp(point[0]), point[1], *expit(point[2:]))

    def loss(point):
        stated = curve(point).of_evidence(evidence)
        likelihood = weight @ (xlogy(right, stated) + xlogy(1 - right, 1 - stated))
        of_ceiling = np.logaddexp(0, point[2]) + PRIOR_SUCCESSES * np.logaddexp(0, -point[2])
        return (point[0] ** 2 + point[1] ** 2) / 2 + of_ceiling - likelihood

    plain, floored = (
        minimize(loss, start, method="Nelder-Mead") for start in ([0, 0, 4], [0.5, -2, 4, -1])
    )
    return curve(floored.x if floored.fun < plain.fun - FLOOR_COSTS else plain.x)


def held_out(cases):
    """Each case's confidence, by the curve that the other recordings give."""
    confidence = pd.Series(np.nan, cases.index)
    for (source, recording), own in cases.groupby(["source", "recording"]):
        others = cases[(cases.source == source) & (cases.recording != recording)]
        confidence[own.index] = fit(others).of_evidence(own.evidence)
    return confidence


def plot_reliability(cases, path):
    figure, axes = plt.subplots(figsize=(6, 4.4), layout="constrained")
    axes.plot([0.2, 1], [0.2, 1], color="grey", linestyle=":", label="perfect")
    axes.axvline(SURE, color="grey", linewidth=0.5)
    for source, some in cases[cases.gain != 0].groupby("source"):
        bins = some.groupby(np.digitize(some.confidence, [0.5, 0.7, 0.8, SURE, 0.95, 0.99]))
        enough = bins[["confidence", "right"]].mean()[bins.size() >= 10]
        axes.plot(enough.confidence, enough.right, marker="o", label=f"{source} ({len(some):,})")
    axes.set(xlabel="Stated confidence", ylabel="Right, as a share of right and harmful")
    axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tracked", type=Path)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cases", type=Path)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    if args.cases and args.cases.exists():
        cases = pd.read_csv(args.cases)
    else:
        cases = collect(args.tracked, args.recordings, args.seeds)
        if args.cases:
            cases.to_csv(args.cases, index=False)
    cases["right"], cases["harmful"] = cases.gain > 0, cases.gain < 0
    cases["confidence"] = held_out(cases)
    for source, some in cases.groupby("source"):
        print(f'"{source}": Curve({", ".join(f"{x:.4g}" for x in fit(some))}),')
    in_use = cases.groupby("source").evidence.transform(lambda e: CURVES[e.name].of_evidence(e))
    readings = {
        "At its word": expit(cases.evidence),
        "In use": in_use,
        "Held out": cases.confidence,
    }
    for title, stated in readings.items():
        applied = cases[stated >= SURE].groupby("source")
        table = applied[["right", "harmful"]].mean().round(3).assign(applied=applied.size())
        print(f"\n{title}\n{table}")
    if args.plot:
        plot_reliability(cases, args.plot)


if __name__ == "__main__":
    main()
