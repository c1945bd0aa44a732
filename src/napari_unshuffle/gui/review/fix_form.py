"""The form for a mistake that the solver missed."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSpinBox, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.controls import button, choice, column, row
from napari_unshuffle.review.editing.by_hand import cut_at
from napari_unshuffle.review.session import Session
from napari_unshuffle.review.summary import frames_text

THIS_FRAME, RANGE, FROM_HERE = SCOPES = ("This frame", "A range", "From here on")
EXCHANGE, JOIN, SPLIT, BLANK, DROP = ACTIONS = ("Exchange", "Join", "Split", "Blank", "Drop")


class FixForm(QWidget):
    """The button always says what it will do."""

    neurons_picked = Signal(tuple)
    span_changed = Signal()
    fix_asked = Signal()
    solver_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.action = choice(
            "Exchange: give two neurons each other's samples. Join: make one of two tracks.\n"
            "Split: make two of one, at this frame. Blank: leave frames out of a trace.\n"
            "Drop: leave a whole neuron out.",
            ACTIONS,
        )
        self.neurons = [
            choice("The neuron. You can also click it in the image."),
            choice("The other neuron. You can also Shift-click it in the image."),
        ]
        self.scope = choice("Which frames. The plot marks them.", SCOPES)
        self.scope.setMinimumContentsLength(1)  # the button beside it has more to say
        self.ends = [QSpinBox(), QSpinBox()]
        for end, word, prefix in zip(self.ends, ("first", "last"), ("from", "to"), strict=True):
            end.setPrefix(f"{prefix} frame ")
            end.setToolTip(f"The {word} frame. You can also drag it in the plot.")
            end.setKeyboardTracking(False)
            end.valueChanged.connect(self._describe)
            end.editingFinished.connect(end.clearFocus)  # hands the keys back
        self.fix_button = button("", "Do this (W). It can be undone.", self.fix_asked.emit)
        self.ask_button = button(
            "Ask solver",
            "Look closely at just these two neurons for swaps that the first search missed.",
            self.solver_asked.emit,
        )
        self._range_row = row(*self.ends)
        self._frame = 0
        neurons, buttons = (
            row(self.action, *self.neurons),
            row(self.scope, self.fix_button, self.ask_button),
        )
        column(self, neurons, self._range_row, buttons, spacing=3)
        self.action.currentTextChanged.connect(self._describe)
        self.scope.currentTextChanged.connect(self._start_scope)
        for box in self.neurons:
            box.activated.connect(lambda: self.neurons_picked.emit(self.rows))

    @property
    def rows(self) -> tuple[int, ...]:
        chosen = (box.currentIndex() for box in self.neurons[: self._n_needed])
        return tuple(dict.fromkeys(index for index in chosen if index >= 0))

    @property
    def missing_choice(self) -> str:
        """What is still to be chosen."""
        if len(self.rows) == self._n_needed:
            return ""
        if self._n_needed == 1:
            return "Choose a neuron: click it in the image."
        return "Choose two neurons: click one, then Shift-click the other."

    @property
    def span(self) -> tuple[int, int] | None:
        """The frames in question, if the action has a choice of them."""
        if self.action.currentText() not in (EXCHANGE, BLANK):
            return None
        if self.scope.currentText() == RANGE:
            first, last = sorted(end.value() for end in self.ends)
            return first, last
        is_open_ended = self.scope.currentText() == FROM_HERE
        return self._frame, self._session.recording.n_frames - 1 if is_open_ended else self._frame

    def set_up(self, session: Session) -> None:
        self._session = session
        for box, end in zip(self.neurons, self.ends, strict=True):
            box.clear()
            box.addItems(session.recording.names)
            with signals_blocked(end):
                end.setMaximum(session.recording.n_frames - 1)

    def show_neurons(self, rows: tuple[int, ...]) -> None:
        # The keyboard passes the first neuron on its way through the second list.
        if [box.currentIndex() for box in self.neurons] != [*rows, *rows]:
            for box, index in zip(self.neurons, (*rows, -1, -1), strict=False):
                box.setCurrentIndex(index)
        self.show_frame(self._frame)

    def show_frame(self, frame: int) -> None:
        self._frame = frame
        if not self.isHidden():
            self._describe()

    def set_range(self, first: int, last: int) -> None:
        self.scope.setCurrentText(RANGE)
        for end, frame in zip(self.ends, (first, last), strict=True):
            end.setValue(frame)
        self._describe()

    def carry_out(self) -> None:
        """Raises `InputError` if it cannot be done."""
        session, action, rows = self._session, self.action.currentText(), self.rows
        first, last = self.span or (self._frame, self._frame)
        if action == EXCHANGE:
            session.exchange(rows[0], rows[1], first, last)
        elif action == JOIN:
            session.join(*rows)
        elif action == SPLIT:
            session.split(rows[0], first)
        elif action == BLANK:
            session.blank(rows[0], first, last)
        else:
            session.drop(rows[0])

    @property
    def _n_needed(self) -> int:
        return 2 if self.action.currentText() in (EXCHANGE, JOIN) else 1

    def _start_scope(self) -> None:
        for end in self.ends:
            end.setValue(self._frame)
        self._describe()

    def _describe(self) -> None:
        action, span = self.action.currentText(), self.span
        self.neurons[1].setVisible(self._n_needed == 2)
        self.scope.setVisible(span is not None)
        self._range_row.setVisible(span is not None and self.scope.currentText() == RANGE)
        self.ask_button.setVisible(action == EXCHANGE)
        for control in (self.ask_button, self.fix_button):
            control.setEnabled(not self.missing_choice)
        if span:
            self.fix_button.setText(f"{action} {frames_text(*span)}")
        else:
            texts = {JOIN: "Join the two", DROP: "Drop this neuron"}
            self.fix_button.setText(texts.get(action) or self._split_text())
        self.span_changed.emit()

    def _split_text(self) -> str:
        text = f"Split before frame {self._frame}"
        try:
            cut = cut_at(self._session.state, self.rows[0], self._frame) if self.rows else None
        except InputError:  # pressing the button says why
            return text
        if cut and cut.row is None:
            return f"No row is free: blank {frames_text(cut.first, cut.last)}"
        return text
