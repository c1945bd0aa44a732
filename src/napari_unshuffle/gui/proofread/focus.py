"""What is being looked at, kept alike in the queue, the form, the plots and the canvas."""

from qtpy.QtCore import QObject

from napari_unshuffle.correction import JOIN, SPLIT
from napari_unshuffle.gui.proofread.fix import FixForm
from napari_unshuffle.gui.proofread.queue import Queue
from napari_unshuffle.gui.proofread.stage import Stage
from napari_unshuffle.layers.rasters import CHANGED_COLOUR
from napari_unshuffle.review.entry import KINDS, Case, Entry
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.subject import Subject, subject_of, subject_of_rows


class Focus(QObject):
    """One or two neurons, and perhaps one entry about them."""

    def __init__(self, queue: Queue, form: FixForm, stage: Stage):
        super().__init__()
        self.setParent(queue)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._queue, self._form, self._stage = queue, form, stage
        self.rows: tuple[int, ...] = ()
        self.key: int | None = None
        self._subject: Subject
        queue.chosen.connect(self.jump)
        form.neurons_picked.connect(self._pick_neurons)
        form.span_changed.connect(self.show_handles)
        stage.frame_changed.connect(form.show_frame)
        stage.frame_changed.connect(self.show_handles)
        stage.neuron_clicked.connect(self._click)
        stage.evidence.overview.neuron_picked.connect(self._click)
        stage.evidence.overview.entry_picked.connect(self.select)

    def start(self, ledger: Ledger) -> None:
        self._ledger, self.rows, self.key = ledger, (), None

    def select(self, key: int) -> None:
        self._queue.mark(self._ledger.entries[key].case, key)
        self._stage.evidence.all_neurons.setChecked(False)
        self.jump()

    def mark_pair(self, rows: tuple[int, ...]) -> None:
        """Select the row of the queue that is about just these two, or none."""
        cases = (Case(min(rows), max(rows), kind) for kind in KINDS if len(rows) == 2)
        self._queue.mark(next((case for case in cases if case in self._queue.tree.rows), None))

    def jump(self) -> None:
        """Go to the queue's row. A case shows all its entries, and starts at the weightiest."""
        self._read_queue()
        if (row := self._queue.tree.current) and self.key is not None:
            ends = self._subject.ends
            shown = self._entries() if row.key is None else [self._ledger.entries[self.key]]
            # A piece can be long, and what decides a join or a split is where the two meet.
            frames = (
                [*ends]
                if row.case.kind in (JOIN, SPLIT)
                else [f for e in shown for f in (e.first, e.last)]
            )
            self._show((min(frames), max(frames)), ends[0])

    def redraw(self) -> None:
        """Show the effect of an edit, and stay in place."""
        self._read_queue()
        self._show()

    def hop(self) -> None:
        """Go between the two ends of a swap or a stray, or across a join's or a split's seam."""
        if self.key is not None:
            here, there = self._subject.ends
            self._stage.go_to(there if self._stage.frame == here else here)

    def show_handles(self) -> None:
        """They mark what the form would exchange while it is open, and otherwise the entry."""
        if not self.rows:
            return
        plot = self._stage.evidence.plot
        if not self._form.isHidden():
            plot.show_handles(self._form.span if len(self.rows) == 2 else None, CHANGED_COLOUR)
        else:
            entry = None if self.key is None else self._ledger.entries.get(self.key)
            plot.show_handles(entry and (entry.first, entry.last), self._stage.palette.text)

    def _read_queue(self) -> None:
        self.key = None
        if row := self._queue.tree.current:
            self.key = self._queue.tree.groups[row.case].example if row.key is None else row.key
            subject = subject_of(self._ledger, self._ledger.entries[self.key])
            # The neuron that was clicked first keeps its colour.
            self._subject = subject.reversed() if subject.rows == self.rows[::-1] else subject
            self.rows = tuple(dict.fromkeys(self._subject.rows))
        elif self.rows:
            self._subject = subject_of_rows(self._ledger, self.rows)

    def _entries(self) -> list[Entry]:
        tree = self._queue.tree
        if tree.current:
            return list(tree.groups[tree.current.case].entries.values())
        # Joins would shade nearly all of a neuron that was tracked in pieces.
        entries = (entry for entry in self._ledger.entries.values() if entry.kind != JOIN)
        return [entry for entry in entries if set(self.rows) <= set(entry.pair)]

    def _show(self, around: tuple[int, int] | None = None, jump_to: int | None = None) -> None:
        self._form.show_neurons(self.rows)
        if self.rows:
            self._stage.show(self._subject, self._entries(), around, jump_to)

    def _click(self, row: int, frame: int, is_partner: bool = False) -> None:
        self._stage.go_to(frame)
        self._pick_neurons(tuple(dict.fromkeys((*self.rows[:1], row))) if is_partner else (row,))

    def _pick_neurons(self, rows: tuple[int, ...]) -> None:
        # A decision must never fall on a row of the queue that is not the one on show.
        self.rows = rows
        self.mark_pair(rows)
        self._read_queue()
        self._stage.evidence.all_neurons.setChecked(False)
        self._show((0, self._ledger.assignment.shape[1] - 1))
