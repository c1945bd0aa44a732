"""A person at the window of `unshuffle demo`, who clicks and types."""

from pathlib import Path
from unittest.mock import patch

from napari.layers import Labels
from napari.settings import get_settings
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_unshuffle.gui.launch import PLUGIN, open_viewer

WINDOW = (1366, 700)  # what a 1366 × 768 screen leaves, after the system's own bars
SETTLE_MILLISECONDS = 400


class User:
    def __init__(self) -> None:
        get_settings().application.gui_notification_level = "warning"  # or notes cover the canvas
        self.viewer = open_viewer()
        self.viewer.window.resize(*WINDOW)
        (self.widget,) = self.viewer.window.dock_widgets.values()
        self.inputs, self.review = self.widget.inputs, self.widget.result.review
        self.widget.window().move(0, 0)
        self.widget.window().activateWindow()
        self.wait()

    def open_sample(self, key: str) -> None:
        self.viewer.layers.clear()
        for layer in self.viewer.open_sample(PLUGIN, key):
            if isinstance(layer, Labels):  # as the first tutorial says
                layer.contour, layer.opacity = 1, 1.0

    def press(self, button: QWidget, file: Path | None = None) -> None:
        """`file` is the answer, should the button ask for a file or a folder."""
        self.wait()
        with (
            patch.object(QFileDialog, "getOpenFileName", lambda *_: (str(file), "")),
            patch.object(QFileDialog, "getExistingDirectory", lambda *_: str(file)),
        ):
            QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        self.wait()

    def type(self, *keys: str | Qt.Key) -> None:
        self.widget.window().activateWindow()
        self.wait()
        for key in keys:
            QTest.keyClick(self.review.queue.tree, key)

    def search(self, text: str) -> None:
        box = self.review.queue.search
        box.setFocus()
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)

    def wait(self) -> None:
        """Until the window has caught up, and nothing is being solved or read."""
        QTest.qWait(SETTLE_MILLISECONDS)
        while self.widget.job.is_busy or self.review.display.closeups.is_loading:
            QTest.qWait(SETTLE_MILLISECONDS)

    def photograph(self, path: Path, theme: str) -> None:
        self.viewer.theme = theme
        self.wait()
        QTest.qWait(SETTLE_MILLISECONDS)  # for what has just been read to be painted
        # From the screen, since napari's own screenshot leaves out dialogs.
        QApplication.primaryScreen().grabWindow(0, 0, 0, *WINDOW).save(str(path))
