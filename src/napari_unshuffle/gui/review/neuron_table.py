"""The table of neurons: how whole each is, how much was done to it, and where it is least sure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QTreeWidgetItem
from superqt.utils import signals_blocked

from napari_unshuffle.correction import Correction
from napari_unshuffle.gui.controls import ShortList

COLUMNS = {
    "Neuron": "Select one to see its whole trace, coloured by the track of each piece.",
    "Present": "The share of the frames in which it has a sample.",
    "Corrections": "The stretches that came from another track, or were blanked.",
    "Weakest link": "The lowest confidence that one of its samples is its own, and at which frame.",
}
_WEAKEST = list(COLUMNS).index("Weakest link")
SORT_ARROW = 16  # in pixels, beside a title


class NeuronRow(QTreeWidgetItem):
    def __init__(self, row: int, line: Mapping[Any, Any], n_corrections: int):
        frame, link = line["weakest_frame"], line["weakest_link"]
        self.row, self.name = row, line["neuron"]
        self.frame = None if pd.isna(frame) else int(frame)
        at_frame = "" if self.frame is None else f" at {frame}"
        weakest = "" if np.isnan(link) else f"{link:.2f}{at_frame}"
        super().__init__([self.name, f"{line['present']:.0%}", str(n_corrections), weakest])
        # To sort by. A neuron without a link comes after the surest.
        self._values = row, line["present"], n_corrections, np.nan_to_num(link, nan=2)
        for column in (1, 2):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignCenter)

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        table = self.treeWidget()
        assert table is not None and isinstance(other, NeuronRow)
        return bool(self._values[table.sortColumn()] < other._values[table.sortColumn()])


class NeuronTable(ShortList):
    """The least sure first. A click on a title sorts by that column."""

    chosen = Signal(int, object)  # the row, and the frame of its weakest link if it has one

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("The neurons as they will be saved. Click a title to sort.")
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        titles = QTreeWidgetItem(list(COLUMNS))
        for column, tooltip in enumerate(COLUMNS.values()):
            titles.setToolTip(column, tooltip)
        self.setHeaderItem(titles)
        header = self.header()
        assert header is not None
        header.setStretchLastSection(False)
        for column, title in enumerate(COLUMNS):
            header.resizeSection(column, self.fontMetrics().horizontalAdvance(title) + SORT_ARROW)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setSortingEnabled(True)
        self.sortByColumn(_WEAKEST, Qt.SortOrder.AscendingOrder)
        self.rows: dict[int, NeuronRow] = {}
        self.currentItemChanged.connect(lambda now, _: now and self.chosen.emit(now.row, now.frame))

    def show_neurons(self, correction: Correction) -> None:
        current, table = self.currentItem(), correction.neurons
        selected = current.row if isinstance(current, NeuronRow) else None
        with signals_blocked(self):
            self.clear()
            self.rows = {
                row: NeuronRow(row, line, _n_corrections(correction, row))
                for row, line in zip(table.index, table.to_dict("records"), strict=True)
            }
            self.addTopLevelItems(list(self.rows.values()))
        self.mark(selected)

    def mark(self, row: int | None) -> None:
        with signals_blocked(self):
            self.setCurrentItem(None if row is None else self.rows.get(row))

    def step(self, *, forward: bool) -> None:
        current = self.currentItem()
        following = self.itemBelow(current) if forward else self.itemAbove(current)
        if target := following if current else self.topLevelItem(0):
            self.setCurrentItem(target)


def _n_corrections(correction: Correction, row: int) -> int:
    is_seen = ~np.isnan(correction.corrected[row])
    tracks = np.where(correction.stray[row], -1, correction.assignment[row])[is_seen]
    starts_stretch = np.diff(tracks, prepend=row) != 0
    return int(np.sum(starts_stretch & (tracks != row)))
