"""The list of pairs, each with its swaps under it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from napari_unshuffle.correction import PERSON
from napari_unshuffle.review.entry import Entry, Pair
from napari_unshuffle.review.queue import Group, state_of
from napari_unshuffle.review.summary import frames_text

# The title, the tooltip, and the widest text, by which a column is sized without reading its rows.
COLUMNS = (
    ("Pair", "Two neurons that may have been mixed up. Unfold them to see each swap.", ""),
    ("Frames", "The number of frames in question.", "Frames"),
    ("Conf.", "Confidence: the chance that these frames really were swapped.", "Conf."),
    (
        "State",
        "Corrected: the solver was sure. Doubtful: it left the frames as tracked.\n"
        "Accepted or rejected: you have decided.",
        "99 doubtful",
    ),
)
PADDING, INDENT = 14, 14  # in pixels
MIN_ROWS = 4  # with the header: the selected row, and one on each side


class Row(QTreeWidgetItem):
    """A pair if `key` is None, otherwise one of its swaps."""

    def __init__(self, pair: Pair, key: int | None = None):
        super().__init__()
        self.pair, self.key = pair, key
        for column in (1, 2):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignCenter)

    def describe(self, title: str, n_frames: int, confidence: str, state: str) -> None:
        for column, text in enumerate((title, str(n_frames), confidence, state)):
            self.setText(column, text)


class QueueTree(QTreeWidget):
    """A pair's swaps become rows only once it is unfolded, as there can be thousands."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Click a pair or a swap to see it. A decision on a pair covers its swaps.")
        self.setUniformRowHeights(True)
        self.setIndentation(INDENT)
        titles = QTreeWidgetItem([title for title, *_ in COLUMNS])
        self.setHeaderItem(titles)
        header = self.header()
        assert header is not None
        header.setStretchLastSection(False)
        for column, (_, tooltip, widest) in enumerate(COLUMNS):
            titles.setToolTip(column, tooltip)
            header.resizeSection(column, self.fontMetrics().horizontalAdvance(widest) + PADDING)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.groups: dict[Pair, Group] = {}
        self.rows: dict[Pair, Row] = {}
        self.currentItemChanged.connect(lambda row, _: row and self.chosen.emit())
        self.itemExpanded.connect(self._list_swaps)

    @property
    def current(self) -> Row | None:
        row = self.currentItem()
        return row if isinstance(row, Row) else None

    def minimumSizeHint(self) -> QSize:
        return QSize(0, MIN_ROWS * (self.fontMetrics().height() + 2))

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def show_pair(self, pair: Pair, group: Group | None, names: Sequence[str]) -> None:
        """Add, update or (with no group) remove a pair's row. Call with the signals blocked."""
        if group is None:
            self.takeTopLevelItem(self.indexOfTopLevelItem(self.rows.pop(pair)))
            del self.groups[pair]
            return
        if pair not in self.rows:
            self.rows[pair] = Row(pair)
            self.addTopLevelItem(self.rows[pair])
        self.groups[pair], row = group, self.rows[pair]
        entries = list(group.entries.values())
        title = ", ".join(names[neuron] for neuron in pair)
        title += f" ({len(entries)})" * (len(entries) > 1)
        row.describe(title, group.n_frames, _sureness(entries, group.confidence), state_of(entries))
        row.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        if row.childCount():
            self._list_swaps(row)

    def arrange(self, order: Callable[[Group], Any]) -> None:
        """Sort the pairs. Call with the signals blocked."""
        current, unfolded = self.current, [row for row in self.rows.values() if row.isExpanded()]
        if root := self.invisibleRootItem():
            root.takeChildren()
        # PySide takes only a list.
        self.addTopLevelItems([self.rows[g.pair] for g in sorted(self.groups.values(), key=order)])
        for row in unfolded:
            row.setExpanded(True)
        self.setCurrentItem(current)

    def row_of(self, pair: Pair, key: int | None) -> Row | None:
        """The row of this swap, unfolded; failing that, the pair's."""
        row = self.rows.get(pair)
        if row is None or key not in self.groups[pair].entries:
            return row
        self._list_swaps(row)
        row.setExpanded(True)
        return next(child for child in _children(row) if child.key == key)

    def _list_swaps(self, row: Row) -> None:
        entries = self.groups[row.pair].entries
        if [child.key for child in _children(row)] != list(entries):
            row.takeChildren()
            row.addChildren([Row(row.pair, key) for key in entries])
        for child, entry in zip(_children(row), entries.values(), strict=True):
            sureness = _sureness([entry], entry.confidence)
            title = frames_text(entry.first, entry.last)
            child.describe(title, entry.n_frames, sureness, state_of([entry]))


def _children(row: Row) -> Iterator[Any]:
    return (row.child(index) for index in range(row.childCount()))


def _sureness(entries: Sequence[Entry], confidence: float) -> str:
    return "you" if all(entry.found_by == PERSON for entry in entries) else f"{confidence:.2f}"
