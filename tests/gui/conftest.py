"""A real viewer with the widget docked, as the Plugins menu gives it."""

import gc
import os
import sys
from types import SimpleNamespace

import napari
import numpy as np
import pytest
from four_neurons import EPISODES, open_data
from qtpy.QtCore import QPoint, QPointF, Qt

LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier
# Only a guard against hanging: the first run on a slow machine compiles the solver.
PATIENCE_MILLISECONDS = 300_000


@pytest.fixture(scope="session", autouse=True)
def _display():
    # Without one Qt aborts the whole process.
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        pytest.skip("These tests need a display. Run them under xvfb-run -a.")


@pytest.fixture(autouse=True)
def unsaved(tmp_path_factory, monkeypatch):
    """Keep unsaved decisions apart from the developer's own, and from those of other tests."""
    folder = tmp_path_factory.mktemp("unsaved")
    monkeypatch.setattr("napari_unshuffle.review.autosave.autosave_folder", lambda: folder)
    return folder


@pytest.fixture
def viewer(qtbot):
    gc.freeze()  # napari collects garbage whenever a layer goes; spare it all that is imported
    viewer = napari.Viewer()
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def widget(viewer):
    return viewer.window.add_plugin_dock_widget("napari-unshuffle")[1]


@pytest.fixture
def wait(qtbot, widget):
    return lambda: qtbot.waitUntil(lambda: not widget.job.is_busy, timeout=PATIENCE_MILLISECONDS)


@pytest.fixture
def press(qtbot, wait):
    """Click a button and, unless told not to, wait for the work that it starts."""

    def click(button, *, then_wait=True):
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        if then_wait:
            wait()

    return click


@pytest.fixture
def user(qtbot, viewer, widget, press, monkeypatch, correction_of):
    """The hands of a user, and a solver that always finds what is in `found`."""
    found = list(EPISODES)
    monkeypatch.setattr(
        "napari_unshuffle.layers.run.unshuffle",
        lambda recording, progress, **settings: correction_of(recording, *found, **settings),
    )
    review, canvas = widget.result.review, viewer.window._qt_viewer.canvas
    plot = review.display.evidence.plot

    def start(kind=None):
        viewer.window.resize(1366, 700)
        if kind:
            open_data(viewer, kind)
        press(widget.run_button)
        with qtbot.waitActive(widget.window()):
            widget.window().activateWindow()
        qtbot.wait(20)

    def type_keys(keys, target=canvas.native):
        for key in keys:
            qtbot.keyClick(target, key, *[SHIFT] * key.isupper())

    def choose(box, start):
        """Step through a drop-down list with the keyboard."""
        box.setFocus()
        for _ in range(box.count()):
            target = next(i for i in range(box.count()) if box.itemText(i).startswith(start))
            if target != box.currentIndex():
                qtbot.keyClick(
                    box, Qt.Key.Key_Down if target > box.currentIndex() else Qt.Key.Key_Up
                )
        assert box.currentText().startswith(start)

    def click_row(item):
        tree = item.treeWidget()
        qtbot.mouseClick(tree.viewport(), LEFT, pos=tree.visualItemRect(item).center())

    def click_canvas(world, *modifiers):
        camera = viewer.scene.camera
        y, x = (np.array(world[-2:]) - camera.center[-2:]) * camera.zoom
        point = canvas.native.rect().center() + QPoint(round(x), round(y))
        qtbot.mouseClick(canvas.native, LEFT, *modifiers, pos=point)

    def in_plot(frame):
        view = plot.panels["After"].getViewBox()
        return plot.mapFromScene(view.mapViewToScene(QPointF(frame, np.mean(view.viewRange()[1]))))

    def drag(start, stop):
        # pyqtgraph drops moves that come in quick succession, and drags only what was hovered over.
        for frame, action in [(start + 2, 0), (start, 0), (start, 1), (stop - 1, 0), (stop, 0)]:
            if action:
                qtbot.mousePress(plot.viewport(), LEFT, pos=in_plot(frame))
            else:
                qtbot.mouseMove(plot.viewport(), in_plot(frame))
            qtbot.wait(30)
        qtbot.mouseRelease(plot.viewport(), LEFT, pos=in_plot(stop))

    return SimpleNamespace(**locals())
