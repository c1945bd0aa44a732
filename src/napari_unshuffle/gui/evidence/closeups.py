"""The dock with close-ups of the case on show. They are read on another thread."""

from collections.abc import Callable, Sequence
from threading import Event, Thread

import numpy as np
from qtpy.QtCore import QRect, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QScrollArea, QWidget

from napari_unshuffle.gui.messages import explain
from napari_unshuffle.gui.style import Palette
from napari_unshuffle.movies import MeasuredMovie
from napari_unshuffle.progress import Progress
from napari_unshuffle.review.display.closeups import EACH_SIDE, Strip, strips_of
from napari_unshuffle.review.display.selection import HERE, Selection
from napari_unshuffle.review.state import ReviewState

# In pixels. A strip fits napari's left dock, and on a 1366 × 768 screen a pair's four strips do.
SIZE, GAP, SEAM_GAP, MARGIN = 72, 2, 10, 5
LABEL_SHADE = 170  # of 255: behind a frame's number, which may lie on a bright cell
# Reading starts once the window is redrawn, and not at all for a row that a held key passes over.
POLL_MILLISECONDS = 40


class _Superseded(Exception):
    """Raised inside a load that nobody waits for."""


class _Load(Thread):
    """A daemon, as a read from a slow drive cannot be interrupted."""

    def __init__(self, task: Callable[[Progress], list[Strip]]):
        super().__init__(daemon=True)
        self._task, self.unwanted = task, Event()
        self.strips: list[Strip] = []
        self.remark = "None of these neurons is in the movie here."

    def run(self) -> None:
        try:
            self.strips = self._task(self._check)
        except _Superseded:
            pass
        except Exception as error:
            self.remark = f"The close-ups could not be read. {explain(error)}"

    def _check(self, share: float, message: str) -> None:
        if self.unwanted.is_set():
            raise _Superseded


class StripView(QWidget):
    """A line of text and a row of crops for each strip."""

    frame_picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "Each strip follows the tissue, so one cell stays in its middle. The wide gap is the\n"
            "correction's start or end. An outline that leaves the middle has left its cell.\n"
            "Calcium is green if there is a reference channel, which is magenta.\n"
            "T flips the outlines between as tracked and as corrected. Click a crop to go there."
        )
        self.strips: Sequence[Strip] = ()
        self.names: Sequence[str] = ()
        self.remark, self.heading, self.as_tracked, self.frame = "", "", False, -1
        self.colours: Palette
        self.setMinimumWidth(2 * EACH_SIDE * (SIZE + GAP) + SEAM_GAP)

    def show_strips(self, strips: Sequence[Strip], remark: str) -> None:
        self.strips, self.remark = strips, remark
        if strips:  # or the scroll bar would come and go with each row
            self.setMinimumHeight(self.top_of(len(strips)))
        self.update()

    def box_of(self, index: int, frame: int) -> QRect:
        """Frames before the seam end at the middle, and the others start there."""
        strip, is_later = self.strips[index], frame >= self.strips[index].seam.frame
        n_earlier = sum(each < strip.seam.frame for each in strip.frames)
        place = EACH_SIDE - n_earlier + strip.frames.index(frame)
        left = place * (SIZE + GAP) + is_later * (SEAM_GAP - GAP)
        return QRect(left, self.top_of(index) + self._line, SIZE, SIZE)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            if not self.strips:
                painter.drawText(self.rect(), Qt.TextFlag.TextWordWrap, self.remark)
            for index, strip in enumerate(self.strips):
                self._paint_strip(painter, index, strip)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for index, strip in enumerate(self.strips):
            for frame in strip.frames:
                if event and self.box_of(index, frame).contains(event.pos()):
                    self.frame_picked.emit(frame)

    @property
    def _line(self) -> int:
        return self.fontMetrics().height()

    def top_of(self, index: int) -> int:
        return index * (self._line + SIZE + GAP)

    def _paint_strip(self, painter: QPainter, index: int, strip: Strip) -> None:
        line = QRect(0, self.top_of(index), self.minimumWidth() - 2 * GAP, self._line)
        where = "" if strip.seam.name == HERE else f", {strip.seam.name}"
        painter.setPen(QColor(self.colours.of_neurons(strip.neuron + 1)[-1]))
        painter.drawText(line, Qt.AlignmentFlag.AlignLeft, self.names[strip.neuron] + where)
        if index == 0:
            painter.setPen(QColor(self.colours.text))
            painter.drawText(line, Qt.AlignmentFlag.AlignRight, self.heading)
        pictures = strip.as_tracked if self.as_tracked else strip.as_corrected
        for frame, picture in zip(strip.frames, pictures, strict=True):
            box, pixels = self.box_of(index, frame), np.ascontiguousarray(picture).tobytes()
            painter.drawImage(
                box, QImage(pixels, SIZE, SIZE, 3 * SIZE, QImage.Format.Format_RGB888)
            )
            corner = painter.boundingRect(box, 0, str(frame)).adjusted(0, 0, 1, -2)
            painter.fillRect(corner, QColor(0, 0, 0, LABEL_SHADE))
            painter.setPen(QColor("white"))
            painter.drawText(box, 0, str(frame))
            if frame == self.frame:
                painter.setPen(QColor(self.colours.text))
                painter.drawRect(box.adjusted(-1, -1, 0, 0))


class Closeups(QScrollArea):
    """Never shows the pictures of one case while another is selected."""

    def __init__(self) -> None:
        super().__init__()
        self.view = StripView()
        self.setWidget(self.view)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setViewportMargins(MARGIN, MARGIN, 0, 0)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(self.view.minimumWidth() + MARGIN)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._wanted: _Load | None = None
        self._running: _Load | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def is_loading(self) -> bool:
        return self._wanted is not None

    @property
    def height_for_a_pair(self) -> int:
        return MARGIN + self.view.top_of(4)

    def show_selection(
        self,
        measured: MeasuredMovie,
        review_state: ReviewState,
        selection: Selection,
        palette: Palette,
    ) -> None:
        self.clear("Reading the movie…")
        names, view = review_state.run.recording.names, self.view
        view.names, view.colours = [names[row] for row in selection.named], palette
        colours, assignment = palette.of_neurons(len(selection.rows)), review_state.assignment
        self._wanted = _Load(
            lambda progress: strips_of(measured, assignment, selection, colours, SIZE, progress)
        )
        self._timer.start()

    def show_state(self, heading: str, *, as_tracked: bool) -> None:
        self.view.heading, self.view.as_tracked = heading, as_tracked
        self.view.update()

    def show_frame(self, frame: int) -> None:
        was, self.view.frame = self.view.frame, frame
        if any({was, frame} & {*strip.frames} for strip in self.view.strips):
            self.view.update()

    def clear(self, remark: str = "") -> None:
        if self._running:
            self._running.unwanted.set()
        self._wanted = None
        self.view.show_strips((), remark)

    def _poll(self) -> None:
        if self._running and self._running.is_alive():
            return
        if self._wanted and self._wanted is not self._running:
            self._running = self._wanted
            self._running.start()
            return
        if self._wanted:
            self.view.show_strips(self._wanted.strips, self._wanted.remark)
        self._wanted = self._running = None
        self._timer.stop()
