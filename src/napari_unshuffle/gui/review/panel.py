"""The review in the dock: the queue, the buttons that decide, and the keys."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from html import escape

import napari
from napari.layers import Layer
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QWidget
from superqt import QElidingLabel

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE, Correction, reassigned
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.controls import button, column, row
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.review.display import Display
from napari_unshuffle.gui.review.fix_form import FixForm
from napari_unshuffle.gui.review.focus import Focus
from napari_unshuffle.gui.review.keys import Keys
from napari_unshuffle.gui.review.queue import Queue
from napari_unshuffle.gui.review.tabs import Tabs
from napari_unshuffle.layers.run import FinishedRun
from napari_unshuffle.progress import Progress
from napari_unshuffle.review.display.queue import SPOT_CHECK
from napari_unshuffle.review.session import Session
from napari_unshuffle.review.spot_check import SAMPLE_SIZE
from napari_unshuffle.review.state import Change
from napari_unshuffle.search.pipeline import unshuffle_pair

_MOST_TAKEN_ALONG = 8  # cases that one decision changes, as a join does the swaps on its piece


class ReviewPanel(QWidget):
    """Hidden until there is a result. Each action says what it did, or why it did nothing."""

    edited = Signal()
    refused = Signal(str)

    def __init__(self, viewer: napari.Viewer, job: JobBar):
        super().__init__()
        self._job, self._is_acting = job, False
        self.queue, self.form, self.display = Queue(), FixForm(), Display(viewer, self)
        self.focus = Focus(self.queue, self.form, self.display)
        self.tabs = Tabs(self.queue, self.focus)
        self.status = QElidingLabel()
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        actions: dict[str, Callable[[], object]] = {
            "next": partial(self.tabs.step, forward=True),
            "previous": partial(self.tabs.step, forward=False),
            "accept": partial(self._decide, Session.accept),
            "reject": partial(self._decide, partial(Session.reject, with_dependents=True)),
            "flip": self.display.evidence.flip.toggle,
            "unfold": self.queue.unfold,
            "other end": self.focus.go_to_other_end,
            "frame back": partial(self.display.step, -1),
            "frame on": partial(self.display.step, 1),
            "fix": self._fix,
            "undo": partial(self._undo_or_redo, Session.undo, "Undone", "undo"),
            "redo": partial(self._undo_or_redo, Session.redo, "Redone", "redo"),
        }
        self.buttons = {
            name: button(name.capitalize(), tooltip, actions[name])
            for name, tooltip in {
                "accept": "Yes, the tracker erred: correct this, and go to the next (G).",
                "reject": "No, the tracker was right: leave this, and go to the next (N).",
                "undo": "Take back the last step (Ctrl+Z or U).",
                "redo": "Repeat the step that you took back (Ctrl+Shift+Z or Shift+U).",
            }.items()
        }
        self.accept_all_button = button(
            "", "Accept all that is undecided and reaches Min. confidence.", self._accept_all
        )
        self.spot_check_button = button(
            "Spot-check",
            f"Judge {SAMPLE_SIZE} applied corrections that are drawn at random, to learn how many\n"
            "of all are right. The report states the result. Press again to draw more.",
            self._spot_check,
        )
        self.fix_button = button(
            "Fix by hand",
            "Exchange, join, split, blank or drop neurons that you choose (W).",
            self._unfold_form,
        )
        self.fix_button.setCheckable(True)
        self.keys = Keys(self, viewer, actions)
        self._lay_out()
        self.form.fix_asked.connect(self._fix)
        self.form.solver_asked.connect(self._ask_solver)
        self.focus.changed.connect(self._show_state)
        self.display.evidence.plot.span_dragged.connect(self._drag)
        job.busy_changed.connect(self._unlock)

    def open(self, session: Session, finished: FinishedRun, tracking: Layer | None) -> None:
        self._session = session
        self.focus.start(session.state)
        self.form.set_up(session)
        self.tabs.open(session)
        self.display.open(session.state, finished, tracking)
        session.state.listeners.append(self._follow)
        self._fold_form()
        self.show()
        self._say("Click a neuron to see its trace; Shift-click adds a second.")
        self.queue.show_review_state(session.state)
        self.queue.tree.setFocus()

    def release(self) -> None:
        """Stop following the session, before its layers are replaced or the widget is closed."""
        if not self.isHidden():
            self._session.state.listeners.remove(self._follow)
            self.display.close()
            self.hide()

    def _lay_out(self) -> None:
        deciding = row(*self.buttons.values())
        more = row(self.accept_all_button, self.spot_check_button, self.fix_button)
        parts = self.tabs, self.status, deciding, more, self.form, self.keys
        column(self, *parts, spacing=3, stretched=self.tabs)
        self.form.hide()
        self.hide()

    @property
    def _min_confidence(self) -> float:
        return self._session.state.run.settings.get("min_confidence", DEFAULT_MIN_CONFIDENCE)

    def _follow(self, change: Change) -> None:
        self.display.follow(change)
        self._last_keys, self._last_cases = change.keys, self.queue.follow(change)
        self.tabs.follow_edit()
        if not self._is_acting:  # an action draws once, when it has moved on
            self.focus.redraw()
        self._say(f"{change.label}.")
        self.edited.emit()

    def _show_state(self) -> None:
        review_state = self._session.state
        for name in ("accept", "reject"):
            self.buttons[name].setEnabled(self.queue.tree.current is not None)
        self.buttons["undo"].setEnabled(bool(review_state.undoable))
        self.buttons["redo"].setEnabled(bool(review_state.redoable))
        self.accept_all_button.setText(f"Accept all ≥ {self._min_confidence:.2f}")
        for each in (self.accept_all_button, self.spot_check_button):
            each.setEnabled(bool(review_state.entries))

    def _say(self, text: str) -> None:
        self.status.setText(text)
        self.status.setToolTip(f"<qt>{escape(text)}</qt>")

    def _decide(self, decide: Callable[[Session, list[int]], None]) -> None:
        if not (keys := self.queue.keys):
            self._say("Select a row in the list first.")
            return
        self._say("That was already your decision.")
        with self._acting():
            decide(self._session, keys)
        current = self.queue.tree.current
        self.queue.advance()
        if self.queue.tree.current is current:
            is_same = self.queue.keys == keys or not self.queue.is_due
            if is_same:
                self.focus.redraw()
            else:
                self.focus.jump()
            self._say(self.queue.when_done or self.status.text())

    @contextmanager
    def _acting(self) -> Iterator[None]:
        self._is_acting = True
        try:
            yield
        finally:
            self._is_acting = False

    def _accept_all(self) -> None:
        self._say(
            f"Nothing is left to accept with a confidence of {self._min_confidence:.2f} or more."
        )
        self._session.accept_above(self._min_confidence)
        if not self.queue.is_due:
            self.queue.advance()

    def _spot_check(self) -> None:
        if not self.queue.cases.due[SPOT_CHECK]:
            try:
                with self._acting():
                    self._session.spot_check()
            except InputError as error:
                self._say(str(error))
                return
        self.queue.show_view(SPOT_CHECK)
        self.queue.tree.setFocus()

    def _undo_or_redo(self, step: Callable[[Session], str | None], done: str, verb: str) -> None:
        with self._acting():
            label = step(self._session)
        self._say(f"{done}: {label}." if label else f"Nothing to {verb}.")
        if label:
            self._show_last_step()

    def _show_last_step(self) -> None:
        """Go to the case that it was about, unless it was about the whole list."""
        queue, before, keys = self.queue, self.focus.key, self._last_keys
        case = queue.cases.case_of.get(keys[0]) if keys else None
        if case and len(self._last_cases) <= _MOST_TAKEN_ALONG:
            queue.mark(case, keys[0] if queue.tree.rows[case].isExpanded() else None)
        self.focus.redraw()
        if self.focus.key not in (None, before):
            self.focus.jump()

    def _drag(self, first: int, last: int) -> None:
        key = self.focus.key
        if not self.form.isHidden():
            self.form.set_range(first, last)
        elif key is not None and self.isEnabled():
            self.queue.mark(self.queue.cases.case_of[key], key)
            self._session.resize(key, first, last)
        self.focus.show_handles()

    def _unfold_form(self) -> None:
        is_open = self.fix_button.isChecked()
        self.form.setVisible(is_open)
        self.keys.setHidden(is_open)  # a small screen has room for one of the two
        self._say("Check the form, then press its button or W." if is_open else "")
        self.form.show_frame(self.display.frame)
        self.focus.show_handles()

    def _fold_form(self) -> None:
        self.fix_button.setChecked(False)
        self.form.hide()
        self.keys.show()

    def _fix(self) -> None:
        if self.form.isHidden():  # what it will do is seen before it is done
            self.fix_button.click()
        elif self.form.missing_choice:
            self._say(self.form.missing_choice)
        else:
            try:
                self.form.carry_out()
            except InputError as error:
                self.refused.emit(str(error))
                return
            self._fold_form()
            self.focus.pick(self.form.rows)

    def _ask_solver(self) -> None:
        if self._job.is_busy:
            self._say("Wait for the work above to finish, or cancel it.")
            return
        a, b = sorted(self.form.rows)
        correction, min_confidence = self._session.correction, self._min_confidence

        def solve(progress: Progress) -> Correction:
            corrected = reassigned(correction.recording, correction.assignment)
            cleaned = replace(corrected, traces=correction.cleaned)
            return unshuffle_pair(cleaned, a, b, min_confidence=min_confidence, progress=progress)

        self._job.start(solve, self._take_answer)
        self.setEnabled(False)  # the answer is about the traces as they are now

    def _unlock(self, is_busy: bool) -> None:
        if not is_busy:
            self.setEnabled(True)

    def _take_answer(self, answer: Correction) -> None:
        self._say("The solver finds no further swap between these two.")
        if keys := self._session.add_answer(answer):
            self._fold_form()
            self.queue.mark(self.queue.cases.case_of[keys[0]])
            self.focus.jump()
