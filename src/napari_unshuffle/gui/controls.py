"""Small controls, none of which can be made without a tooltip."""

from collections.abc import Callable, Iterable

from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QPushButton, QWidget

MIN_CHARACTERS = 6  # a long name must not widen the dock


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
    control.setToolTip(tooltip)
    control.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    control.setMinimumContentsLength(MIN_CHARACTERS)
    control.addItems(items)
    return control


def row(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder
