"""Open napari with the widget docked."""

import napari
from qtpy.QtWidgets import QApplication

from napari_unshuffle.layers.metadata import make_layer
from napari_unshuffle.layers.samples import movie_sample

PLUGIN = "napari-unshuffle"
# Outlines leave the calcium in view. napari's Open Sample has no way to ask for them.
OUTLINES = {"contour": 1, "opacity": 1.0}


def launch() -> None:
    """Show the synthetic movie until the window is closed."""
    open_viewer()
    napari.run()


def open_viewer() -> napari.Viewer:
    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget(PLUGIN)
    for data, options, kind in movie_sample():
        style = OUTLINES if kind == "labels" else {}
        viewer.add_layer(make_layer((data, options | style, kind)))
    # The canvas has its final size only once Qt has made room for the dock.
    QApplication.processEvents()
    viewer.fit_to_view()
    return viewer
