"""The viewer's side of a review: the layers, the camera, the mouse and the two docks."""

from collections.abc import Collection, Iterator
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QDockWidget, QMainWindow

from napari_unshuffle.gui.evidence.closeups import Closeups
from napari_unshuffle.gui.evidence.dock import HEIGHT, EvidenceDock
from napari_unshuffle.gui.style import palette_for
from napari_unshuffle.layers.results.canvas import Canvas
from napari_unshuffle.layers.results.outputs import TRACES_NAME, find_output
from napari_unshuffle.layers.results.rings import CHANGED_NAME, SelectedRings
from napari_unshuffle.layers.results.updates import ResultUpdater
from napari_unshuffle.layers.run import FinishedRun
from napari_unshuffle.layers.to_recording import measured_movie_of
from napari_unshuffle.review.display.selection import Selection
from napari_unshuffle.review.entries import Entry
from napari_unshuffle.review.state import Change, ReviewState

DOCK_NAME, CLOSEUPS_NAME = "EvidenceDock", "Close-ups"
CONTROLS_NAME = "layer controls"  # napari's dock, of which a review has little need
# Of the window's height, with traces alone: the raster is only an overview; the plots decide.
PLOTS_SHARE = 0.68
CLICK_SLACK = 4  # in pixels: a hand moves this much in a click that is not meant as a drag


