"""Redraw the paper's experiments on synthetic signals, with our periodic solver beside them.

python benchmarks/paper.py --trials 50 --out docs/images
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from hard_em import hard_em
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from napari_unshuffle.simulate.paper import PaperPair, paper_pair
from napari_unshuffle.solver.metrics import normalized_mse, weighted_accuracy
from napari_unshuffle.solver.periodic import solve_periodic
from napari_unshuffle.solver.published import sssr_published
from napari_unshuffle.solver.published.regression import exchange_gain, shuffled_regression
from napari_unshuffle.solver.published.signal_model import sensing_matrix
from napari_unshuffle.solver.published.support import estimate_times

# The paper's settings. It constrains the amplitudes' sign only on real traces.
N_FRAMES, N_EVENTS, HALF_LIFE, NONNEGATIVE = 121, 4, 7.5, False
SNR_LABEL = "SNR (dB)"
COLOURS = {
    "published": "tab:red",
    "published, known support": "tab:gray",
    "published, refined": "tab:green",
    "ours": "tab:blue",
    "HardEM": "tab:purple",
    "no shuffling": "tab:brown",
}

# For each method, its value of each score.
Scores = dict[str, dict[str, float]]


def score_supports(trial: PaperPair) -> Scores:
    matrix = sensing_matrix(trial.event_times, N_FRAMES, trial.half_life)
    known = shuffled_regression(trial.observed, [matrix, matrix], NONNEGATIVE).fitted
    published = sssr_published(trial.observed, N_EVENTS, trial.half_life, nonnegative=NONNEGATIVE)
    ours = solve_periodic(trial.observed, N_EVENTS, trial.half_life)
    results = {
        "published, known support": (known, exchange_gain(trial.observed, known) > 0),
        "published": (published.fitted, published.swapped),
        "ours": (ours.fitted, ours.swapped),
    }
    return {
        method: {
            "WA": weighted_accuracy(trial.clean, trial.swapped, swapped),
            "nMSE": normalized_mse(trial.clean, fitted),
        }
        for method, (fitted, swapped) in results.items()
    }


def score_hard_em(trial: PaperPair) -> Scores:
    published = sssr_published(trial.observed, N_EVENTS, HALF_LIFE, nonnegative=NONNEGATIVE)
    matrix = sensing_matrix(published.event_times, N_FRAMES, HALF_LIFE)
    curves = {
        "HardEM": hard_em(trial.observed, matrix),
        "published": published.fitted,
        "ours": solve_periodic(trial.observed, N_EVENTS, HALF_LIFE).fitted,
    }
    return {method: {"nMSE": normalized_mse(trial.clean, c)} for method, c in curves.items()}


def score_refinement(trial: PaperPair) -> Scores:
    supports = [estimate_times(trace, N_EVENTS // 2, HALF_LIFE) for trace in trial.noisy]
    matrices = [sensing_matrix(times, N_FRAMES, HALF_LIFE) for times in supports]
    bound = [m @ np.linalg.pinv(m) @ trace for m, trace in zip(matrices, trial.noisy, strict=True)]
    results = {"no shuffling": (np.concatenate(supports), np.stack(bound))}
    for method, refine in (("published", False), ("published, refined", True)):
        fit = sssr_published(
            trial.observed, N_EVENTS, HALF_LIFE, nonnegative=NONNEGATIVE, refine=refine
        )
        results[method] = fit.event_times, fit.fitted
    return {
        method: {
            "nMSE of the times": time_error(trial.event_times, times),
            "nMSE": normalized_mse(trial.clean, fitted),
        }
        for method, (times, fitted) in results.items()
    }


def time_error(truth: np.ndarray, times: np.ndarray) -> float:
    """Return the nMSE of the event times, matched one to one around the period."""
    errors = ((np.subtract.outer(truth, times) + N_FRAMES / 2) % N_FRAMES - N_FRAMES / 2) ** 2
    return errors[linear_sum_assignment(errors)].sum() / (truth**2).sum()


def sweep(
    panels: Sequence[Axes],
    score: Callable[[PaperPair], Scores],
    n_trials: int,
    setting: str,
    values: Sequence[int],
    **fixed: float,
) -> None:
    """Vary one setting; plot and print WA's mean, and each nMSE's median and quartiles."""
    trials = [
        [score(paper_pair(seed, **{setting: value}, **fixed)) for seed in range(n_trials)]
        for value in values
    ]
    print(f"\n{fixed}, {setting} = {list(values)}")
    for method, names in trials[0][0].items():
        for panel, name in zip(panels, names, strict=True):
            table = np.array([[trial[method][name] for trial in row] for row in trials])
            if name == "WA":
                centre = table.mean(axis=1)
            else:
                low, centre, high = np.percentile(table, [25, 50, 75], axis=1)
                panel.fill_between(values, low, high, color=COLOURS[method], alpha=0.15, lw=0)
                panel.set_yscale("log")
            panel.plot(values, centre, ".-", color=COLOURS[method], label=method)
            panel.set(ylabel=name, xlabel=SNR_LABEL if setting == "snr_db" else "swapped frames")
            print(f"{method:26}{name:18}", *(f"{value:9.3g}" for value in centre), flush=True)


def draw_kernel(half_life: float, n_trials: int) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    columns = figure.subplots(2, 3, sharey="row").T
    for panels, n_swapped in zip(columns, (30, 40, 60), strict=True):
        fixed = {"half_life": half_life, "n_swapped": n_swapped}
        sweep(panels, score_supports, n_trials, "snr_db", range(-10, 51, 10), **fixed)
        panels[0].set_title(f"{n_swapped} of {N_FRAMES} frames swapped")
    return figure


def draw_hard_em(n_trials: int) -> Figure:
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    sweep([left], score_hard_em, n_trials, "snr_db", range(0, 51, 10), n_swapped=12)
    sweep([right], score_hard_em, n_trials, "n_swapped", range(1, 58, 4), snr_db=30)
    left.set_title("12 frames swapped")
    right.set_title("30 dB")
    return figure


def draw_refinement(n_trials: int) -> Figure:
    figure = Figure(figsize=(9, 3), layout="constrained")
    panels = figure.subplots(1, 2)
    sweep(panels, score_refinement, n_trials, "snr_db", range(0, 61, 10), n_swapped=40)
    figure.suptitle("40 frames swapped")
    return figure


EXPERIMENTS: dict[str, Callable[[int], Figure]] = {
    "spikes": lambda n_trials: draw_kernel(0.0, n_trials),
    "exponentials": lambda n_trials: draw_kernel(HALF_LIFE, n_trials),
    "hard-em": draw_hard_em,
    "refinement": draw_refinement,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=50, help="per point; the paper has 1000")
    parser.add_argument("--out", type=Path, default=Path("docs/images"), help="folder for plots")
    parser.add_argument("--only", choices=EXPERIMENTS, help="run just this experiment")
    arguments = parser.parse_args()
    if arguments.trials < 1:
        parser.error("--trials must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in [arguments.only] if arguments.only else EXPERIMENTS:
        figure = EXPERIMENTS[name](arguments.trials)
        figure.axes[0].legend(fontsize="small")
        figure.savefig(arguments.out / f"paper-{name}.png", dpi=80)


if __name__ == "__main__":
    main()
