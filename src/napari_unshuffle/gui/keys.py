"""The keyboard shortcuts. They use just the letters that napari leaves free."""

from collections.abc import Callable, Mapping

from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QLabel, QShortcut, QWidget

# What each does, its key, and whether holding the key repeats it.
KEYS = {
    "next": ("J", True),
    "previous": ("K", True),
    "accept": ("G", False),
    "reject": ("N", False),
    "unfold": ("Q", False),
    "other end": ("H", False),
    "exchange": ("W", False),
    "undo": ("U", True),
    "redo": ("Shift+U", True),
}


def bind_keys(owner: QWidget, actions: Mapping[str, Callable[[], object]]) -> QLabel:
    """Make the keys work in the whole window while `owner` is shown, and return their list."""
    for name, (key, repeats) in KEYS.items():
        shortcut = QShortcut(QKeySequence(key), owner)
        shortcut.setAutoRepeat(repeats)
        shortcut.activated.connect(actions[name])
    entries = [f"<b>{key}</b> {name}".replace(" ", "&nbsp;") for name, (key, _) in KEYS.items()]
    legend = QLabel(" &nbsp;".join(entries))
    legend.setWordWrap(True)
    legend.setToolTip("These keys work anywhere in the window, except while you type in a box.")
    return legend
