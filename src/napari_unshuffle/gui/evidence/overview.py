"""All neurons over time, with a stroke wherever one takes part in a correction."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal

from napari_unshuffle.correction import APPLIED, JOIN, REJECTED, STRAY, SUGGESTED
from napari_unshuffle.gui.evidence.items import TIME_TITLE, Panel
from napari_unshuffle.gui.style import SUGGESTED_COLOUR, Palette
from napari_unshuffle.layers.results.outputs import CHANGED_COLOUR
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entries import Entry

# By kind if applied, else by status: the colour, and the width in pixels, which tells them apart
# without it. Joins are long and many, so they lie lowest. Strays take the theme's text colour.
STROKES = {
    JOIN: ("#0072B2", 2),
    REJECTED: ("#888888", 1),
    APPLIED: (CHANGED_COLOUR, 3),
    STRAY: ("", 4),
    SUGGESTED: (SUGGESTED_COLOUR, 6),
}
FULL_ROW = 4  # in pixels: on lower rows the strokes are thinner, or they would run together
REACH = 8  # in pixels: how near a click must be to a stroke


def stroke_of(entry: Entry) -> str:
    return entry.kind if entry.status == APPLIED and entry.kind in STROKES else entry.status


class Overview(pg.GraphicsLayoutWidget):
    """A click on a stroke selects that entry, and one elsewhere the neuron."""

    entry_picked = Signal(int)
    neuron_picked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Where the corrections lie. Click one to review it, and scroll to zoom.")
        self.panel = Panel()
        self.addItem(self.panel)
        self.panel.invertY()
        self.panel.setMouseEnabled(x=True, y=True)
        self.strokes = {status: pg.PlotCurveItem() for status in STROKES}
        for strokes in self.strokes.values():
            self.panel.addItem(strokes)
        self.scene().sigMouseClicked.connect(self.panel.take_click)
        self.panel.clicked.connect(self._pick)
        self.panel.sigYRangeChanged.connect(self._fit_rows)
        self.panel.getViewBox().sigResized.connect(self._fit_rows)
        self._names: list[str] = []
        self.colours = dict.fromkeys(STROKES, "gray")
        self._entries: Mapping[int, Entry] = {}

    def set_up(self, recording: Recording, palette: Palette) -> None:
        self._names = list(recording.names)
        self.colours = {name: colour or palette.text for name, (colour, _) in STROKES.items()}
        self.setBackground(palette.background)
        self.panel.set_up(recording, palette)
        self.panel.setLabel("bottom", TIME_TITLE)
        self.panel.setLimits(yMin=-1, yMax=recording.n_neurons)
        self.panel.setRange(xRange=(0, recording.n_frames), yRange=(-1, recording.n_neurons))
        self._fit_rows()

    def show_entries(self, entries: Mapping[int, Entry]) -> None:
        self._entries = entries
        for name, strokes in self.strokes.items():
            own = (entry for entry in entries.values() if stroke_of(entry) == name)
            spans = np.reshape([(e.a, e.b, e.first, e.last) for e in own], (-1, 4))
            # From the first frame to the last, in the row of each of the two tracks.
            x = spans[:, [2, 3, 2, 3]] + [-0.5, 0.5, -0.5, 0.5]
            strokes.setData(x.ravel(), spans[:, [0, 0, 1, 1]].ravel(), connect="pairs")

    def _fit_rows(self) -> None:
        low, high = self.panel.viewRange()[1]
        lines = max(self.panel.getViewBox().height() / self.fontMetrics().height(), 1)
        ticks = list(enumerate(self._names))[:: int((high - low) / lines) + 1]
        self.panel.getAxis("left").setTicks([ticks])
        share = min(self.panel.getViewBox().height() / (high - low) / FULL_ROW, 1)
        for name, (_, width) in STROKES.items():
            pen = pg.mkPen(self.colours[name], width=max(width * share, 1))
            pen.setCapStyle(Qt.PenCapStyle.SquareCap)  # a single frame stays visible
            self.strokes[name].setPen(pen)

    def _pick(self, x: float, y: float) -> None:
        width, height = self.panel.getViewBox().viewPixelSize()

        def distance(key: int) -> float:
            e = self._entries[key]
            across = min(abs(e.a - y), abs(e.b - y)) / height
            return float(np.hypot(max(e.first - x, x - e.last, 0) / width, across))

        # Of several under the mouse, the shortest: the others can be clicked elsewhere.
        nearest = min(
            self._entries,
            key=lambda k: (round(distance(k)), self._entries[k].n_frames),
            default=None,
        )
        if nearest is not None and distance(nearest) <= REACH:
            self.entry_picked.emit(nearest)
        elif 0 <= round(y) < len(self._names):
            self.neuron_picked.emit(round(y), round(x))
