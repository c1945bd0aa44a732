"""The queue: the tree with its views, its search and its order, and moving through it."""

from collections.abc import Collection

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QSizePolicy, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.gui.controls import choice
from napari_unshuffle.gui.review.queue_tree import QueueTree, Row
from napari_unshuffle.review.display.queue import (
    ALL,
    ORDERS,
    SPOT_CHECK,
    SUGGESTIONS,
    UNDECIDED,
    VIEWS,
    Cases,
    Group,
    as_drawn,
)
from napari_unshuffle.review.entries import KINDS, Case
from napari_unshuffle.review.state import Change, ReviewState

_WHEN_DONE = {
    SUGGESTIONS: "No suggestion is left. Spot-check tests the rest.",
    UNDECIDED: "Everything is decided.",
    SPOT_CHECK: "Nothing is left to judge. Spot-check draws a sample.",
    ALL: "Everything is decided.",
}


class Queue(QWidget):
    """The order changes only when asked, so that no row moves away while it is being judged.

    The selected row is always listed, so a key never acts on one that is out of sight.
    """

    chosen = Signal()
    neuron_found = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.tree = QueueTree()
        self.views = choice(
            "Which rows to list, and how many of them wait for a decision.\n"
            "Suggested ones are left as tracked until you accept them.",
            VIEWS,
        )
        self.search = QLineEdit()
        self.search.setPlaceholderText("Neuron or kind")
        self.search.setToolTip(
            "Type part of a name to list all of that neuron's rows, or a kind such as “join”."
        )
        self.order = choice(
            "The order of the list. Priority puts what is suggested and changes the traces most "
            "first.",
            ORDERS,
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.setSpacing(3)
        controls = QHBoxLayout()
        for control, share in ((self.views, 10), (self.search, 8), (self.order, 7)):
            control.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            controls.addWidget(control, stretch=share)
        layout.addLayout(controls)
        layout.addWidget(self.tree, stretch=1)
        self.tree.chosen.connect(self.chosen)
        self.search.textChanged.connect(self._find)
        self.search.returnPressed.connect(self.tree.setFocus)
        self.views.currentIndexChanged.connect(lambda: self.show_view(self.view))
        self.order.currentTextChanged.connect(self._sort)

    @property
    def view(self) -> str:
        return VIEWS[self.views.currentIndex()]

    @property
    def group(self) -> Group | None:
        current = self.tree.current
        return self.tree.groups[current.case] if current else None

    @property
    def keys(self) -> list[int]:
        """What a decision covers: the selected stretch, or what is due of the selected case."""
        current, group = self.tree.current, self.group
        if current is None or group is None:
            return []
        return group.covered(self.view) if current.key is None else group.stretch_of(current.key)

    @property
    def is_due(self) -> bool:
        """Whether the selected row waits for a decision in this view."""
        return bool(self.group and self.group.due[self.view])

    @property
    def when_done(self) -> str:
        """What to say if no row of this view waits for a decision."""
        if not self.cases.groups:
            return "Nothing was found."
        return "" if self.cases.due[self.view] else _WHEN_DONE[self.view]

    def show_review_state(self, review_state: ReviewState) -> None:
        """List what is suggested, or what else is left to do."""
        self._names, self.cases = review_state.run.recording.names, Cases(review_state)
        with signals_blocked(self.tree):
            self.tree.clear()
        self.tree.rows, self.tree.groups = {}, {}
        self._show_cases(self.cases.groups)
        due = (view for view in (SPOT_CHECK, SUGGESTIONS, UNDECIDED) if self.cases.due[view])
        self.show_view(next(due, ALL))

    def show_view(self, view: str) -> None:
        with signals_blocked(self.views), signals_blocked(self.search), signals_blocked(self.tree):
            self.views.setCurrentIndex(VIEWS.index(view))
            self.search.clear()
            self.tree.setCurrentItem(None)
        self.order.setEnabled(view != SPOT_CHECK)
        self._sort()
        self.advance()
        if self.tree.current is None:
            self.step(forward=True)
        if self.tree.current is None:
            self.chosen.emit()

    def follow(self, change: Change) -> set[Case]:
        """Show a change, and keep the selection where it still exists. Return the changed cases."""
        cases = self.cases.follow(change.keys, change.cases)
        self._show_cases(cases)
        self._filter()
        return cases

    def mark(self, case: Case | None, key: int | None = None) -> None:
        """Move the selection without announcing it."""
        if case and not self._matches(case):
            with signals_blocked(self.search):
                self.search.clear()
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
        tree, current, group, rows = self.tree, self.tree.current, self.group, self._case_rows()
        view = UNDECIDED if self._is_finding_name else self.view
        if current and group and current.key is not None and (left := group.due[view]):
            later = [k for k in left if group.entries[k].first > group.entries[current.key].first]
            tree.setCurrentItem(tree.row_of(current.case, (later or left)[0]))
            return
        start = 0 if current is None else rows.index(tree.rows[current.case])
        for each in rows[start:] + rows[:start]:
            if not each.isHidden() and tree.groups[each.case].due[view]:
                tree.setCurrentItem(each)
                break
        self._filter()

    def unfold(self) -> None:
        """Go from a case to the first stretch that is due, or fold the case again."""
        if current := self.tree.current:
            key = self.keys[0] if current.key is None else None
            self.tree.setCurrentItem(self.tree.row_of(current.case, key))
            self.tree.rows[current.case].setExpanded(key is not None)

    @property
    def _text(self) -> str:
        return self.search.text().strip().casefold()

    @property
    def _is_finding_name(self) -> bool:
        return self._text not in ("", *KINDS)

    def _matches(self, case: Case) -> bool:
        if self._is_finding_name:
            return any(self._text in self._names[row].casefold() for row in case.rows)
        return self._text in ("", case.kind)

    def _show_cases(self, cases: Collection[Case]) -> None:
        tree, current = self.tree, self.tree.current
        with signals_blocked(tree):
            for case in sorted(cases):
                tree.show_case(case, self.cases.groups.get(case), self._names)
            tree.setCurrentItem(current and tree.row_of(current.case, current.key))

    def _case_rows(self) -> list[Row]:
        rows = map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))
        return [each for each in rows if isinstance(each, Row)]

    def _sort(self) -> None:
        order = as_drawn if self.view == SPOT_CHECK else ORDERS[self.order.currentText()]
        with signals_blocked(self.tree):
            self.tree.arrange(order)
        self._filter()

    def _find(self) -> None:
        tree = self.tree
        if tree.current and not self._matches(tree.current.case):
            with signals_blocked(tree):
                tree.setCurrentItem(None)
        self._filter()
        if tree.current is None:
            self.step(forward=True)
        if tree.current is None:
            self.chosen.emit()
            if (found := self._neuron_named()) is not None:
                self.neuron_found.emit(found)

    def _neuron_named(self) -> int | None:
        """Of those with the text in their name, the one with least else."""
        named = (r for r, name in enumerate(self._names) if self._text in name.casefold())
        found = min(named, key=lambda row: len(self._names[row]), default=None)
        return found if self._is_finding_name else None

    def _filter(self) -> None:
        rows, due, current = self.tree.rows, self.cases.due, self.tree.current
        listed = set(rows) if self.view == ALL or self._is_finding_name else set(due[self.view])
        if current:
            listed.add(current.case)
        if self._text:
            listed = set(filter(self._matches, listed))
        for case, each in rows.items():
            if each.is_listed != (case in listed):
                each.show(not each.is_listed)
        for index, view in enumerate(VIEWS):
            self.views.setItemText(index, f"{view} ({len(rows if view == ALL else due[view]):,})")
        self.tree.show_placeholder("" if listed else self._why_empty())

    def _why_empty(self) -> str:
        if not self._is_finding_name:
            return f"No {self._text} is in this list." if self._text else self.when_done
        if (found := self._neuron_named()) is None:
            return f"No neuron has “{self.search.text().strip()}” in its name."
        return f"Nothing was found for {self._names[found]}. Its trace is on show."
