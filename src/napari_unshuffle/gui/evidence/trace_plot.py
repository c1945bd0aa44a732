"""The selected neurons' traces before and after, over the rest of the evidence."""

from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSizePolicy

from napari_unshuffle.gui.evidence.curves import (
    AFTER,
    BEFORE,
    BLANKED,
    FIT,
    HOSTS,
    JUMP,
    OTHER_JUMP,
    PANELS,
    PROBABILITY,
    is_lone,
    thinned,
)
from napari_unshuffle.gui.evidence.items import TIME_TITLE, Bands, Handles, Panel, PieceNames
from napari_unshuffle.gui.style import Palette
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entries import Entry

TRACES = BEFORE, AFTER
DOTTED = (*TRACES, JUMP)  # where a sample between two gaps must be seen
# Curves that share a scale, so that a sample keeps its height from one to the other.
SAME_SCALE = {BEFORE: TRACES, AFTER: TRACES, JUMP: (JUMP, OTHER_JUMP)}
TRACE_STRETCH = 2  # a trace's panel against one of the others
TITLE_ROOM = 22  # in pixels: the widest title fits in bold too, so the plots never shift
AXIS_WIDTH = 44  # in pixels, alike in all panels so that their frames line up
# Around a swap: as many frames again on each side, and enough to see a transient decay.
MIN_MARGIN = 30
DOT_SIZE, CROSS_SIZE = 3, 6  # in pixels: a lone sample, and a blanked one
CROSS_OPACITY = 0.5  # what was left out must not outshine what was kept
FAINT = 0.7  # the opacity of the traces that the canvas does not show


