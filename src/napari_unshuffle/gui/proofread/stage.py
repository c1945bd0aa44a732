"""The viewer's side of a review: the layers, the camera, the mouse and the bottom dock."""

from collections.abc import Collection, Iterator
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QMainWindow

from napari_unshuffle.gui.palette import palette_for
from napari_unshuffle.gui.plots.evidence import HEIGHT, Evidence
from napari_unshuffle.layers.geometry import TimeAxis
from napari_unshuffle.layers.highlight import Highlight
from napari_unshuffle.layers.live import LiveLayers
from napari_unshuffle.layers.markers import MARKERS_NAME
from napari_unshuffle.layers.outputs import find_output
from napari_unshuffle.layers.rasters import TRACES_NAME
from napari_unshuffle.layers.scene import Scene
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.ledger import Change, Ledger
from napari_unshuffle.review.subject import Subject

DOCK_NAME = "Evidence"
CLICK_SLACK = 4  # in pixels: a hand moves this much in a click that is not meant as a drag


class Stage(QObject):
    """Listens to the viewer from `open` until `close`."""

    neuron_clicked = Signal(int, int, bool)  # the row, the frame, and whether Shift was held
    frame_changed = Signal(int)

    def __init__(self, viewer: napari.Viewer, parent: QObject):
        super().__init__()
        self.setParent(parent)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._viewer, self.evidence = viewer, Evidence()
        self._is_open = self._is_jumping = False
        self._rows: tuple[int, ...] = ()
        self.evidence.plot.frame_picked.connect(self.go_to)

    @property
    def frame(self) -> int:
        return self._scene.frame

    def open(self, ledger: Ledger, time: TimeAxis | None) -> None:
        """Take charge of the result layers, which have just been added."""
        viewer = self._viewer
        raster, markers = (find_output(viewer, name) for name in (TRACES_NAME, MARKERS_NAME))
        self._scene, self._rows = Scene(viewer, ledger, time, raster, markers), ()
        self._layers, self._highlight = LiveLayers(self._scene), Highlight(self._scene)
        self.palette = palette_for(viewer.theme)
        self.evidence.set_up(ledger, self.palette)
        if not self._is_open:
            self._is_open = True
            viewer.mouse_drag_callbacks.append(self._watch_mouse)
            for event, handler in self._handlers():
                event.connect(handler)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._viewer.mouse_drag_callbacks.remove(self._watch_mouse)
            for event, handler in self._handlers():
                event.disconnect(handler)
        if self.evidence.parent() is not None:
            self._viewer.window.remove_dock_widget(self.evidence)

    def show(
        self,
        subject: Subject,
        entries: Collection[Entry],
        around: tuple[int, int] | None = None,
        jump_to: int | None = None,
    ) -> None:
        """Select neurons; zoom the plot to the frames `around`; centre on them at `jump_to`."""
        self._subject, self._entries = subject, entries
        self._rows = tuple(dict.fromkeys(subject.rows))
        if self.evidence.parent() is None:  # not yet docked, or closed by the user
            self._dock()
        if jump_to is not None:
            self._is_jumping = True
            try:
                self._scene.jump(self._rows, jump_to)
            finally:
                self._is_jumping = False
        self.evidence.show_subject(subject, entries, around)
        self._show_frame()

    def follow(self, change: Change) -> None:
        if len(change.rows):
            self._layers.follow(change.rows, change.frames)

    def go_to(self, frame: int) -> None:
        self._scene.go_to(frame)
        self._show_frame()

    def _handlers(self) -> list[tuple[Any, Any]]:
        viewer = self._viewer
        return [
            (viewer.dims.events.point, self._show_frame),
            (viewer.dims.events.ndisplay, self._show_frame),
            (viewer.events.theme, self._recolour),
            (viewer.layers.selection.events.changed, self._settle),
        ]

    def _dock(self) -> None:
        dock = self._viewer.window.add_dock_widget(self.evidence, name=DOCK_NAME, area="bottom")
        if isinstance(window := dock.parentWidget(), QMainWindow):
            # Under the canvas only: a small screen has no height to spare in the side docks.
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            window.resizeDocks([dock], [HEIGHT], Qt.Orientation.Vertical)
            dock.show()
            if layout := window.layout():
                layout.activate()  # so that the camera is set for the canvas's new size
        if not self._scene.has_movie:
            self._viewer.fit_to_view()

    def _show_frame(self) -> None:
        if not self._is_jumping:
            self._layers.show_frame()
            self._highlight.show(self._rows, self.palette.neurons)
            self.evidence.show_cursor(self.frame)
            self.frame_changed.emit(self.frame)

    def _settle(self) -> None:
        self._layers.settle_selected()

    def _recolour(self) -> None:
        self.palette = palette_for(self._viewer.theme)
        self.evidence.set_up(self._scene.ledger, self.palette)
        if self._rows:
            self.show(self._subject, self._entries)

    def _watch_mouse(self, viewer: napari.Viewer, event: Any) -> Iterator[None]:
        active, start = viewer.layers.selection.active, np.array(event.pos)
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return  # the click belongs to a tool
        picked = self._scene.pick(event.position, event.view_direction)
        is_shifted = "Shift" in event.modifiers
        yield
        while event.type == "mouse_move":
            if np.linalg.norm(event.pos - start) > CLICK_SLACK:
                return
            yield
        if picked:
            self.neuron_clicked.emit(*picked, is_shifted)
