"""A drop-down list of layers."""

from collections.abc import Sequence

from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox

from napari_unshuffle.gui.controls import MIN_CHARACTERS


class LayerChoice(QComboBox):
    """Follows a guess until the user picks a layer, and then keeps that one while it exists."""

    picked = Signal()

    def __init__(self, tooltip: str, placeholder: str, *, optional: bool = False):
        super().__init__()
        self.setToolTip(tooltip)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(MIN_CHARACTERS)
        self._placeholder, self._optional = placeholder, optional
        self._layers: list[Layer | None] = [None]
        self._picks: list[Layer | None] = []  # at most one; None is a choice too
        self.currentIndexChanged.connect(self._remember)

    @property
    def layer(self) -> Layer | None:
        return self._layers[self.currentIndex()]

    def choose(self, layer: Layer | None) -> None:
        self.setCurrentIndex(self._layers.index(layer))

    def choose_if_offered(self, layer: Layer | None) -> None:
        if layer in self._layers:
            self.choose(layer)

    def offer(self, layers: Sequence[Layer], guess: Layer | None = None) -> None:
        self._layers = [None, *layers] if self._optional or not layers else list(layers)
        self._picks = [pick for pick in self._picks if pick in self._layers]
        self.blockSignals(True)
        self.clear()
        self.addItems([self._placeholder if each is None else each.name for each in self._layers])
        self.choose(self._picks[0] if self._picks else guess)
        self.blockSignals(False)

    def _remember(self) -> None:
        self._picks = [self.layer]
        self.picked.emit()
