"""Accuracy on real recordings with injected mistakes, and what each part of the method adds.

    python benchmarks/accuracy.py FOLDER [--seeds 3] [--variants ours,dff,published,...]

FOLDER holds one file per recording, in any format that `read_recording` takes without a question.
The solver gets the traces alone, with default settings. The variants `dff` and `z-score` normalise
each row after the swaps, and leave out the recordings that are not raw.
"""

import argparse
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from napari_unshuffle import Recording, read_recording, unshuffle
from napari_unshuffle.correction import APPLIED
from napari_unshuffle.neuron import trace_model
from napari_unshuffle.search.swaps import exchanged_statistics, population, rounds, suspects
from napari_unshuffle.simulate.injected.breaks_and_strays import inject_breaks, inject_strays
from napari_unshuffle.simulate.injected.swaps import MOST_GROUPS, SWAP_PATTERNS, inject
from napari_unshuffle.solver.default import alternate, lasting, verdict


def alone(self, pair, nearby, frames):
    return trace_model.Covariates.unknown(frames.stop - frames.start)


def single_frames(problem, counts, rates, learned=alternate._learned):
    """As in the paper: whether a frame is swapped says nothing of the next."""
    start, stop, _ = learned(problem, counts, rates)
    return alternate.Rates(start / (start + stop), stop / (start + stop), 0.0)


LAPSES = {"strays": inject_strays, "breaks": inject_breaks}
NORMALISERS = {
    "dff": lambda x: x / np.nanquantile(x, 0.2, axis=1, keepdims=True) - 1,
    "z-score": lambda x: (x - np.nanmean(x, 1, keepdims=True)) / np.nanstd(x, 1, keepdims=True),
}
# Each of these variants switches one part off.
WITHOUT = {
    "no-sum-prior": patch.multiple(trace_model, _PRIOR_SHARE=0.0, _LEAST_PRIOR_FRAMES=0.0),
    "no-alternation": patch.object(alternate, "improve", lambda _, solution, *__: solution),
    "no-runs": patch.multiple(
        alternate,
        _learned=single_frames,
        rare_swaps=lambda n: alternate.Rates(3 / n, 1 - 3 / n, 1e-300),
    ),
    "no-population": patch.object(population.Population, "covariates", alone),
    "no-mirroring": patch.object(suspects, "_mirrored_pairs", lambda *_: []),
    "no-statistics": patch.object(exchanged_statistics.TraceStatistics, "of", lambda *_: None),
    "no-burst-rival": patch.object(lasting, "odds_against_burst", lambda *_: np.inf),
    "no-control": patch.object(verdict, "_control_evidence", lambda *_: 0.0),
    "no-continuity": patch.object(
        verdict, "_held_to_continuity", lambda _, s: verdict._fast_chain(s)
    ),
    "no-hidden-bursts": patch.object(verdict, "_with_hidden_bursts", lambda _, solution: solution),
    "no-recheck": patch.object(rounds.Search, "_recheck", lambda *_: None),
    "no-reweighing": patch.object(rounds, "reweigh", lambda *_: None),
}


def is_raw(recording):
    return np.nanquantile(recording.traces, 0.01) > 0


def make_case(truth, mistake, rng, variant="ours"):
    rows = np.arange(truth.n_neurons)
    if mistake in LAPSES:
        return LAPSES[mistake](truth, rng, rows, MOST_GROUPS)
    case = inject(truth, [mistake], rng, rows)
    if variant not in NORMALISERS:
        return case
    observed = replace(case.observed, traces=NORMALISERS[variant](case.observed.traces))
    return case._replace(observed=observed, has_own_units=True)


def measure(recordings, variant, n_seeds):
    """Return a row per run, and the pairs changed and tracks blanked with nothing injected."""
    runs, pairs, blanked = [], 0, 0
    method = "published" if variant == "published" else "sssr"
    for name, truth in recordings.items():
        if variant in NORMALISERS and not is_raw(truth):
            continue
        for index, kind in enumerate(
            [*SWAP_PATTERNS, *LAPSES] if variant == "ours" else SWAP_PATTERNS
        ):
            for seed in range(n_seeds):
                rng = np.random.default_rng([seed, index, truth.n_neurons])
                case = make_case(truth, kind, rng, variant)
                result = unshuffle(case.observed, method=method)
                score = case.score(result)._asdict()
                if (
                    kind in SWAP_PATTERNS
                ):  # Strays that the recording has of its own are counted below.
                    score["n_false"] = case.false_alarms(replace(result, stray_runs=()))
                runs.append({"recording": name, "kind": kind, **score})
        result = unshuffle(NORMALISERS.get(variant, np.asarray)(truth.traces), method=method)
        pairs += len({e[:2] for e in result.episodes if e.status == APPLIED})
        blanked += result.stray.any(axis=1).sum()
    return pd.DataFrame(runs), pairs, blanked


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    variants = ["ours", "published", *NORMALISERS, *WITHOUT]
    parser.add_argument("--variants", default="ours", help=f"any of {','.join(variants)}")
    args = parser.parse_args()
    recordings = {
        p.stem: Recording(read_recording(p).traces) for p in sorted(args.folder.iterdir())
    }
    for variant in args.variants.split(","):
        if variant not in variants:
            parser.error(f"There is no variant {variant}.")
        with WITHOUT.get(variant, nullcontext()):
            runs, pairs, blanked = measure(recordings, variant, args.seeds)
        runs["repaired"] = runs.repaired.clip(lower=-1)
        table = runs.pivot_table("repaired", "recording", "kind", sort=False)
        table.loc["mean"] = table.mean()
        swaps = runs[runs.kind.isin(SWAP_PATTERNS)]
        print(f"\n{variant}\n{table.round(2).to_string()}")
        print(f"Swapped groups found: {swaps.n_found.sum()} of {swaps.n_groups.sum()}")
        print(f"False pairs: {swaps.n_false.sum()} in {len(swaps)} runs")
        print(f"Runs that did harm: {runs.repaired[runs.repaired < 0].round(2).tolist()}")
        print(f"With nothing injected: {pairs} pairs changed, {blanked} tracks blanked", flush=True)


if __name__ == "__main__":
    main()
