"""What is being looked at, kept alike in the lists, the form, the plots and the canvas."""

from qtpy.QtCore import QObject, Signal

from napari_unshuffle.correction import JOIN, SPLIT
from napari_unshuffle.gui.review.display import Display
from napari_unshuffle.gui.review.fix_form import FixForm
from napari_unshuffle.gui.review.queue import Queue
from napari_unshuffle.layers.results.outputs import CHANGED_COLOUR
from napari_unshuffle.review.display.selection import Selection, selection_of, selection_of_rows
from napari_unshuffle.review.entries import KINDS, Case, Entry
from napari_unshuffle.review.state import ReviewState


class Focus(QObject):
    """Some neurons, and perhaps one entry about them."""

    changed = Signal()

    def __init__(self, queue: Queue, form: FixForm, display: Display):
        super().__init__()
        self.setParent(queue)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._queue, self._form, self._display = queue, form, display
        self.rows: tuple[int, ...] = ()
        self.key: int | None = None
        self.selection: Selection
        self._picked_at = 0
        queue.chosen.connect(self.jump)
        queue.neuron_found.connect(self.show_neuron)
        form.neurons_picked.connect(self.pick)
        form.span_changed.connect(self.show_handles)
        display.frame_changed.connect(form.show_frame)
        display.recoloured.connect(self.show_handles)
        display.neuron_clicked.connect(self._click)
        display.evidence.overview.neuron_picked.connect(self._click)
        display.evidence.overview.entry_picked.connect(self.select)

    @property
    def resizable(self) -> Entry | None:
        """Not a part of a mix-up, whose ends hang together."""
        group = self._queue.group
        if group is None or group.case.others or self.key is None:
            return None
        return group.entries.get(self.key)

    def start(self, review_state: ReviewState) -> None:
        self._review_state, self.rows, self.key, self._picked_at = review_state, (), None, 0

    def select(self, key: int) -> None:
        self._queue.mark(self._queue.cases.case_of[key], key)
        self._display.evidence.all_neurons.setChecked(False)
        self.jump()

    def jump(self) -> None:
        """Go to the queue's row. A case shows what a decision covers, from the weightiest."""
        self._read_queue()
        if self.key is None:  # no row is listed
            self.rows = self.rows[:1] or (0,)
            self.pick(self.rows)
            return
        ends, entries = (
            self.selection.ends,
            map(self._review_state.entries.__getitem__, self._queue.keys),
        )
        # A piece can be long, and what decides a join or a split is where the two meet.
        has_break = self.selection.kind in (JOIN, SPLIT)
        frames = ends if has_break else [frame for e in entries for frame in (e.first, e.last)]
        self._show((min(frames), max(frames)), ends[0])

    def redraw(self) -> None:
        """Show the effect of an edit, and stay in place."""
        self._read_queue()
        self._show()

    def go_to_other_end(self) -> None:
        """Go between the two ends of a swap or a stray, or across a join's or a split's break."""
        if self.key is not None:
            here, there = self.selection.ends
            self._display.jump(there if self._display.frame == here else here)

    def pick(self, rows: tuple[int, ...], frame: int | None = None) -> None:
        """Show these neurons' whole traces, and go to them at `frame` if it is given."""
        # A decision must never fall on a row of the queue that is not the one on show.
        self.rows, self._picked_at = rows, self._display.frame if frame is None else frame
        cases = [Case(min(rows), max(rows), kind) for kind in KINDS] if len(rows) == 2 else []
        listed = (case for case in cases if case in self._queue.tree.rows)
        self._queue.mark(next(listed, None))
        self._read_queue()
        self._display.evidence.all_neurons.setChecked(False)
        self._show((0, self._review_state.assignment.shape[1] - 1), frame)

    def show_neuron(self, row: int, frame: int | None = None) -> None:
        """Go to a neuron at `frame`, or else at the nearest frame in which it has a sample."""
        if frame is None:
            frame = self._review_state.nearest_sample(row, self._display.frame)
        self.pick((row,), frame)

    def show_handles(self) -> None:
        """They mark the form's frames while it is open, and otherwise the entry's."""
        if not self.rows:
            return
        plot = self._display.evidence.plot
        if not self._form.isHidden():
            plot.show_handles(
                None if self._form.missing_choice else self._form.span, CHANGED_COLOUR
            )
        else:
            entry = self.resizable
            plot.show_handles(entry and (entry.first, entry.last), self._display.palette.text)

    def _read_queue(self) -> None:
        self.key, queue = None, self._queue
        if (row := queue.tree.current) and (group := queue.group):
            self.key = group.example(queue.view) if row.key is None else row.key
            selection = selection_of(self._review_state, self.key, queue.keys, row.case.rows)
            # The neuron that was clicked first keeps its colour.
            self.selection = (
                selection.reversed() if selection.rows == self.rows[::-1] else selection
            )
            self.rows = tuple(dict.fromkeys(self.selection.rows))
        elif self.rows:
            self.selection = selection_of_rows(self._review_state, self.rows, self._picked_at)

    def _entries(self) -> list[Entry]:
        if group := self._queue.group:
            return list(group.entries.values())
        # Joins would shade nearly all of a neuron that was tracked in pieces.
        entries = (entry for entry in self._review_state.entries.values() if entry.kind != JOIN)
        return [entry for entry in entries if set(self.rows) <= set(entry.pair)]

    def _show(self, around: tuple[int, int] | None = None, jump_to: int | None = None) -> None:
        if self.rows:
            self._display.show(self.selection, self._entries(), around, jump_to)
        self._form.show_neurons(self.rows)
        self.show_handles()
        self.changed.emit()

    def _click(self, row: int, frame: int, is_partner: bool = False) -> None:
        self._display.go_to(frame)
        self.pick(tuple(dict.fromkeys((*self.rows[:1], row))) if is_partner else (row,))
