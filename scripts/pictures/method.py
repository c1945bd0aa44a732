"""The plots of the tutorial on how it works."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_unshuffle import sssr
from napari_unshuffle.report.figure import COLOURS
from napari_unshuffle.simulate.samples import load_pair_sample


def draw_method_figures(folder: Path) -> None:
    pair = load_pair_sample().observed
    fit = sssr(pair, periodic=True)

    above, below = _panels("The two traces, as tracked", "Their sum, and the events found in it")
    _plot_pair(above, pair, marker=".")
    below.plot(pair.sum(axis=0), color="black", marker=".", linewidth=1)
    for time in fit.event_times:
        below.axvline(time, color="grey", linestyle=":")
    above.figure.savefig(folder / "how-sum.png")

    above, below = _panels("Each neuron's fitted curve, over the samples as tracked", "Corrected")
    _plot_pair(above, pair, marker=".", linestyle="")
    _plot_pair(above, fit.fitted)
    _plot_pair(below, np.where(fit.swapped, pair[::-1], pair), marker=".")
    for frame in np.flatnonzero(fit.swapped):
        below.axvspan(frame - 0.5, frame + 0.5, color="0.88", linewidth=0)
    above.figure.savefig(folder / "how-fit.png")


def _panels(*titles: str):
    figure = Figure(figsize=(8, 4.2), dpi=100, layout="constrained")
    panels = figure.subplots(len(titles), sharex=True, sharey=True)
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, loc="left")
        panel.set_ylabel("Brightness")
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("Frame")
    return panels


def _plot_pair(panel, traces: np.ndarray, **style) -> None:
    for trace, colour in zip(traces, COLOURS, strict=True):
        panel.plot(trace, color=colour, linewidth=1, **style)
