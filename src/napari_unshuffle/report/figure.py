"""The figure of one pair. Names are left to the caption, where any alphabet can be shown."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode

COLOURS = ("#0072B2", "#D55E00")  # Okabe and Ito's, which colour-blind readers can tell apart
WIDTH, HEIGHT, DPI = 9, 3, 100  # in inches: the width of the page's text
_SHADES = {APPLIED: "#dddddd", SUGGESTED: "#f7efb0"}


def draw_pair(correction: Correction, pair: tuple[int, int], episodes: Sequence[Episode]) -> bytes:
    """Return a PNG of both traces before and after, with the swaps shaded."""
    recording = correction.recording
    step = 1 / (recording.frame_rate or 1)
    time = np.arange(recording.n_frames) * step
    figure = Figure(figsize=(WIDTH, HEIGHT), dpi=DPI)
    figure.subplots_adjust(left=0.09, right=0.98, bottom=0.16, top=0.94, hspace=0.1)
    before, after = figure.subplots(2, sharex=True, sharey=True)
    panels = ((before, "Before", recording.traces), (after, "After", correction.corrected))
    for axes, title, traces in panels:
        for status, colour in _SHADES.items():
            ends = [(e.first - 0.5, e.last + 0.5) for e in episodes if e.status == status]
            boxes = [[(x, 0), (x, 1), (y, 1), (y, 0)] for x, y in np.multiply(ends, step)]
            bands = PolyCollection(boxes, color=colour, transform=axes.get_xaxis_transform())
            axes.add_collection(bands, autolim=False)
        for row, colour in zip(pair, COLOURS, strict=True):
            axes.plot(time, np.ma.masked_invalid(traces[row]), color=colour, linewidth=0.7)
        axes.set_ylabel(title)
    after.set_xlim(-step / 2, time[-1] + step / 2)
    after.set_xlabel("Time (s)" if recording.frame_rate else "Frame")
    image = BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
