"""How a result compares with the truth that a synthetic sample carries."""

from napari.layers import Layer

from napari_unshuffle.layers.rasters import Result
from napari_unshuffle.layers.roles import TRUTH_KEY
from napari_unshuffle.layers.samples import NEURONS_KEY
from napari_unshuffle.review.summary import against_truth


class KnownTruth:
    """Taken from the layer when a run starts, and kept where no solver can see it."""

    def __init__(self, layer: Layer | None):
        metadata = {} if layer is None else layer.metadata
        self._assignment, self._neurons = metadata.get(TRUTH_KEY), metadata.get(NEURONS_KEY)

    def verdict(self, result: Result) -> str:
        """Empty for real data, and for a sample that was cropped or painted on."""
        shape = result.assignment.shape
        if self._neurons is not None and self._neurons.neuron.shape == shape:
            return str(self._neurons.score(result.assignment, result.stray))
        if self._assignment is not None and self._assignment.shape == shape:
            return against_truth(result.assignment, self._assignment)
        return ""
