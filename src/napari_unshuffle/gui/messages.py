"""How the widget speaks to the user: in the dock, or in a dialog."""

import logging
from collections.abc import Callable, Sequence
from html import escape

from qtpy.QtCore import QSize
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import (
    QMessageBox,
    QSizePolicy,
    QTextEdit,
    QWidget,
)

from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.controls import button, column, row

# Longer text scrolls, so that many notes cannot push the plot off a small screen.
MAX_LINES = 6


class MessageBox(QTextEdit):
    """A headline with notes under it, as tall as its text. Names in it are never markup."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setToolTip("What was found, and anything that was left out.")
        self.setStyleSheet("QTextEdit { background: transparent; border: none; padding: 0; }")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def say(self, text: str, notes: Sequence[str] = ()) -> None:
        self._show("<br>• ".join(map(escape, [text, *notes])))

    def warn(self, text: str) -> None:
        # Weight and a sign, not a colour, so that it stands out in any theme and to any eye.
        self._show(f"<b>⚠ {escape(text)}</b>")

    def sizeHint(self) -> QSize:
        document = self.document()
        assert document is not None
        most = MAX_LINES * self.fontMetrics().lineSpacing() + 2 * document.documentMargin()
        return QSize(0, round(min(document.size().height(), most)) + 2 * self.frameWidth())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.updateGeometry()

    def _show(self, html: str) -> None:
        self.setHtml(html)
        self.updateGeometry()


class QuestionBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.text = MessageBox()
        self.yes_button = button("", "Go on all the same.", self._go_on)
        self.no_button = button("Cancel", "Leave everything as it is.", self.dismiss)
        self._action: Callable[[], None] | None = None
        column(self, self.text, row(self.yes_button, self.no_button), spacing=2)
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


def explain(error: Exception) -> str:
    """Return a message for the user. Only an error that nobody foresaw is logged in full."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop the recording."
    if isinstance(error, OSError):
        return f"A file could not be used: {error}. Check its drive and its permissions."
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return (
        f"Something unexpected went wrong ({type(error).__name__}: {error}). Your data is "
        "unchanged. Please report this, with the text under Help > Show logs."
    )


def confirm(parent: QWidget, title: str, question: str) -> bool:
    """Ask in a dialog. Enter says no."""
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    return QMessageBox.question(parent, title, question, yes | no, no) == yes


def show_warning(parent: QWidget, title: str, text: str) -> None:
    """Say it in a dialog. Names in it are never markup."""
    QMessageBox.warning(parent, title, f"<p>{escape(text)}</p>")
