"""What the layers of a result share, and how they get into the viewer."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_unshuffle.correction import is_moved
from napari_unshuffle.layers.metadata import (
    OUTPUT_KEY,
    LayerData,
    is_output,
    make_layer,
)

# Okabe and Ito's bluish green: not in the traces' colour map, nor a selected neuron's colour.
CHANGED_COLOUR = "#009E73"
# Any warm colour would be lost in that colour map, and any blue beside a selected neuron.
STRAY_COLOUR = "#FFFFFF"
# Of missing samples. Were they transparent, the input would show through an emptied row.
GAP_COLOUR = "#454A54"
TRACES_NAME, ASSIGNMENT_NAME = "corrected traces", "assignment"
# The blending that draws a layer over those below it, in the 3D view too.
ON_TOP = "translucent_no_depth"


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


class Corrected(Protocol):
    """What a correction and the review_state of its review have in common."""

    @property
    def assignment(self) -> np.ndarray: ...
    @property
    def stray(self) -> np.ndarray: ...
    @property
    def cleaned(self) -> np.ndarray: ...


def is_changed(result: Corrected) -> np.ndarray:
    """(neurons, frames): whether a sample is there that was moved or blanked."""
    return result.stray | (is_moved(result.assignment) & ~np.isnan(result.cleaned))
