"""The selected neurons' traces before and after, over the rest of the evidence."""

from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSizePolicy

from napari_unshuffle.gui.palette import Palette
from napari_unshuffle.gui.plots.curves import BLANKED, FIT, PANELS, is_lone, thinned
from napari_unshuffle.gui.plots.panel import Panel, time_title
from napari_unshuffle.gui.plots.spans import Bands, Handles
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import Entry

TRACES = PANELS[:2]
TRACE_STRETCH = 2  # a trace's panel against one of the others
AXIS_WIDTH = 44  # in pixels, alike in all panels so that their frames line up
# Around a swap: as many frames again on each side, and enough to see a transient decay.
MIN_MARGIN = 30
DOT_SIZE, CROSS_SIZE = 3, 6  # in pixels
CROSS_OPACITY = 0.5  # what was left out must not outshine what was kept


class PairPlot(pg.GraphicsLayoutWidget):
    """Panels on one time axis. The items are made once, as a decision must redraw quickly."""

    frame_picked = Signal(int)
    span_dragged = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "Shaded frames are corrected; hatched ones are doubtful. Drag a dashed line to move\n"
            "the end of a correction. Click to show that frame, scroll to zoom, drag to pan."
        )
        self.ci.setContentsMargins(0, 2, 6, 0)
        self.ci.setSpacing(3)
        self.panels = {name: Panel() for name in PANELS}
        self.curves = {name: [pg.PlotCurveItem(), pg.PlotCurveItem()] for name in (*PANELS, FIT)}
        self.dots = {
            name: [pg.ScatterPlotItem(pen=None, size=DOT_SIZE) for _ in range(2)] for name in TRACES
        }
        self.crosses = [pg.ScatterPlotItem(symbol="x", pen=None, size=CROSS_SIZE) for _ in range(2)]
        self.bands = [Bands() for _ in TRACES]
        self.handles = [Handles() for _ in TRACES]
        self._titles = {name: pg.LabelItem(name, justify="left") for name in PANELS}
        self._values: Mapping[str, Sequence[np.ndarray | None]] = {}
        self._shown: list[str] = []
        self._axis = pg.AxisItem("bottom")
        self._axis.enableAutoSIPrefix(False)
        self._axis.setStyle(maxTickLevel=0)
        self._time_title = pg.LabelItem(justify="left")
        self._build()

    def set_up(self, recording: Recording, palette: Palette) -> None:
        self._n_frames, self._palette = recording.n_frames, palette
        self.setBackground(palette.background)
        self._time_title.setText(time_title(recording), color=palette.text)
        self._axis.setScale(1 / (recording.frame_rate or 1))
        self._axis.setPen(palette.text)
        self._axis.setTextPen(palette.text)
        for name, panel in self.panels.items():
            panel.set_up(recording, palette)
            self._titles[name].setText(name, color=palette.text)
        for name, curves in self.curves.items():
            is_of_both = name in ("Swap prob.", "Distance")
            for curve, colour in zip(curves, palette.neurons, strict=True):
                style = Qt.PenStyle.DotLine if name == FIT else Qt.PenStyle.SolidLine
                curve.setPen(palette.text if is_of_both or name == FIT else colour, style=style)
        for pair in self.dots.values():
            for dots, colour in zip(pair, palette.neurons, strict=True):
                dots.setBrush(colour)
        for crosses in self.crosses:
            crosses.setBrush(palette.text)
            crosses.setOpacity(CROSS_OPACITY)

    def show_curves(
        self,
        values: Mapping[str, Sequence[np.ndarray | None]],
        entries: Collection[Entry],
        around: tuple[int, int] | None,
    ) -> None:
        """Draw these, and zoom to the frames `around` if they are given."""
        self._values = {}  # nothing to draw at each step of the zoom
        if (shown := [name for name in PANELS if name in values]) != self._shown:
            self._arrange(shown)
        if around is not None:
            margin = max(around[1] - around[0], MIN_MARGIN)
            ends = max(around[0] - margin, -0.5), min(around[1] + margin, self._n_frames - 0.5)
            self.panels["Before"].setXRange(*ends, padding=0)
        for bands in self.bands:
            bands.show_entries(entries, self._palette)
        self._values = values
        self._draw()

    def show_handles(self, span: tuple[int, int] | None, colour: str) -> None:
        for handles in self.handles:
            handles.show_span(span, self._n_frames, colour)

    def show_cursor(self, frame: int) -> None:
        for panel in self.panels.values():
            panel.cursor_line.setValue(frame)

    def _build(self) -> None:
        for name, panel in self.panels.items():
            panel.hideAxis("bottom")
            panel.getAxis("left").setWidth(AXIS_WIDTH)
            panel.disableAutoRange()
            panel.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
            panel.getViewBox().sigResized.connect(lambda: self._draw())
            panel.sigXRangeChanged.connect(self._share_range)
            panel.clicked.connect(lambda x, _: self.frame_picked.emit(round(x)))
            self.scene().sigMouseClicked.connect(panel.take_click)
            for curve in self.curves[FIT] * (name == "After") + self.curves[name]:
                panel.addItem(curve)
        for name, bands, handles in zip(TRACES, self.bands, self.handles, strict=True):
            self.panels[name].addItem(bands, ignoreBounds=True)
            self.panels[name].addItem(handles, ignoreBounds=True)
            handles.dragged.connect(self.span_dragged)
            for marks in self.dots[name] + self.crosses * (name == "After"):
                self.panels[name].addItem(marks)
        self._axis.linkToView(self.panels["Before"].getViewBox())
        self._footer = pg.GraphicsLayout()
        self._footer.setContentsMargins(AXIS_WIDTH + 1, 0, 1, 0)
        self._footer.addItem(self._axis)
        self._footer.setFixedHeight(self.fontMetrics().height() + 6)  # and the ticks

    def _arrange(self, shown: list[str]) -> None:
        self._shown = shown
        self.ci.clear()
        for index, name in enumerate(shown):
            self.ci.addItem(self._titles[name], index, 0)
            self.ci.addItem(self.panels[name], index, 1)
        self.ci.addItem(self._time_title, len(shown), 0)
        self.ci.addItem(self._footer, len(shown), 1)
        for index, name in zip_longest(range(len(PANELS) + 1), shown):
            stretch = 0 if name is None else TRACE_STRETCH if name in TRACES else 1
            self.ci.layout.setRowStretchFactor(index, stretch)

    def _share_range(self, source: pg.ViewBox, ends: tuple[float, float]) -> None:
        for panel in self.panels.values():
            if panel.getViewBox() is not source:
                panel.blockSignals(True)
                panel.setXRange(*ends, padding=0)
                panel.blockSignals(False)
        self._draw()

    def _draw(self) -> None:
        if not self._values:
            return
        left, right = self.panels["Before"].viewRange()[0]
        view = max(int(left), 0), int(right) + 2, max(self.width(), 1)
        for name, curves in self.curves.items():
            for curve, values in zip_longest(curves, self._values.get(name, ())):
                x, y = (np.empty(0), np.empty(0)) if values is None else thinned(values, *view)
                curve.setData(x, y, connect="finite")
        for name in TRACES:
            for dots, curve in zip(self.dots[name], self.curves[name], strict=True):
                _mark(dots, curve.xData, curve.yData, is_lone(curve.yData))
        for crosses, values in zip_longest(self.crosses, self._values[BLANKED]):
            x, y = thinned(np.empty(0) if values is None else values, *view)
            _mark(crosses, x, y, np.isfinite(y))
        for name in self._shown:
            # Before and after share a scale, so that a sample keeps its height.
            names = TRACES if name in TRACES else [name]
            y = np.concatenate([curve.yData for each in names for curve in self.curves[each]])
            y = np.array([0, 1]) if name == "Swap prob." else y[np.isfinite(y)]
            if y.size:
                self.panels[name].show_levels(0 if name == "Distance" else y.min(), y.max())


def _mark(marks: pg.ScatterPlotItem, x: np.ndarray, y: np.ndarray, where: np.ndarray) -> None:
    if where.any() or len(marks.data):  # mostly there are none, and a redraw must be quick
        marks.setData(x[where], y[where])