class Display(QObject):
    """Listens to the viewer from `open` until `close`."""

    neuron_clicked = Signal(int, int, bool)  # the row, the frame, and whether Shift was held
    frame_changed = Signal(int)
    recoloured = Signal()

    def __init__(self, viewer: napari.Viewer, parent: QObject):
        super().__init__()
        self.setParent(parent)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._viewer, self.evidence, self.closeups = viewer, EvidenceDock(), Closeups()
        self._is_open = self._is_jumping = False
        self._selection: Selection | None = None
        self.evidence.plot.frame_picked.connect(self.go_to)
        self.closeups.view.frame_picked.connect(self.jump)
        self._sizing = QTimer(self)
        self._sizing.setSingleShot(True)
        self._sizing.timeout.connect(self._size_closeups)
        self.evidence.flip.toggled.connect(self._flip)

    @property
    def frame(self) -> int:
        return self._canvas.frame

    @property
    def as_tracked(self) -> bool:
        return self.evidence.flip.isChecked()

    def open(
        self, review_state: ReviewState, finished: FinishedRun, tracking: Layer | None
    ) -> None:
        """Take charge of the result layers, which have just been added."""
        viewer, self._selection = self._viewer, None
        raster, rings = (find_output(viewer, name) for name in (TRACES_NAME, CHANGED_NAME))
        self._canvas = Canvas(viewer, review_state, finished.chosen.time_axis, raster, rings)
        self._layers, self._rings = (
            ResultUpdater(self._canvas, tracking),
            SelectedRings(self._canvas),
        )
        self._measured, self._flow = measured_movie_of(review_state.run.recording), finished.flow
        self.palette = palette_for(viewer.theme)
        self.evidence.set_up(review_state, self._flow, self.palette)
        if self._measured:
            self._dock_closeups()
        if not self._is_open:
            self._is_open = True
            viewer.mouse_drag_callbacks.append(self._watch_mouse)
            for event, handler in self._handlers():
                event.connect(handler)

    def close(self) -> None:
        if self._is_open:
            self._is_open, self._selection = False, None
            self.evidence.flip.setChecked(False)
            self._viewer.mouse_drag_callbacks.remove(self._watch_mouse)
            for event, handler in self._handlers():
                event.disconnect(handler)
        self.closeups.clear()
        for docked in (self.evidence, self.closeups):
            if docked.parent() is not None:
                self._viewer.window.remove_dock_widget(docked)

    def show(
        self,
        selection: Selection,
        entries: Collection[Entry],
        around: tuple[int, int] | None = None,
        jump_to: int | None = None,
    ) -> None:
        """Select neurons; zoom the plot to the frames `around`; centre on them at `jump_to`."""
        self._selection, self._entries = selection, entries
        if self.evidence.parent() is None:  # not yet docked, or closed by the user
            self._dock()
        self.evidence.show_selection(selection, entries, around)
        if self._measured and self.closeups.parent() is not None:
            self.closeups.show_selection(
                self._measured, self._canvas.review_state, selection, self.palette
            )
            self.closeups.show_state(self.evidence.state, as_tracked=self.as_tracked)
        if jump_to is None:
            self._show_frame()
        else:
            self.jump(jump_to)

    def jump(self, frame: int) -> None:
        """Go to a frame, with the camera on the neurons, wherever either view has them."""
        assert self._selection is not None
        selection, self._is_jumping = self._selection, True
        try:
            tracks = np.concatenate([selection.after[:, frame], selection.before[:, frame]])
            self._canvas.jump(selection.rows * 2, frame, tracks)
        finally:
            self._is_jumping = False
        self._show_frame()

    def step(self, n_frames: int) -> None:
        self.go_to(self.frame + n_frames)

    def follow(self, change: Change) -> None:
        if len(change.rows):
            self._layers.follow(change.rows, change.frames)

    def go_to(self, frame: int) -> None:
        self._canvas.go_to(frame)
        self._show_frame()

    def _handlers(self) -> list[tuple[Any, Any]]:
        viewer = self._viewer
        return [
            (viewer.dims.events.point, self._show_frame),
            (viewer.dims.events.ndisplay, self._show_frame),
            (viewer.events.theme, self._recolour),
            (viewer.layers.selection.events.changed, self._reindex),
        ]

    def _dock(self) -> None:
        dock = self._viewer.window.add_dock_widget(self.evidence, name=DOCK_NAME, area="bottom")
        if isinstance(window := dock.parentWidget(), QMainWindow):
            # Under the canvas only: a small screen has no height to spare in the side docks.
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            height = HEIGHT if self._canvas.has_movie else round(PLOTS_SHARE * window.height())
            window.resizeDocks([dock], [height], Qt.Orientation.Vertical)
            dock.show()
            if layout := window.layout():
                layout.activate()  # so that the camera is set for the canvas's new size
        if not self._canvas.has_movie:
            self._viewer.fit_to_view()

    def _dock_closeups(self) -> None:
        dock = self._viewer.window.add_dock_widget(self.closeups, name=CLOSEUPS_NAME, area="left")
        if isinstance(window := dock.parentWidget(), QMainWindow):
            for other in window.findChildren(QDockWidget):
                if other.windowTitle() == CONTROLS_NAME and other.isVisible():
                    window.tabifyDockWidget(other, dock)
        dock.show()
        dock.raise_()
        self._sizing.start()

    def _size_closeups(self) -> None:
        """Once Qt has laid out the docks, or it would share the height out in proportion."""
        dock = self.closeups.parentWidget()
        if isinstance(dock, QDockWidget) and isinstance(window := dock.parent(), QMainWindow):
            lack = self.closeups.height_for_a_pair - self.closeups.height()
            window.resizeDocks([dock], [dock.height() + lack], Qt.Orientation.Vertical)

    def _show_frame(self) -> None:
        if self._is_jumping:
            return
        self._layers.show_frame()
        if selection := self._selection:
            tracks = selection.sources(as_tracked=self.as_tracked)
            self._rings.show(selection.rows, tracks, self.palette.of_neurons(len(tracks)))
        self.evidence.show_cursor(self.frame)
        self.closeups.show_frame(self.frame)
        self.frame_changed.emit(self.frame)

    def _flip(self) -> None:
        self._layers.flip(as_tracked=self.as_tracked)
        if self._selection:
            self.evidence.redraw()
            self.closeups.show_state(self.evidence.state, as_tracked=self.as_tracked)
            self._show_frame()

    def _reindex(self) -> None:
        self._layers.reindex_selected()

    def _recolour(self) -> None:
        self.palette = palette_for(self._viewer.theme)
        self.evidence.set_up(self._canvas.review_state, self._flow, self.palette)
        if self._selection:
            self.show(self._selection, self._entries)
            self.recoloured.emit()

    def _watch_mouse(self, viewer: napari.Viewer, event: Any) -> Iterator[None]:
        active, start = viewer.layers.selection.active, np.array(event.pos)
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return  # the click belongs to a tool
        picked = self._canvas.pick(event.position, event.view_direction)
        is_shifted = "Shift" in event.modifiers
        yield
        while event.type == "mouse_move":
            if np.linalg.norm(event.pos - start) > CLICK_SLACK:
                return
            yield
        if picked:
            self.neuron_clicked.emit(*picked, is_shifted)
