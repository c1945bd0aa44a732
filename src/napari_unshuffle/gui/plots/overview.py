"""All neurons over time, with a stroke wherever one takes part in a swap."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal

from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED
from napari_unshuffle.gui.palette import DOUBTFUL_COLOUR, Palette
from napari_unshuffle.gui.plots.panel import Panel, time_title
from napari_unshuffle.layers.rasters import CHANGED_COLOUR
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import Entry

# The colour, and the width in pixels, which tells them apart without it.
STROKES = {REJECTED: ("#888888", 1), APPLIED: (CHANGED_COLOUR, 3), SUGGESTED: (DOUBTFUL_COLOUR, 6)}
REACH = 8  # in pixels: how near a click must be to a stroke


class Overview(pg.GraphicsLayoutWidget):
    """A click on a stroke selects that swap, and one elsewhere the neuron."""

    swap_picked = Signal(int)
    neuron_picked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Where the swaps lie. Click one to review it, and scroll to zoom.")
        self.panel = Panel()
        self.addItem(self.panel)
        self.panel.invertY()
        self.panel.setMouseEnabled(x=True, y=True)
        self.strokes = {status: pg.PlotCurveItem() for status in STROKES}
        for status, (colour, width) in STROKES.items():
            pen = pg.mkPen(colour, width=width)
            pen.setCapStyle(Qt.PenCapStyle.SquareCap)  # a single frame stays visible
            self.strokes[status].setPen(pen)
            self.panel.addItem(self.strokes[status])
        self.scene().sigMouseClicked.connect(self.panel.take_click)
        self.panel.clicked.connect(self._pick)
        self.panel.sigYRangeChanged.connect(self._name_rows)
        self.panel.getViewBox().sigResized.connect(self._name_rows)
        self._names: list[str] = []
        self._entries: Mapping[int, Entry] = {}

    def set_up(self, recording: Recording, palette: Palette) -> None:
        self._names = list(recording.names)
        self.setBackground(palette.background)
        self.panel.set_up(recording, palette)
        self.panel.setLabel("bottom", time_title(recording))
        self.panel.setLimits(yMin=-1, yMax=recording.n_neurons)
        self.panel.setRange(xRange=(0, recording.n_frames), yRange=(-1, recording.n_neurons))
        self._name_rows()

    def show_entries(self, entries: Mapping[int, Entry]) -> None:
        self._entries = entries
        for status, strokes in self.strokes.items():
            swaps = np.reshape([e[:4] for e in entries.values() if e.status == status], (-1, 4))
            x = swaps[:, [2, 3, 2, 3]] + [-0.5, 0.5, -0.5, 0.5]
            strokes.setData(x.ravel(), swaps[:, [0, 0, 1, 1]].ravel(), connect="pairs")

    def _name_rows(self) -> None:
        low, high = self.panel.viewRange()[1]
        lines = max(self.panel.getViewBox().height() / self.fontMetrics().height(), 1)
        ticks = list(enumerate(self._names))[:: int((high - low) / lines) + 1]
        self.panel.getAxis("left").setTicks([ticks])

    def _pick(self, x: float, y: float) -> None:
        width, height = self.panel.getViewBox().viewPixelSize()

        def distance(key: int) -> float:
            e = self._entries[key]
            across = min(abs(e.a - y), abs(e.b - y)) / height
            return float(np.hypot(max(e.first - x, x - e.last, 0) / width, across))

        nearest = min(self._entries, key=distance, default=None)
        if nearest is not None and distance(nearest) <= REACH:
            self.swap_picked.emit(nearest)
        elif 0 <= round(y) < len(self._names):
            self.neuron_picked.emit(round(y), round(x))
