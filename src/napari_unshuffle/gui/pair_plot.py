"""The two traces of a pair, before and after the correction."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QBrush, QColor
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_unshuffle.correction import Correction, Episode
from napari_unshuffle.gui.palette import Palette
from napari_unshuffle.layers.pairs import Pair

# Of 255. The shading is grey, since colour stands for the neurons, and faint beside the traces.
SHADE_ALPHA, HATCH_ALPHA = 45, 90
MIN_HEIGHT = 170  # in pixels: two panels in which a transient can still be made out


class PairPlot(QWidget):
    """Two panels on one time axis, with the swaps shaded and a cursor that can be dragged."""

    frame_picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "The two neurons' traces. Shaded frames were corrected; hatched ones are doubtful.\n"
            "Scroll to zoom and drag to pan. Click, or drag the line, to show that frame."
        )
        self.legend = QLabel()
        self.legend.setWordWrap(True)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setMinimumHeight(MIN_HEIGHT)
        self._canvas.ci.setContentsMargins(0, self.fontMetrics().height() // 2, 0, 0)  # top tick
        self.before, self.after = (self._canvas.addPlot(row, 0, enableMenu=False) for row in (0, 1))
        self.after.setXLink(self.before)
        self.before.getAxis("bottom").setStyle(showValues=False)
        self.cursors = [pg.InfiniteLine(movable=True) for _ in range(2)]
        for panel, cursor in zip((self.before, self.after), self.cursors, strict=True):
            panel.setMouseEnabled(x=True, y=False)
            panel.hideButtons()
            cursor.setZValue(1)
            cursor.sigDragged.connect(self._on_drag)
        self._canvas.scene().sigMouseClicked.connect(self._on_click)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.legend)
        layout.addWidget(self._canvas, stretch=1)

    def show_pair(self, correction: Correction, pair: Pair, palette: Palette) -> None:
        recording, rows = correction.recording, [pair.a, pair.b]
        self._canvas.setBackground(palette.background)
        self.legend.setText(_legend([recording.names[row] for row in rows], pair, palette))
        finite = recording.traces[rows][np.isfinite(recording.traces[rows])]
        low, high = float(finite.min()), float(finite.max())
        panels = [
            (self.before, "Before", recording.traces[rows]),
            (self.after, "After", correction.corrected[rows]),
        ]
        for (panel, title, traces), cursor in zip(panels, self.cursors, strict=True):
            panel.clear()
            panel.addItem(_bands(pair.applied, low, high, palette, hatched=False))
            panel.addItem(_bands(pair.suggested, low, high, palette, hatched=True))
            for trace, colour in zip(traces, palette.neurons, strict=True):
                panel.plot(trace.astype(float), pen=colour, connect="finite")
            cursor.setPen(palette.text)
            cursor.setHoverPen(palette.text, width=3)
            cursor.setBounds((0, recording.n_frames - 1))
            panel.addItem(cursor, ignoreBounds=True)
            for side in ("left", "bottom"):
                panel.getAxis(side).setPen(palette.text)
                panel.getAxis(side).setTextPen(palette.text)
                panel.getAxis(side).enableAutoSIPrefix(False)
                panel.getAxis(side).setStyle(maxTickLevel=1)
            panel.setLabel("left", title)
            panel.setLimits(xMin=-0.5, xMax=recording.n_frames - 0.5)
            panel.setRange(xRange=(-0.5, recording.n_frames - 0.5), yRange=(low, high))
        self.after.setLabel("bottom", "Frame")

    def show_cursor(self, frame: int | None) -> None:
        """Move the cursor, or hide it where there is no movie."""
        for cursor in self.cursors:
            cursor.setVisible(frame is not None)
            cursor.setValue(frame or 0)

    def _on_drag(self, cursor: pg.InfiniteLine) -> None:
        self.frame_picked.emit(round(cursor.value()))

    def _on_click(self, event: "pg.GraphicsScene.mouseEvents.MouseClickEvent") -> None:
        for view in (self.before.getViewBox(), self.after.getViewBox()):
            if view.sceneBoundingRect().contains(event.scenePos()):
                self.frame_picked.emit(round(view.mapSceneToView(event.scenePos()).x()))


def _bands(
    episodes: Sequence[Episode], low: float, high: float, palette: Palette, *, hatched: bool
) -> pg.BarGraphItem:
    """One item for all episodes, as a pair can have thousands."""
    colour = QColor(palette.text)
    colour.setAlpha(HATCH_ALPHA if hatched else SHADE_ALPHA)
    pattern = Qt.BrushStyle.BDiagPattern if hatched else Qt.BrushStyle.SolidPattern
    # The outline keeps a single frame visible when it is narrower than a pixel.
    outline = pg.mkPen(colour, style=Qt.PenStyle.DotLine if hatched else Qt.PenStyle.SolidLine)
    return pg.BarGraphItem(
        x0=np.array([episode.first - 0.5 for episode in episodes]),
        x1=np.array([episode.last + 0.5 for episode in episodes]),
        y0=2 * low - high,  # well beyond the view
        y1=2 * high - low,
        pen=outline,
        brush=QBrush(colour, pattern),
    )


def _legend(names: Sequence[str], pair: Pair, palette: Palette) -> str:
    entries = [
        f'<b style="color: {colour}">━&nbsp;{escape(name)}</b>'
        for name, colour in zip(names, palette.neurons, strict=True)
    ]
    entries += ["▒&nbsp;corrected"] * bool(pair.applied)
    entries += ["▨&nbsp;doubtful"] * bool(pair.suggested)
    return " &nbsp; ".join(entries)
