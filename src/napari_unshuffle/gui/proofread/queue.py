"""The queue: the tree with its filter, its order and its counter, and moving through it."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.gui.controls import check_box, choice, row
from napari_unshuffle.gui.proofread.tree import QueueTree, Row
from napari_unshuffle.review.entry import Pair
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.queue import ORDERS, group_entries


class Queue(QWidget):
    """The order changes only when asked, so that no row moves away while it is being judged."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.tree = QueueTree()
        self.search = QLineEdit()
        self.search.setPlaceholderText("Find neuron")
        self.search.setToolTip("List only the pairs with this text in a neuron's name.")
        self.order = choice(
            "The order of the list. Priority puts doubtful swaps that change the traces most "
            "first.",
            ORDERS,
        )
        self.counter = check_box(
            "", "The pairs that you have yet to decide on. Tick to list only those."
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
        """What a decision covers: a swap, or a pair's undecided ones, or else all the pair's."""
        if (current := self.tree.current) is None:
            return []
        group = self.tree.groups[current.pair]
        return group.undecided or list(group.entries) if current.key is None else [current.key]

    def show_ledger(self, ledger: Ledger) -> None:
        self._ledger = ledger
        with signals_blocked(self.tree):
            self.tree.clear()
        self.tree.rows, self.tree.groups = {}, {}
        self.search.clear()
        self.refresh({entry.pair for entry in ledger.entries.values()})
        self._sort()

    def refresh(self, pairs: set[Pair]) -> None:
        """Show the changes to these pairs, and keep the selection where it still exists."""
        recording, tree, current = self._ledger.run.recording, self.tree, self.tree.current
        groups = group_entries(self._ledger.entries, recording.traces, pairs)
        with signals_blocked(tree):
            for pair in sorted(pairs):
                tree.show_pair(pair, groups.get(pair), recording.names)
            tree.setCurrentItem(current and tree.row_of(current.pair, current.key))
        self._filter()

    def mark(self, pair: Pair | None, key: int | None = None) -> None:
        """Move the selection without announcing it."""
        with signals_blocked(self.tree):
            self.tree.setCurrentItem(pair and self.tree.row_of(pair, key))
        self._filter()

    def step(self, *, forward: bool) -> None:
        tree, current = self.tree, self.tree.current
        if current is None:
            target = next((each for each in self._pair_rows() if not each.isHidden()), None)
        else:
            target = tree.itemBelow(current) if forward else tree.itemAbove(current)  # type: ignore[assignment]
        if target is not None:
            tree.setCurrentItem(target)
            self._filter()

    def advance(self) -> None:
        """Select the next thing to decide: in this pair if it is unfolded, else the next pair."""
        tree, current, rows = self.tree, self.tree.current, self._pair_rows()
        start = 0 if current is None else rows.index(tree.rows[current.pair])
        if current and current.key is not None and (left := tree.groups[current.pair].undecided):
            entries = self._ledger.entries
            later = [key for key in left if entries[key].first > entries[current.key].first]
            tree.setCurrentItem(tree.row_of(current.pair, (later or left)[0]))
            return
        for each in rows[start:] + rows[:start]:
            if not each.isHidden() and tree.groups[each.pair].undecided:
                tree.setCurrentItem(each)
                break
        self._filter()

    def unfold(self) -> None:
        """Go from a pair to its first swap, or fold the pair again."""
        if current := self.tree.current:
            group = self.tree.groups[current.pair]
            key = (group.undecided or list(group.entries))[0] if current.key is None else None
            self.tree.setCurrentItem(self.tree.row_of(current.pair, key))
            self.tree.rows[current.pair].setExpanded(key is not None)

    def _pair_rows(self) -> list[Row]:
        rows = map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))
        return [each for each in rows if isinstance(each, Row)]

    def _sort(self) -> None:
        with signals_blocked(self.tree):
            self.tree.arrange(ORDERS[self.order.currentText()])
        self._filter()

    def _filter(self) -> None:
        names, text = self._ledger.run.recording.names, self.search.text().strip().casefold()
        groups, current, only_left = self.tree.groups, self.tree.current, self.counter.isChecked()
        for pair, each in self.tree.rows.items():
            is_named = not text or any(text in names[neuron].casefold() for neuron in pair)
            is_due = not only_left or groups[pair].undecided or (current and current.pair == pair)
            if each.isHidden() == (is_listed := bool(is_named and is_due)):
                each.setHidden(not is_listed)
        n_left = sum(bool(group.undecided) for group in groups.values())
        self.counter.setText(f"{n_left} of {len(groups)} left" if n_left else "✓ None left")
