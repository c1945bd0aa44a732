"""The queue: the tree with its filter, its order and its counter, and moving through it."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.gui.controls import check_box, choice, row
from napari_unshuffle.gui.proofread.tree import QueueTree, Row
from napari_unshuffle.review.entry import Case
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.queue import ORDERS, group_entries


class Queue(QWidget):
    """The order changes only when asked, so that no row moves away while it is being judged."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.tree = QueueTree()
        self.search = QLineEdit()
        self.search.setPlaceholderText("Neuron or kind")
        self.search.setToolTip(
            "List only the rows with this in a name, or of this kind: try “join”."
        )
        self.order = choice(
            "The order of the list. Priority puts what is doubtful and changes the traces most "
            "first.",
            ORDERS,
        )
        self.counter = check_box(
            "", "The rows that you have yet to decide on. Tick to list only those."
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(row(self.counter, self.search, self.order))
        layout.addWidget(self.tree, stretch=1)
        self.tree.chosen.connect(self.chosen)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self.tree.setFocus)
        self.counter.toggled.connect(self._filter)
        self.order.currentTextChanged.connect(self._sort)

    @property
    def keys(self) -> list[int]:
        """What a decision covers: an entry, or a case's undecided ones, or else all the case's."""
        if (current := self.tree.current) is None:
            return []
        group = self.tree.groups[current.case]
        return group.undecided or list(group.entries) if current.key is None else [current.key]

    def show_ledger(self, ledger: Ledger) -> None:
        self._ledger = ledger
        with signals_blocked(self.tree):
            self.tree.clear()
        self.tree.rows, self.tree.groups = {}, {}
        self.search.clear()
        self.refresh({entry.case for entry in ledger.entries.values()})
        self._sort()

    def refresh(self, cases: set[Case]) -> None:
        """Show the changes to these cases, and keep the selection where it still exists."""
        run, tree, current = self._ledger.run, self.tree, self.tree.current
        groups = group_entries(self._ledger.entries, run, cases, self._ledger.normalisation)
        with signals_blocked(tree):
            for case in sorted(cases):
                tree.show_case(case, groups.get(case), run.recording.names)
            tree.setCurrentItem(current and tree.row_of(current.case, current.key))
        self._filter()

    def mark(self, case: Case | None, key: int | None = None) -> None:
        """Move the selection without announcing it."""
        with signals_blocked(self.tree):
            self.tree.setCurrentItem(case and self.tree.row_of(case, key))
        self._filter()

    def step(self, *, forward: bool) -> None:
        tree, current = self.tree, self.tree.current
        if current is None:
            target = next((each for each in self._case_rows() if not each.isHidden()), None)
        else:
            target = tree.itemBelow(current) if forward else tree.itemAbove(current)  # type: ignore[assignment]
        if target is not None:
            tree.setCurrentItem(target)
            self._filter()

    def advance(self) -> None:
        """Select the next thing to decide: in this case if it is unfolded, else the next case."""
        tree, current, rows = self.tree, self.tree.current, self._case_rows()
        start = 0 if current is None else rows.index(tree.rows[current.case])
        if current and current.key is not None and (left := tree.groups[current.case].undecided):
            entries = self._ledger.entries
            later = [key for key in left if entries[key].first > entries[current.key].first]
            tree.setCurrentItem(tree.row_of(current.case, (later or left)[0]))
            return
        for each in rows[start:] + rows[:start]:
            if not each.isHidden() and tree.groups[each.case].undecided:
                tree.setCurrentItem(each)
                break
        self._filter()

    def unfold(self) -> None:
        """Go from a case to its first entry, or fold the case again."""
        if current := self.tree.current:
            group = self.tree.groups[current.case]
            key = (group.undecided or list(group.entries))[0] if current.key is None else None
            self.tree.setCurrentItem(self.tree.row_of(current.case, key))
            self.tree.rows[current.case].setExpanded(key is not None)

    def _case_rows(self) -> list[Row]:
        rows = map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))
        return [each for each in rows if isinstance(each, Row)]

    def _sort(self) -> None:
        with signals_blocked(self.tree):
            self.tree.arrange(ORDERS[self.order.currentText()])
        self._filter()

    def _filter(self) -> None:
        names, text = self._ledger.run.recording.names, self.search.text().strip().casefold()
        groups, current, only_left = self.tree.groups, self.tree.current, self.counter.isChecked()
        for case, each in self.tree.rows.items():
            is_named = text in ("", case.kind) or any(text in names[n].casefold() for n in case[:2])
            is_due = not only_left or groups[case].undecided or (current and current.case == case)
            if each.isHidden() == (is_listed := bool(is_named and is_due)):
                each.setHidden(not is_listed)
        n_left = sum(bool(group.undecided) for group in groups.values())
        self.counter.setText(f"{n_left:,} of {len(groups):,} left" if n_left else "✓ None left")
