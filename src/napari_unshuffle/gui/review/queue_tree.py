"""The list of cases, each with its entries under it."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QPainter, QPaintEvent
from qtpy.QtWidgets import QHeaderView, QTreeWidgetItem

from napari_unshuffle.correction import PERSON
from napari_unshuffle.gui.controls import ShortList
from napari_unshuffle.gui.style import shortened
from napari_unshuffle.review.display.queue import Group, state_of
from napari_unshuffle.review.entries import Case, Entry
from napari_unshuffle.review.summary import frames_text

# The title, the tooltip, and the widest text, by which a column is sized without reading its rows.
COLUMNS = (
    ("Tracks", "The tracks in question. Unfold them to see each stretch of frames.", ""),
    (
        "Kind",
        "Swap: two tracks exchanged neurons. Join: one track continues the other.\n"
        "Split: a track went on to a neuron that had none. Stray: it was off its neuron.",
        "swap",
    ),
    ("Frames", "The number of frames in question.", "Frames"),
    ("Conf.", "Confidence: the chance that the tracker really made this mistake.", "Conf."),
    (
        "State",
        "Applied: the solver was sure. Suggested: it left the frames as tracked.\n"
        "Off: the box for this kind is not ticked. Accepted or rejected: you have decided.",
        "99 suggested",
    ),
)
PADDING, INDENT = 10, 14  # in pixels: tight, to leave the names their room


class Row(QTreeWidgetItem):
    """A case if `key` is None, otherwise the stretch of that entry."""

    def __init__(self, case: Case, key: int | None = None):
        super().__init__()
        self.case, self.key, self.is_listed = case, key, True
        for column in (2, 3):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignCenter)

    def show(self, is_listed: bool) -> None:
        self.is_listed = is_listed
        self.setHidden(not is_listed)

    def describe(self, title: str, n_frames: int, confidence: str, state: str) -> None:
        for column, text in enumerate((title, self.case.kind, str(n_frames), confidence, state)):
            self.setText(column, text)


class QueueTree(ShortList):
    """A case's entries become rows only once it is unfolded, as there can be thousands."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Click a row to see it. A decision on a row covers those folded under it.")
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
        self.groups: dict[Case, Group] = {}
        self.rows: dict[Case, Row] = {}
        self.placeholder = ""
        self.currentItemChanged.connect(lambda row, _: row and self.chosen.emit())
        self.itemExpanded.connect(self._list_entries)

    @property
    def current(self) -> Row | None:
        row = self.currentItem()
        return row if isinstance(row, Row) else None

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self.placeholder and (viewport := self.viewport()):
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            with QPainter(viewport) as painter:
                painter.drawText(viewport.rect(), flags, self.placeholder)

    def show_placeholder(self, text: str) -> None:
        """Say why no row is listed."""
        if text != self.placeholder and (viewport := self.viewport()):
            self.placeholder = text
            viewport.update()

    def show_case(self, case: Case, group: Group | None, names: Sequence[str]) -> None:
        """Add, update or (with no group) remove a case's row. Call with the signals blocked."""
        if group is None:
            if gone := self.rows.pop(case, None):
                self.takeTopLevelItem(self.indexOfTopLevelItem(gone))
                del self.groups[case]
            return
        if case not in self.rows:
            self.rows[case] = Row(case)
            self.addTopLevelItem(self.rows[case])
        self.groups[case], row = group, self.rows[case]
        entries = list(group.entries.values())
        first, *others = (names[each] for each in case.rows)
        title = ", ".join([first, *(shortened(first, other) for other in others)])
        if len(group.stretches) > 1:
            title += f" ({len(group.stretches)})"
        state = state_of(entries, group.is_on)
        row.describe(title, group.n_frames(), _confidence_text(entries, group.confidence()), state)
        row.setToolTip(0, f"<qt>{escape(title)}</qt>")
        row.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        if row.childCount():
            self._list_entries(row)

    def arrange(self, order: Callable[[Group], Any]) -> None:
        """Sort the cases. Call with the signals blocked."""
        current, unfolded = self.current, [row for row in self.rows.values() if row.isExpanded()]
        if root := self.invisibleRootItem():
            root.takeChildren()
        # PySide takes only a list.
        self.addTopLevelItems([self.rows[g.case] for g in sorted(self.groups.values(), key=order)])
        for row in self.rows.values():
            row.show(row.is_listed)  # which Qt forgets with its place
        for row in unfolded:
            row.setExpanded(True)
        self.setCurrentItem(current)

    def row_of(self, case: Case, key: int | None) -> Row | None:
        """The row of this entry, unfolded; failing that, the case's."""
        row = self.rows.get(case)
        if row is None or key is None or key not in self.groups[case].entries:
            return row
        self._list_entries(row)
        row.setExpanded(True)
        first = self.groups[case].stretch_of(key)[0]
        return next(child for child in _children(row) if child.key == first)

    def _list_entries(self, row: Row) -> None:
        group = self.groups[row.case]
        if [child.key for child in _children(row)] != list(group.stretches):
            row.takeChildren()
            row.addChildren([Row(row.case, key) for key in group.stretches])
        for child, keys in zip(_children(row), group.stretches.values(), strict=True):
            entries = [group.entries[key] for key in keys]
            entry = entries[0]
            title, state = frames_text(entry.first, entry.last), state_of(entries, group.is_on)
            child.describe(
                title, entry.n_frames, _confidence_text(entries, group.confidence(keys)), state
            )


def _children(row: Row) -> Iterator[Any]:
    return (row.child(index) for index in range(row.childCount()))


def _confidence_text(entries: Sequence[Entry], confidence: float) -> str:
    return "you" if all(entry.found_by == PERSON for entry in entries) else f"{confidence:.2f}"