class TracePlot(pg.GraphicsLayoutWidget):
    """Panels on one time axis. Items are kept once made, as a decision must redraw quickly."""

    frame_picked = Signal(int)
    span_dragged = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "Shaded frames are applied; hatched ones are suggested. Drag a dashed line to move\n"
            "the end of a correction. Jump is how far a track steps beyond the tissue's motion;\n"
            "in grey, how far it does in the other view.\n"
            "Click to show that frame, scroll to zoom, drag to pan."
        )
        self.ci.setContentsMargins(0, 2, 6, 0)
        self.ci.setSpacing(3)
        self.panels = {name: Panel() for name in PANELS}
        self.curves: dict[str, list[pg.PlotCurveItem]] = {name: [] for name in (*HOSTS, *PANELS)}
        self.dots: dict[str, list[pg.ScatterPlotItem]] = {name: [] for name in DOTTED}
        self.crosses = pg.ScatterPlotItem(symbol="x", pen=None, size=CROSS_SIZE)
        self.piece_names = PieceNames()
        self.bands = [Bands() for _ in TRACES]
        self.handles = [Handles() for _ in TRACES]
        self._titles = {name: pg.LabelItem(name, justify="left") for name in PANELS}
        self._values: Mapping[str, Sequence[np.ndarray | None]] = {}
        self._shown: list[str] = []
        self._faint = ""
        self._axis = pg.AxisItem("bottom")
        self._axis.enableAutoSIPrefix(False)
        self._axis.setStyle(maxTickLevel=0)
        self._time_title = pg.LabelItem(justify="left")
        self._build()

    def set_up(self, recording: Recording, palette: Palette) -> None:
        self._n_frames, self._palette = recording.n_frames, palette
        self.setBackground(palette.background)
        self._time_title.setText(TIME_TITLE, color=palette.text)
        self._axis.setPen(palette.text)
        self._axis.setTextPen(palette.text)
        for name, panel in self.panels.items():
            panel.set_up(recording, palette)
            self._titles[name].setText(name, color=palette.text)
        self.crosses.setBrush(palette.text)
        self.crosses.setOpacity(CROSS_OPACITY)
        self._colour()

    def stress(self, *, as_tracked: bool, is_preview: bool) -> None:
        """Bring out the traces that the canvas shows."""
        titles = {BEFORE: BEFORE, AFTER: "If accepted" if is_preview else AFTER}
        faint = AFTER if as_tracked else BEFORE
        for name, title in titles.items():
            text = title if name == faint else f"<b>{title}</b>"
            if self._titles[name].text != text:
                self._titles[name].setText(text, color=self._palette.text)
        if faint != self._faint:
            self._faint = faint
            self._colour()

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
            self.panels[BEFORE].setXRange(*ends, padding=0)
        for bands in self.bands:
            bands.show_entries(entries, self._palette)
        self._values = values
        self._add_curves()
        self._draw()

    def show_handles(self, span: tuple[int, int] | None, colour: str) -> None:
        for handles in self.handles:
            handles.show_span(span, self._n_frames, colour)

    def show_cursor(self, frame: int) -> None:
        for panel in self.panels.values():
            panel.cursor_line.setValue(frame)

    def _build(self) -> None:
        for panel in self.panels.values():
            panel.hideAxis("bottom")
            panel.getAxis("left").setWidth(AXIS_WIDTH)
            panel.disableAutoRange()
            panel.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
            panel.getViewBox().sigResized.connect(lambda: self._draw())
            panel.sigXRangeChanged.connect(self._share_range)
            panel.clicked.connect(lambda x, _: self.frame_picked.emit(round(x)))
            self.scene().sigMouseClicked.connect(panel.take_click)
        for name, bands, handles in zip(TRACES, self.bands, self.handles, strict=True):
            self.panels[name].addItem(bands, ignoreBounds=True)
            self.panels[name].addItem(handles, ignoreBounds=True)
            handles.dragged.connect(self.span_dragged)
        self.panels[AFTER].addItem(self.crosses)
        self.panels[AFTER].addItem(self.piece_names, ignoreBounds=True)
        widest = self.fontMetrics().horizontalAdvance("If accepted")
        self.ci.layout.setColumnMinimumWidth(0, widest + TITLE_ROOM)
        self.panels[JUMP].cursor_line.hide()  # it would hide the very jump that it is on
        self._axis.linkToView(self.panels[BEFORE].getViewBox())
        self._footer = pg.GraphicsLayout()
        self._footer.setContentsMargins(AXIS_WIDTH + 1, 0, 1, 0)
        self._footer.addItem(self._axis)
        self._footer.setFixedHeight(self.fontMetrics().height() + 6)  # and the ticks

    def _add_curves(self) -> None:
        """As many as there are neurons on show."""
        lacking = {n: len(self._values.get(n, ())) - len(have) for n, have in self.curves.items()}
        for name, number in lacking.items():
            panel = self.panels[HOSTS.get(name, name)]
            for _ in range(number):
                self.curves[name].append(pg.PlotCurveItem())
                panel.addItem(self.curves[name][-1])
                if name in DOTTED:
                    self.dots[name].append(pg.ScatterPlotItem(pen=None, size=DOT_SIZE))
                    panel.addItem(self.dots[name][-1])
        if max(lacking.values()) > 0:
            self._colour()

    def _colour(self) -> None:
        for name, curves in self.curves.items():
            style = Qt.PenStyle.DotLine if name == FIT else Qt.PenStyle.SolidLine
            for index, shade in enumerate(self._palette.of_neurons(len(curves))):
                colour = pg.mkColor(self._palette.text if name in (PROBABILITY, *HOSTS) else shade)
                colour.setAlphaF({self._faint: FAINT, OTHER_JUMP: CROSS_OPACITY}.get(name, 1))
                curves[index].setPen(colour, style=style)
                if name in DOTTED:
                    self.dots[name][index].setBrush(colour)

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
        left, right = self.panels[BEFORE].viewRange()[0]
        view = max(int(left), 0), int(right) + 2, max(self.width(), 1)
        for name, curves in self.curves.items():
            for curve, values in zip_longest(curves, self._values.get(name, ())):
                if values is not None:
                    curve.setData(*thinned(values, *view), connect="finite")
                elif curve.xData is None or len(curve.xData):
                    curve.setData(np.empty(0), np.empty(0))
        for name in DOTTED:
            for dots, curve in zip(self.dots[name], self.curves[name], strict=True):
                _mark(dots, curve.xData, curve.yData, is_lone(curve.yData))
        x, y = np.hstack(
            [thinned(each, *view) for each in self._values[BLANKED] if each is not None]
        )
        _mark(self.crosses, x, y, np.isfinite(y))
        for name in self._shown:
            names = SAME_SCALE.get(name, (name,))
            y = np.concatenate([curve.yData for each in names for curve in self.curves[each]])
            y = np.array([0, 1]) if name == PROBABILITY else y[np.isfinite(y)]
            if y.size:
                self.panels[name].show_levels(0 if name == JUMP else y.min(), y.max())


def _mark(marks: pg.ScatterPlotItem, x: np.ndarray, y: np.ndarray, where: np.ndarray) -> None:
    if where.any() or len(marks.data):  # mostly there are none, and a redraw must be quick
        marks.setData(x[where], y[where])
