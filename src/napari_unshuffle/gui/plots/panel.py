"""What all plots share: an axis of frames, a cursor, and clicks."""

from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal

from napari_unshuffle.gui.palette import Palette
from napari_unshuffle.recording import Recording

TIME_TITLE = "Frame"
LABEL_ROOM = 8  # in pixels: half a line of text


class Panel(pg.PlotItem):
    """Its x is the frame, as in the list and in every file."""

    clicked = Signal(float, float)

    def __init__(self, **options: Any):
        super().__init__(enableMenu=False, **options)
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
        room = (
            (high - low or 1)
            * LABEL_ROOM
            / max(self.getViewBox().height() - 2 * LABEL_ROOM, LABEL_ROOM)
        )
        self.setYRange(low - room, high + room, padding=0)
        self.getAxis("left").setTicks([[(level, _short(level)) for level in (low, high)]])

    def take_click(self, event: Any) -> None:
        view = self.getViewBox()
        is_left = event.button() == Qt.MouseButton.LeftButton
        if is_left and self.isVisible() and view.sceneBoundingRect().contains(event.scenePos()):
            point = view.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


def _short(value: float) -> str:
    return f"{value:.0f}" if 10 <= abs(value) < 100_000 else f"{value:.2g}"
