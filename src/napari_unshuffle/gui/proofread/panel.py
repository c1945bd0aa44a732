"""The review in the dock: the queue, the buttons that decide, and the keys."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape

import napari
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget
from superqt import QElidingLabel

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE, SWAP, Correction, reassigned
from napari_unshuffle.gui.controls import button, row
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.keys import bind_keys
from napari_unshuffle.gui.proofread.fix import FixForm
from napari_unshuffle.gui.proofread.focus import Focus
from napari_unshuffle.gui.proofread.queue import Queue
from napari_unshuffle.gui.proofread.stage import Stage
from napari_unshuffle.layers.geometry import TimeAxis
from napari_unshuffle.review.entry import Case
from napari_unshuffle.review.ledger import Change
from napari_unshuffle.review.session import Session
from napari_unshuffle.search.pipeline import unshuffle_pair


class ReviewPanel(QWidget):
    """Hidden until there is a result. Each action says what it did, or why it did nothing."""

    edited = Signal()

    def __init__(self, viewer: napari.Viewer, job: JobBar):
        super().__init__()
        self._job, self._is_acting = job, False
        self.queue, self.form, self.stage = Queue(), FixForm(), Stage(viewer, self)
        self.focus = Focus(self.queue, self.form, self.stage)
        self.status = QElidingLabel()
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        actions: dict[str, Callable[[], object]] = {
            "next": partial(self.queue.step, forward=True),
            "previous": partial(self.queue.step, forward=False),
            "accept": partial(self._decide, Session.accept),
            "reject": partial(self._decide, Session.reject),
            "unfold": self.queue.unfold,
            "other end": self.focus.hop,
            "exchange": self._exchange,
            "undo": partial(self._travel, Session.undo, "Undone", "undo"),
            "redo": partial(self._travel, Session.redo, "Redone", "redo"),
        }
        self.buttons = {
            name: button(name.capitalize(), tooltip, actions[name])
            for name, tooltip in {
                "accept": "Yes, the tracker erred: correct this, and go to the next (G).",
                "reject": "No, the tracker was right: leave this, and go to the next (N).",
                "undo": "Take back the last step (U).",
                "redo": "Repeat the step that you took back (Shift+U).",
            }.items()
        }
        self.accept_all_button = button(
            "", "Accept all that is undecided and reaches Min. confidence.", self._accept_all
        )
        self.fix_button = button(
            "Fix a missed swap", "Exchange two neurons that you choose (W).", self._unfold_form
        )
        self.fix_button.setCheckable(True)
        self.keys = bind_keys(self, actions)
        self._lay_out()
        self.form.exchange_asked.connect(self._exchange)
        self.form.solver_asked.connect(self._ask_solver)
        self.stage.evidence.plot.span_dragged.connect(self._drag)
        job.busy_changed.connect(self._unlock)

    def open(self, session: Session, time: TimeAxis | None) -> None:
        self._session = session
        self.focus.start(session.ledger)
        self.form.set_up(session.recording)
        self.queue.show_ledger(session.ledger)
        self.stage.open(session.ledger, time)
        session.ledger.listeners.append(self._follow)
        if self.fix_button.isChecked():
            self.fix_button.click()
        self.show()
        self._say("Click a neuron to see its trace; Shift-click adds a second.")
        self._show_state()
        self.queue.advance()
        if self.queue.tree.current is None:
            self.queue.step(forward=True)
        self.queue.tree.setFocus()

    def release(self) -> None:
        """Stop following the session, before its layers are replaced or the widget is closed."""
        if not self.isHidden():
            self._session.ledger.listeners.remove(self._follow)
            self.stage.close()
            self.hide()

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.queue, stretch=1)
        more = row(self.accept_all_button, self.fix_button)
        for part in (self.status, row(*self.buttons.values()), more, self.form, self.keys):
            layout.addWidget(part)
        self.form.hide()
        self.hide()

    @property
    def _bar(self) -> float:
        return self._session.ledger.run.settings.get("min_confidence", DEFAULT_MIN_CONFIDENCE)

    def _follow(self, change: Change) -> None:
        self._last = change
        self.stage.follow(change)
        self.queue.refresh(change.cases)
        if not self._is_acting:  # an action draws once, when it has moved on
            self.focus.redraw()
        self._say(f"{change.label}.")
        self._show_state()
        self.edited.emit()

    def _show_state(self) -> None:
        ledger = self._session.ledger
        self.buttons["undo"].setEnabled(bool(ledger.undoable))
        self.buttons["redo"].setEnabled(bool(ledger.redoable))
        self.accept_all_button.setText(f"Accept all ≥ {self._bar:.2f}")
        self.queue.setVisible(bool(ledger.entries))

    def _say(self, text: str) -> None:
        self.status.setText(text)
        self.status.setToolTip(f"<qt>{escape(text)}</qt>")

    def _decide(self, decide: Callable[[Session, list[int]], None]) -> None:
        if not (keys := self.queue.keys):
            self._say("Select a row in the list first.")
            return
        self._say("That was already your decision.")
        current, self._is_acting = self.queue.tree.current, True
        try:
            decide(self._session, keys)
        finally:
            self._is_acting = False
        self.queue.advance()
        if self.queue.tree.current is current:
            self.focus.redraw()

    def _accept_all(self) -> None:
        self._say(f"Nothing is left to accept with a confidence of {self._bar:.2f} or more.")
        self._session.accept_above(self._bar)
        if not self.queue.keys or self._session.ledger.entries[self.queue.keys[0]].is_decided:
            self.queue.advance()

    def _travel(self, travel: Callable[[Session], str | None], done: str, verb: str) -> None:
        label = travel(self._session)
        self._say(f"{done}: {label}." if label else f"Nothing to {verb}.")
        if label and self._last.keys and (case := self._case_changed()):  # show what has changed
            keys, current = self._last.keys, self.queue.tree.current
            was_in_case = case in self.queue.tree.rows and self.queue.tree.rows[case].isExpanded()
            self.queue.mark(case, keys[0] if was_in_case and len(keys) == 1 else None)
            if self.queue.tree.current is None:
                self.focus.redraw()
            elif self.queue.tree.current is not current:
                self.focus.jump()

    def _case_changed(self) -> Case | None:
        """The one case of the last step, not counting the swaps that a join took along."""
        cases = {case for case in self._last.cases if case.kind != SWAP} or self._last.cases
        return next(iter(cases)) if len(cases) == 1 else None

    def _drag(self, first: int, last: int) -> None:
        if not self.form.isHidden():
            self.form.set_range(first, last)
        elif self.focus.key is not None and self.isEnabled():
            key = self.focus.key
            self.queue.mark(self._session.ledger.entries[key].case, key)
            self._session.resize(key, first, last)
        self.focus.show_handles()

    def _unfold_form(self) -> None:
        is_open = self.fix_button.isChecked()
        self.form.setVisible(is_open)
        self.keys.setHidden(is_open)  # a small screen has room for one of the two
        self.form.show_frame(self.stage.frame)
        self.focus.redraw()

    def _exchange(self) -> None:
        if self.form.isHidden():  # the scope is seen before it applies
            self.fix_button.click()
            self._say("Check the neurons and frames, then press W again.")
        elif len(self.focus.rows) < 2:
            self._say("Choose two neurons: click one, then Shift-click the other.")
        else:
            a, b = self.focus.rows
            self._session.exchange(a, b, *self.form.span)
            self.focus.mark_pair((a, b))
            self.fix_button.click()

    def _ask_solver(self) -> None:
        if self._job.is_busy:
            self._say("Wait for the work above to finish, or cancel it.")
            return
        (a, b), correction, bar = sorted(self.focus.rows), self._session.correction, self._bar
        self._job.start(
            lambda progress: unshuffle_pair(
                replace(
                    reassigned(correction.recording, correction.assignment),
                    traces=correction.cleaned,
                ),
                a,
                b,
                min_confidence=bar,
                progress=progress,
            ),
            self._take_answer,
        )
        self.setEnabled(False)  # the answer is about the traces as they are now

    def _unlock(self, is_busy: bool) -> None:
        if not is_busy:
            self.setEnabled(True)

    def _take_answer(self, answer: Correction) -> None:
        self._say("The solver finds no further swap between these two.")
        if keys := self._session.add_answer(answer):
            self.fix_button.click()
            self.queue.mark(self._session.ledger.entries[keys[0]].case)
            self.focus.jump()
