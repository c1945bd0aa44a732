"""The figures of a pair and of a neuron. Names go in the caption, which shows any alphabet."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from napari_unshuffle.colours import neuron_colours
from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode, converted
from napari_unshuffle.recording import Recording

COLOURS = neuron_colours("light", 2)
WIDTH, DPI = 9, 100  # in inches: the width of the page's text
_PANEL_HEIGHT, _MARGINS = 1.2, (0.48, 0.18)  # in inches too; below and above
_SHADES = {APPLIED: "#dddddd", SUGGESTED: "#f7efb0"}


def draw_pair(
    recording: Recording, before: np.ndarray, after: np.ndarray, episodes: Sequence[Episode]
) -> bytes:
    """Return a PNG of two traces before and after, with the swaps shaded."""
    figure, panels = _panels(recording, 2)
    for axes, title, traces in zip(panels, ("Before", "After"), (before, after), strict=True):
        for status, colour in _SHADES.items():
            ends = [(e.first - 0.5, e.last + 0.5) for e in episodes if e.status == status]
            boxes = [[(x, 0), (x, 1), (y, 1), (y, 0)] for x, y in ends]
            bands = PolyCollection(boxes, color=colour, transform=axes.get_xaxis_transform())
            axes.add_collection(bands, autolim=False)
        for trace, colour in zip(traces, COLOURS, strict=True):
            axes.plot(np.ma.masked_invalid(trace), color=colour, linewidth=0.7)
        axes.set_ylabel(title)
    return _png(figure)


def draw_neuron(correction: Correction, row: int) -> bytes:
    """Return a PNG of a cleaned trace that changes colour with its track, and of its strays."""
    figure, (axes,) = _panels(correction.recording, 1)
    trace = correction.cleaned[row]
    kept = np.flatnonzero(np.isfinite(trace))
    piece = np.full(len(trace), -1)
    piece[kept] = np.cumsum(np.diff(correction.assignment[row, kept], prepend=-1) != 0) - 1
    for turn, colour in enumerate(COLOURS):
        shown = np.where((piece >= 0) & (piece % 2 == turn), trace, np.nan)
        # With dots, since a piece of one sample has no line.
        axes.plot(shown, ".-", color=colour, linewidth=0.7, markersize=1.5)
    stray = correction.stray[row]
    whole = converted(
        correction.recording.traces, correction.assignment[row], row, correction.lines
    )
    axes.plot(np.flatnonzero(stray), whole[stray], "kx", markersize=3, mew=0.6)
    return _png(figure)


def _panels(recording: Recording, number: int) -> tuple[Figure, Sequence[Axes]]:
    """Return a figure and its panels, over an axis that counts frames as the tables do."""
    height = number * _PANEL_HEIGHT + sum(_MARGINS)
    figure = Figure(figsize=(WIDTH, height), dpi=DPI)
    below, above = np.divide(_MARGINS, height)
    figure.subplots_adjust(left=0.09, right=0.98, bottom=below, top=1 - above, hspace=0.1)
    panels = list(figure.subplots(number, sharex=True, sharey=True, squeeze=False)[:, 0])
    panels[-1].set_xlim(-0.5, recording.n_frames - 0.5)
    rate = f" ({recording.frame_rate:.3g} per second)" if recording.frame_rate else ""
    panels[-1].set_xlabel(f"Frame{rate}")
    return figure, panels


def _png(figure: Figure) -> bytes:
    image = BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
