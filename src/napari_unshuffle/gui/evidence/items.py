"""The parts of a plot: a panel over frames, entries as bands, handles, and the names of pieces."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QBrush, QColor, QPainter

from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED
from napari_unshuffle.gui.style import SUGGESTED_COLOUR, Palette
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entries import Entry

# Of 255. The shading is faint beside the traces, and differs in pattern as well as in colour.
SHADE_ALPHA, HATCH_ALPHA = 45, 130
BAR = 3  # in pixels: thick enough to show its colour
HANDLE_WIDTH = 2  # in pixels: it can be told from the cursor
TIME_TITLE = "Frame"
LABEL_ROOM = 8  # in pixels: half a line of text


class Panel(pg.PlotItem):
    """Its x is the frame, as in the list and in every file."""

    clicked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setMouseEnabled(x=True, y=False)
        self.hideButtons()
        self.cursor_line = pg.InfiniteLine()
        self.cursor_line.setZValue(2)
        self.addItem(self.cursor_line, ignoreBounds=True)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=0)

    def set_up(self, recording: Recording, palette: Palette) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(palette.text)
            self.getAxis(side).setTextPen(palette.text)
        self.cursor_line.setPen(palette.text)
        self.setLimits(xMin=-0.5, xMax=recording.n_frames - 0.5)

    def show_levels(self, low: float, high: float) -> None:
        """Fit these values, and number only the two: a low panel has no room for more."""
        inner_height = max(self.getViewBox().height() - 2 * LABEL_ROOM, LABEL_ROOM)
        room = (high - low or 1) * LABEL_ROOM / inner_height
        self.setYRange(low - room, high + room, padding=0)
        self.getAxis("left").setTicks([[(level, _short(level)) for level in (low, high)]])

    def take_click(self, event: Any) -> None:
        view = self.getViewBox()
        is_left = event.button() == Qt.MouseButton.LeftButton
        if is_left and self.isVisible() and view.sceneBoundingRect().contains(event.scenePos()):
            point = view.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


class _Overlay(pg.GraphicsObject):
    """Covers whatever part of the plot is in view."""

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()


class Bands(_Overlay):
    """One item for all of a case's entries, which can be thousands. Always as tall as the view."""

    def __init__(self) -> None:
        super().__init__()
        self.setZValue(-1)
        self.spans: dict[str, np.ndarray] = {}
        self._styles: dict[str, tuple[QColor, Qt.BrushStyle]] = {}

    def show_entries(self, entries: Iterable[Entry], palette: Palette) -> None:
        shade, hatch = QColor(palette.text), QColor(SUGGESTED_COLOUR)
        shade.setAlpha(SHADE_ALPHA)
        hatch.setAlpha(HATCH_ALPHA)
        self._styles = {
            APPLIED: (shade, Qt.BrushStyle.SolidPattern),
            SUGGESTED: (hatch, Qt.BrushStyle.BDiagPattern),
            REJECTED: (shade, Qt.BrushStyle.NoBrush),
        }
        ends: dict[str, list[tuple[float, float]]] = {status: [] for status in self._styles}
        for entry in entries:
            ends[entry.status].append((entry.first - 0.5, entry.last + 0.5))
        self.spans = {
            status: np.reshape(sorted(set(each)), (-1, 2)) for status, each in ends.items()
        }
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        view = self.boundingRect()
        for status, spans in self.spans.items():
            colour, pattern = self._styles[status]
            # The outline keeps a single frame visible when it is narrower than a pixel.
            painter.setPen(pg.mkPen(colour))
            painter.setBrush(QBrush(colour, pattern))
            for left, right in spans[(spans[:, 1] > view.left()) & (spans[:, 0] < view.right())]:
                painter.drawRect(QRectF(left, view.top(), right - left, view.height()))


class PieceNames(_Overlay):
    """Along the top, a bar for each piece of a neuron, with its track's name if there is room."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: Sequence[tuple[int, int, str, str]] = ()

    def show_pieces(self, pieces: Sequence[tuple[int, int, str, str]]) -> None:
        """Each has its first and last frame, its name and its colour."""
        if pieces or self.pieces:
            self.pieces = pieces
            self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_pixels, metrics = painter.transform(), painter.fontMetrics()
        view = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()  # or the letters would be stretched with the plot
        for first, last, name, colour in self.pieces:
            span = to_pixels.mapRect(QRectF(first - 0.5, 0, last - first + 1, 1))
            left, right = max(span.left(), view.left()), min(span.right(), view.right())
            if left < right:
                painter.fillRect(
                    QRectF(left, view.top(), max(right - left, 1), BAR), QColor(colour)
                )
            if right - left > metrics.horizontalAdvance(name):
                painter.setPen(QColor(colour))
                painter.drawText(
                    round(left) + BAR, round(view.top() + BAR + metrics.ascent()), name
                )


class Handles(pg.LinearRegionItem):
    """The two ends of a range of frames. Dragging between them still pans the plot."""

    dragged = Signal(int, int)

    def __init__(self) -> None:
        super().__init__(brush=QBrush(), hoverBrush=QBrush())
        self.movable = False  # the lines stay movable
        self.setZValue(1)
        for line in self.lines:
            line.addMarker("<|>", position=0.9, size=8)
            line.sigPositionChangeFinished.connect(self._announce)

    def show_span(self, span: tuple[int, int] | None, n_frames: int, colour: str) -> None:
        self.setVisible(span is not None)
        if span is not None:
            self._n_frames = n_frames
            self.setRegion((span[0] - 0.5, span[1] + 0.5))
            for line in self.lines:
                line.setPen(colour, width=HANDLE_WIDTH, style=Qt.PenStyle.DashLine)
                line.setHoverPen(colour, width=2 * HANDLE_WIDTH)

    def _announce(self) -> None:
        left, right = self.getRegion()
        first, last = np.clip([round(left + 0.5), round(right - 0.5)], 0, self._n_frames - 1)
        self.dragged.emit(int(first), int(max(first, last)))


def _short(value: float) -> str:
    return f"{value:.0f}" if 10 <= abs(value) < 100_000 else f"{value:.2g}"
