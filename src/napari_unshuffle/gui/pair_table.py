"""The table of the pairs that were found."""

from collections.abc import Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from napari_unshuffle.layers.pairs import Pair, count_frames

COLUMNS = {
    "Pair": "Two neurons that the tracker mixed up.",
    "Corrected": "The number of frames in which the two were exchanged back.",
    "Doubtful": "The number of frames that may be swapped, but were left as they are.",
    "Conf.": "Confidence: the chance that the corrected frames really were swapped.\n"
    "If none were corrected, the same for the doubtful ones.",
}


class PairTable(QTreeWidget):
    """A row per pair."""

    pair_selected = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Click a pair to plot its traces and go to its longest swap.")
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        titles = QTreeWidgetItem(list(COLUMNS))
        for column, tooltip in enumerate(COLUMNS.values()):
            titles.setToolTip(column, tooltip)
        self.setHeaderItem(titles)
        if header := self.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.pairs: Sequence[Pair] = ()
        self.currentItemChanged.connect(self._announce)

    def show_pairs(self, pairs: Sequence[Pair], names: Sequence[str]) -> None:
        """List the pairs and select the first."""
        self.clear()
        self.pairs = pairs
        for pair in pairs:
            title = f"{names[pair.a]}, {names[pair.b]}"
            counts = [str(count_frames(episodes)) for episodes in (pair.applied, pair.suggested)]
            item = QTreeWidgetItem([title, *counts, f"{pair.confidence:.2f}"])
            for column in range(1, len(COLUMNS)):
                item.setTextAlignment(column, Qt.AlignmentFlag.AlignCenter)
            self.addTopLevelItem(item)
        self.setCurrentItem(self.topLevelItem(0))

    def _announce(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self.pair_selected.emit(self.pairs[self.indexOfTopLevelItem(item)])
