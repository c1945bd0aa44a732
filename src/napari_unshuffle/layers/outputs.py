"""Put the layers of a result into the viewer."""

from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.roles import OUTPUT_KEY, is_output


def make_layer(data: LayerData) -> Layer:
    """Build a layer. Unlike napari, take the `contour` of labels as an argument too."""
    array, options, kind = data
    layer = Layer.create(array, {k: v for k, v in options.items() if k != "contour"}, kind)
    if isinstance(layer, Labels):
        layer.contour = options.get("contour", 0)
    return layer


def add_output(viewer: ViewerModel, layer: Layer) -> None:
    layer.metadata[OUTPUT_KEY] = layer.name
    viewer.add_layer(layer)
    layer.editable = False  # an edit by hand would not reach the saved result


def replace_outputs(viewer: ViewerModel, outputs: Sequence[LayerData]) -> None:
    """Show these layers in place of those of the last run."""
    layers = [make_layer(output) for output in outputs]
    earlier = [layer for layer in viewer.layers if is_output(layer)]
    with viewer.layers.batched_update():  # or napari stalls to collect garbage after each one
        for layer in earlier:
            viewer.layers.remove(layer)
    for layer in layers:
        add_output(viewer, layer)
    if not earlier:
        viewer.fit_to_view()  # the rasters are outside the old view; later runs keep the zoom


def find_output(viewer: ViewerModel, name: str) -> Any:
    """Return the layer that was made under this name, or None if the user has deleted it."""
    return next((each for each in viewer.layers if each.metadata.get(OUTPUT_KEY) == name), None)
