"""Where the widget speaks to the user."""

from collections.abc import Sequence
from html import escape

from qtpy.QtCore import QSize
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QSizePolicy, QTextEdit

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
