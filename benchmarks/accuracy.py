"""Accuracy on real recordings with injected swaps, and what each part of the method adds.

    python benchmarks/accuracy.py FOLDER [--seeds 3] [--variants ours,published,...] [--plot FILE]

FOLDER holds one file per recording, in any format that `read_recording` takes without a question.
The solver gets the traces alone, with default settings.
"""

import argparse
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from napari_unshuffle import Recording, read_recording, unshuffle
from napari_unshuffle.correction import APPLIED
from napari_unshuffle.neuron import trace_model
from napari_unshuffle.search.swaps import population, rounds, suspects, traits
from napari_unshuffle.simulate.injection import KINDS, inject
from napari_unshuffle.solver.default import lasting, verdict


def alone(self, *_):
    return trace_model.Surroundings.unknown(self.n_frames)


# Each variant but the first two switches one part off.
VARIANTS = {
    "ours": nullcontext(),
    "published": nullcontext(),
    "no-sum-prior": patch.multiple(trace_model, _PRIOR_SHARE=0.0, _LEAST_PRIOR_FRAMES=0.0),
    "no-population": patch.object(population.Population, "around", alone),
    "no-mirror-cue": patch.object(suspects, "_mirrored_pairs", lambda *_: []),
    "no-traits": patch.object(traits.Traits, "of", lambda *_: None),
    "no-burst-rival": patch.object(lasting, "odds_against_burst", lambda *_: np.inf),
    "no-decoy": patch.object(verdict, "_decoy_evidence", lambda *_: 0.0),
    "no-second-look": patch.object(rounds.Search, "_polish", lambda *_: None),
    "no-reweighing": patch.object(rounds, "reweigh", lambda *_: None),
}


def is_right(episode, source):
    """Whether, in most of its frames, one of the two rows holds a sample of the other's group."""
    frames = np.arange(episode.first, episode.last + 1)
    once = source[episode.a, frames]
    return np.mean((once == episode.b) | (source[once, frames] == episode.b)) > 0.5


def measure(recordings, method, n_seeds):
    """Return a row per run, a row per episode, and the pairs changed with nothing injected."""
    runs, episodes, untouched = [], [], 0
    for name, truth in recordings.items():
        for index, kind in enumerate(KINDS):
            for seed in range(n_seeds):
                rng = np.random.default_rng([seed, index, truth.n_neurons])
                case = inject(truth, [kind], rng, np.arange(truth.n_neurons))
                result = unshuffle(case.observed, method=method)
                runs.append({"recording": name, "kind": kind, **case.score(result)._asdict()})
                episodes += [
                    (kind, e.confidence, is_right(e, case.source)) for e in result.episodes
                ]
        result = unshuffle(truth, method=method)
        untouched += len({e[:2] for e in result.episodes if e.status == APPLIED})
    return (
        pd.DataFrame(runs),
        pd.DataFrame(episodes, columns=["kind", "stated", "right"]),
        untouched,
    )


def plot_reliability(episodes, path):
    figure, axes = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
    axes.plot([0.25, 1], [0.25, 1], color="grey", linestyle=":", label="perfect")
    edges = [0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 1.01]
    for kind, some in episodes.groupby("kind", sort=False):
        bins = some.groupby(np.digitize(some.stated, edges))[["stated", "right"]]
        enough = bins.mean()[bins.size() >= 10]
        axes.plot(enough.stated, enough.right, marker="o", label=f"{kind} ({len(some):,})")
    axes.set(xlabel="Stated confidence", ylabel="Share of episodes that are right")
    axes.legend(title="Injected swaps (episodes)", fontsize=8, title_fontsize=8)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--variants", default="ours", help=f"any of {','.join(VARIANTS)}")
    parser.add_argument("--plot", type=Path, help="where to save the reliability plot")
    args = parser.parse_args()
    recordings = {
        p.stem: Recording(read_recording(p).traces) for p in sorted(args.folder.iterdir())
    }
    for variant in args.variants.split(","):
        with VARIANTS[variant]:
            method = "published" if variant == "published" else "sssr"
            runs, episodes, untouched = measure(recordings, method, args.seeds)
        runs["repaired"] = runs.repaired.clip(lower=-1)
        table = runs.pivot_table("repaired", "recording", "kind", sort=False)
        table.loc["mean"] = table.mean()
        sure = episodes[episodes.stated >= 0.9]
        print(f"\n{variant}\n{table.round(2).to_string()}")
        print(f"Groups found: {runs.n_found.sum()} of {runs.n_groups.sum()}")
        print(f"False pairs: {runs.n_false.sum()}; with nothing injected: {untouched}")
        print(f"Right, of {len(sure):,} episodes given 0.9 or more: {sure.right.mean():.3f}")
        print(sure.groupby("kind", sort=False).right.mean().round(3).to_dict(), flush=True)
        if args.plot and variant == "ours":
            plot_reliability(episodes, args.plot)


if __name__ == "__main__":
    main()
