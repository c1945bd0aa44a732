"""A real viewer with the widget docked, as the Plugins menu gives it."""

import gc
import os
import sys

import napari
import pytest
from qtpy.QtCore import Qt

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
