"""The keyboard shortcuts. Those that napari has too give way to a layer that needs them."""

from collections.abc import Callable, Mapping

import napari
from napari.layers import Labels, Shapes
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QLabel, QShortcut, QWidget

from napari_unshuffle.layers.metadata import is_output

# Each key, what it does, and whether holding it repeats that.
KEYS = {
    "J": ("next", True),
    "K": ("previous", True),
    "G": ("accept", False),
    "N": ("reject", False),
    "T": ("flip", False),
    "H": ("other end", False),
    "Q": ("unfold", False),
    "W": ("fix", False),
    "U": ("undo", True),
    "Shift+U": ("redo", True),
    "Ctrl+Z": ("undo", True),
    "Ctrl+Shift+Z": ("redo", True),
    "Left": ("frame back", True),
    "Right": ("frame on", True),
}
_LEGEND = {
    "G": "accept",
    "N": "reject",
    "J/K": "down/up",
    "T": "flip",
    "←/→": "frame",
    "H": "other end",
    "Q": "unfold",
    "W": "fix",
    "Ctrl+Z": "undo",
}


class Keys(QLabel):
    """The list of the keys, which work in the whole window while `owner` is shown."""

    def __init__(
        self, owner: QWidget, viewer: napari.Viewer, actions: Mapping[str, Callable[[], object]]
    ):
        entries = [f"<b>{key}</b> {name}".replace(" ", "&nbsp;") for key, name in _LEGEND.items()]
        super().__init__(" &nbsp;".join(entries))
        self.setWordWrap(True)
        self.setToolTip("These keys work anywhere in the window, except while you type in a box.")
        self._selection, self._shortcuts = viewer.layers.selection, {}
        for key, (name, repeats) in KEYS.items():
            self._shortcuts[key] = shortcut = QShortcut(QKeySequence(key), owner)
            shortcut.setAutoRepeat(repeats)
            shortcut.activated.connect(actions[name])
        self._selection.events.active.connect(self._give_way)
        self._give_way()

    def _give_way(self) -> None:
        active = self._selection.active
        own = None if active is None or is_output(active) else active
        if isinstance(own, Labels):
            own.events.mode.connect(self._give_way)
        is_painting = isinstance(own, Labels) and own.mode != "pan_zoom"
        self._shortcuts["T"].setEnabled(not isinstance(own, Shapes))
        for key in ("Ctrl+Z", "Ctrl+Shift+Z"):
            self._shortcuts[key].setEnabled(not is_painting)
