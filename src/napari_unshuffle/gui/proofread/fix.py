"""The form for a swap that the solver missed."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSpinBox, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.gui.controls import button, choice, row
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.summary import frames_text

THIS_FRAME, RANGE, FROM_HERE = SCOPES = ("This frame", "A range", "From here on")


class FixForm(QWidget):
    """The button always says which frames it will exchange."""

    neurons_picked = Signal(tuple)
    span_changed = Signal()
    exchange_asked = Signal()
    solver_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.neurons = [
            choice("One of the two neurons. You can also click it in the image."),
            choice("The other neuron. You can also Shift-click it in the image."),
        ]
        self.ask_button = button(
            "Ask solver",
            "Look closely at just these two neurons for swaps that the first search missed.",
            self.solver_asked.emit,
        )
        self.scope = choice("Which frames to exchange. The plot marks them.", SCOPES)
        self.ends = [QSpinBox(), QSpinBox()]
        for end, word in zip(self.ends, ("first", "last"), strict=True):
            end.setToolTip(f"The {word} frame to exchange. You can also drag it in the plot.")
            end.setKeyboardTracking(False)
            end.valueChanged.connect(self._describe)
            end.editingFinished.connect(end.clearFocus)  # hands the keys back
        self.exchange_button = button(
            "", "Give each of the two neurons the other's signal (W).", self.exchange_asked.emit
        )
        self._range_row = row(*self.ends)
        self._frame, self._n_frames = 0, 1
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(row(*self.neurons, self.ask_button))
        layout.addWidget(row(self.scope, self.exchange_button))
        layout.addWidget(self._range_row)
        self.scope.currentTextChanged.connect(self._start_scope)
        for box in self.neurons:
            box.activated.connect(lambda: self.neurons_picked.emit(self.rows))

    @property
    def rows(self) -> tuple[int, ...]:
        chosen = (box.currentIndex() for box in self.neurons)
        return tuple(dict.fromkeys(index for index in chosen if index >= 0))

    @property
    def span(self) -> tuple[int, int]:
        if self.scope.currentText() == RANGE:
            first, last = sorted(end.value() for end in self.ends)
            return first, last
        is_open_ended = self.scope.currentText() == FROM_HERE
        return self._frame, self._n_frames - 1 if is_open_ended else self._frame

    def set_up(self, recording: Recording) -> None:
        self._n_frames = recording.n_frames
        for box, end in zip(self.neurons, self.ends, strict=True):
            box.clear()
            box.addItems(recording.names)
            with signals_blocked(end):
                end.setMaximum(recording.n_frames - 1)

    def show_neurons(self, rows: tuple[int, ...]) -> None:
        for box, index in zip(self.neurons, (*rows, -1, -1), strict=False):
            box.setCurrentIndex(index)
        self.ask_button.setEnabled(len(rows) == 2)
        self.exchange_button.setEnabled(len(rows) == 2)

    def show_frame(self, frame: int) -> None:
        self._frame = frame
        if not self.isHidden():
            self._describe()

    def set_range(self, first: int, last: int) -> None:
        self.scope.setCurrentText(RANGE)
        for end, frame in zip(self.ends, (first, last), strict=True):
            end.setValue(frame)
        self._describe()

    def _start_scope(self) -> None:
        for end in self.ends:
            end.setValue(self._frame)
        self._describe()

    def _describe(self) -> None:
        self._range_row.setVisible(self.scope.currentText() == RANGE)
        self.exchange_button.setText(f"Exchange {frames_text(*self.span)}")
        self.span_changed.emit()
