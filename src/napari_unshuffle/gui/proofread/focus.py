"""What is being looked at, kept alike in the queue, the form, the plots and the canvas."""

from qtpy.QtCore import QObject

from napari_unshuffle.gui.proofread.fix import FixForm
from napari_unshuffle.gui.proofread.queue import Queue
from napari_unshuffle.gui.proofread.stage import Stage
from napari_unshuffle.layers.rasters import CHANGED_COLOUR
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.ledger import Ledger


class Focus(QObject):
    """One or two neurons, and perhaps one swap of theirs."""

    def __init__(self, queue: Queue, form: FixForm, stage: Stage):
        super().__init__()
        self.setParent(queue)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._queue, self._form, self._stage = queue, form, stage
        self.rows: tuple[int, ...] = ()
        self.key: int | None = None
        queue.chosen.connect(self.jump)
        form.neurons_picked.connect(self._pick_neurons)
        form.span_changed.connect(self.show_handles)
        stage.frame_changed.connect(form.show_frame)
        stage.frame_changed.connect(self.show_handles)
        stage.neuron_clicked.connect(self._click)
        stage.evidence.overview.neuron_picked.connect(self._click)
        stage.evidence.overview.swap_picked.connect(self.select)

    def start(self, ledger: Ledger) -> None:
        self._ledger, self.rows, self.key = ledger, (), None

    def select(self, key: int) -> None:
        self._queue.mark(self._ledger.entries[key].pair, key)
        self._stage.evidence.all_neurons.setChecked(False)
        self.jump()

    def jump(self) -> None:
        """Go to the queue's row. A pair shows all its swaps, and starts at the weightiest."""
        self._read_queue()
        if (row := self._queue.tree.current) and self.key is not None:
            entry = self._ledger.entries[self.key]
            shown = self._entries() if row.key is None else [entry]
            self._show((min(e.first for e in shown), max(e.last for e in shown)), entry.first)

    def redraw(self) -> None:
        """Show the effect of an edit, and stay in place."""
        self._read_queue()
        self._show()

    def hop(self) -> None:
        """Go between the two ends of the swap."""
        if self.key is not None:
            entry = self._ledger.entries[self.key]
            self._stage.go_to(entry.last if self._stage.frame == entry.first else entry.first)

    def show_handles(self) -> None:
        """They mark what the form would exchange while it is open, and otherwise the swap."""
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
            self.rows = self.rows if set(self.rows) == set(row.pair) else row.pair
            self.key = self._queue.tree.groups[row.pair].example if row.key is None else row.key

    def _entries(self) -> list[Entry]:
        return [
            entry
            for pair, group in self._queue.tree.groups.items()
            if set(self.rows) <= set(pair)
            for entry in group.entries.values()
        ]

    def _show(self, around: tuple[int, int] | None = None, jump_to: int | None = None) -> None:
        self._form.show_neurons(self.rows)
        if self.rows:
            self._stage.show(self.rows, self._entries(), around, jump_to)

    def _click(self, row: int, frame: int, is_partner: bool = False) -> None:
        self._stage.go_to(frame)
        self._pick_neurons(tuple(dict.fromkeys((*self.rows[:1], row))) if is_partner else (row,))

    def _pick_neurons(self, rows: tuple[int, ...]) -> None:
        # A decision must never fall on a row of the queue that is not the one on show.
        self.rows = rows
        self._queue.mark((min(rows), max(rows)))
        self._read_queue()
        self._stage.evidence.all_neurons.setChecked(False)
        self._show((0, self._ledger.assignment.shape[1] - 1))
