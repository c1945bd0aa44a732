"""Open napari with the widget docked."""

from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from napari_unshuffle.layers.outputs import make_layer
from napari_unshuffle.layers.reader import read_layers
from napari_unshuffle.layers.samples import movie_sample

PLUGIN = "napari-unshuffle"
# Outlines leave the calcium in view. napari's Open Sample has no way to ask for them.
OUTLINES = {"contour": 1, "opacity": 1.0}


def launch(path: Path | None = None) -> None:
    """Show the synthetic movie, or the traces in a file, until the window is closed."""
    open_viewer(path)
    napari.run()


def open_viewer(path: Path | None = None) -> napari.Viewer:
    """Return the viewer. A file that cannot be read raises before any window opens."""
    layers = movie_sample() if path is None else read_layers(path)
    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget(PLUGIN)
    for data, options, kind in layers:
        style = OUTLINES if kind == "labels" else {}
        viewer.add_layer(make_layer((data, options | style, kind)))
    # The canvas has its final size only once Qt has made room for the dock.
    QApplication.processEvents()
    viewer.fit_to_view()
    return viewer
