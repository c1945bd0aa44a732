"""A question in the dock. Unlike a dialog, it leaves the layers free to be looked at."""

from collections.abc import Callable

from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_unshuffle.gui.controls import button, row
from napari_unshuffle.gui.message import MessageBox


class QuestionBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.text = MessageBox()
        self.yes_button = button("", "Go on all the same.", self._go_on)
        self.no_button = button("Cancel", "Leave everything as it is.", self.dismiss)
        self._action: Callable[[], None] | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.text)
        layout.addWidget(row(self.yes_button, self.no_button))
        self.hide()

    def ask(self, text: str, go_on: str, action: Callable[[], None]) -> None:
        self._action = action
        self.text.warn(text)
        self.yes_button.setText(go_on)
        self.show()

    def dismiss(self) -> None:
        self._action = None
        self.hide()

    def _go_on(self) -> None:
        action = self._action
        self.dismiss()
        if action:
            action()
