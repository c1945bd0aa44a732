"""Small controls, none of which can be made without a tooltip, and their layout."""

from collections.abc import Callable, Iterable, Sequence

from napari.layers import Layer
from qtpy.QtCore import QSize, Signal
from qtpy.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QPushButton,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

MIN_CHARACTERS = 6  # a long name must not widen the dock
MIN_ROWS = 4  # with the header: the selected row, and one on each side


def button(text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
    control = QPushButton(text)
    control.setToolTip(tooltip)
    control.clicked.connect(lambda: action())
    return control


def check_box(text: str, tooltip: str, *, checked: bool = False) -> QCheckBox:
    control = QCheckBox(text)
    control.setToolTip(tooltip)
    control.setChecked(checked)
    return control


def choice(tooltip: str, items: Iterable[str] = ()) -> QComboBox:
    control = QComboBox()
    _set_up_choice(control, tooltip)
    control.addItems(items)
    return control


def row(*widgets: QWidget, stretched: QWidget | None = None) -> QWidget:
    """Side by side. They share the spare width, unless one is `stretched`."""
    holder = QWidget()
    _fill(QHBoxLayout(holder), widgets, stretched)
    return holder


def column(
    owner: QWidget, *widgets: QWidget, spacing: int, stretched: QWidget | None = None
) -> QVBoxLayout:
    """Lay these out in `owner`, from the top down."""
    layout = QVBoxLayout(owner)
    layout.setSpacing(spacing)
    _fill(layout, widgets, stretched)
    return layout


class ShortList(QTreeWidget):
    """A list that asks for only a few rows, and takes whatever height is left."""

    def minimumSizeHint(self) -> QSize:
        return QSize(0, MIN_ROWS * (self.fontMetrics().height() + 2))

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()


class LayerChoice(QComboBox):
    """Follows a guess until the user picks a layer, and then keeps that one while it exists."""

    picked = Signal()

    def __init__(self, tooltip: str, placeholder: str, *, optional: bool = False):
        super().__init__()
        _set_up_choice(self, tooltip)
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


def _set_up_choice(control: QComboBox, tooltip: str) -> None:
    control.setToolTip(tooltip)
    control.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    control.setMinimumContentsLength(MIN_CHARACTERS)


def _fill(layout: QBoxLayout, widgets: Iterable[QWidget], stretched: QWidget | None) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, stretch=widget is stretched)
