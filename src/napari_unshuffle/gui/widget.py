"""The dock widget: the input, one button, and the result."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, ref

import napari
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QMessageBox, QPushButton, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.controls import button, row
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.message import MessageBox
from napari_unshuffle.gui.origin import Origin
from napari_unshuffle.gui.question import QuestionBar
from napari_unshuffle.gui.result import Result
from napari_unshuffle.layers.run import (
    Doubt,
    Outcome,
    correct_source,
    reopen_review,
    validate_source,
)
from napari_unshuffle.layers.source import Source, make_source
from napari_unshuffle.layers.truth import KnownTruth
from napari_unshuffle.precompile import start_in_background
from napari_unshuffle.review.file import read_choices

WIDTH = 400  # in pixels: on a 1366 × 768 screen, about half is left for the movie
_VERDICT_WIDTH = 740  # in pixels: a line for each kind of mistake


class UnshuffleWidget(QWidget):
    """Corrects a tracking. `correction` is the last result, with the decisions."""

    def __init__(self, napari_viewer: napari.Viewer):
        super().__init__()
        # napari passes a proxy, through which a layer is never identical to itself.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._running: Origin | None = None  # what the job at work was started on
        # By tracking, the movie that it was last corrected with.
        self._movies: WeakKeyDictionary[Layer, ref[Layer]] = WeakKeyDictionary()

        self.inputs = InputForm(self._viewer.layers)
        self.run_button = QPushButton("Correct swaps")
        self.run_button.setToolTip(
            "Undo swaps, join broken tracks and blank strays, to get one trace per neuron.\n"
            "The result comes as new layers; yours are not changed."
        )
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; }")
        self.job = JobBar()
        self.question, self.message = QuestionBar(), MessageBox()
        self.message.say("Finds where the tracker mixed up, lost or left a neuron.")
        self.result = Result(self._viewer, self.job, self.message, self.inputs)
        self.save_button = self.result.save_button
        self.validate_button = button(
            "Test on my data",
            "Put known mistakes into a copy of your recording, and see how many are undone.\n"
            "It takes up to nine times as long as a correction, and changes nothing.",
            self.validate,
        )
        self._extras = row(self.result.files.open_button, self.validate_button)
        self._extras.hide()
        self._lay_out()

        self.run_button.clicked.connect(self.run)
        self.job.busy_changed.connect(self._set_busy)
        self.job.failed.connect(self.message.warn)
        self.job.cancelled.connect(self.message.say)
        self.inputs.changed.connect(self.question.dismiss)
        self.inputs.more.toggled.connect(self._extras.setVisible)
        self.result.files.opening.connect(self.open_review)
        self._viewer.layers.events.removed.connect(self._on_layer_removed)
        start_in_background()

    @property
    def correction(self) -> Correction | None:
        return self.result.session.correction if self.result.session else None

    def run(self) -> None:
        """Correct the chosen layers, in the background."""
        signal, tracking, reference, _ = self.inputs.chosen
        earlier = self._movies.get(tracking, lambda: None)() if tracking else None
        settings = self.inputs.settings

        def task(source: Source, *others: Any, is_confirmed: bool) -> Outcome | Doubt:
            if earlier in (None, signal, reference) or is_confirmed:
                return correct_source(source, settings, *others, is_confirmed=is_confirmed)
            return doubt

        if signal and tracking and earlier:
            doubt = Doubt(
                f"“{tracking.name}” was last used with “{earlier.name}”. Does it mark the neurons "
                f"of “{signal.name}” too? If not, open that movie's own tracking under Neurons.",
                "Correct anyway",
            )
        self._start(task)

    def open_review(self, path: Path) -> None:
        """Go on with a saved review of the chosen layers, with the settings that it had."""
        try:
            self.inputs.restore(read_choices(path))
        except InputError as error:
            self.message.warn(str(error))
            return
        self._start(lambda source, *others, **flags: reopen_review(source, path, *others, **flags))

    def validate(self) -> None:
        """Find out how well known swaps are undone in the chosen layers."""
        bar = self.inputs.settings["min_confidence"]
        if source := self._chosen_source():
            self.job.start(lambda progress: validate_source(source, bar, progress), self._tell)

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, super().sizeHint().height())

    def changeEvent(self, event: QEvent | None) -> None:
        # This is all that a widget learns when its dock is closed.
        if event and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.job.cancel("Cancelled, because the widget was closed.")
            self.result.review.release()
        super().changeEvent(event)

    def _lay_out(self) -> None:
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(6, 0, 6, 0)
        layout.setSpacing(4)
        above = self.inputs, self._extras, self.run_button, self.job, self.question
        for widget in (*above, self.result.heading, self.message):
            layout.addWidget(widget)
        layout.addWidget(self.result, stretch=1)
        layout.addStretch()
        # With everything unfolded, a small screen scrolls and does not lose the window's foot.
        self.scroller = QScrollArea()
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        self.scroller.setWidget(content)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(self.scroller)

    def _chosen_source(self) -> Source | None:
        if self.job.is_busy:
            return None
        self.question.dismiss()
        try:
            source = make_source(*self.inputs.chosen)
        except InputError as error:
            self.message.warn(str(error))
            return None
        self.message.say("")
        self._forget_running()
        self._running = Origin(self.inputs)
        return source

    def _start(self, task: Callable[..., Outcome | Doubt]) -> None:
        """`task` takes the source, the progress, the review on show, and `is_confirmed`."""
        if (source := self._chosen_source()) is None:
            return

        def work(*, is_confirmed: bool) -> None:
            session = self.result.session
            on_show = session.autosave.backup if session else None
            self.job.start(lambda tell: task(source, tell, on_show, is_confirmed=is_confirmed), end)
            self.result.review.setEnabled(False)  # a decision made now would not be carried over

        def end(outcome: Outcome | Doubt) -> None:
            if isinstance(outcome, Doubt):
                self.question.ask(*outcome, partial(work, is_confirmed=True))
            else:
                self._show(outcome)

        work(is_confirmed=False)

    def _show(self, outcome: Outcome) -> None:
        origin, self._running = self._running, None
        assert origin is not None and origin.signal is not None
        if origin.tracking is not None:
            self._movies[origin.tracking] = ref(origin.signal)
        self.inputs.more.setChecked(False)  # the queue needs the room
        self.result.show_outcome(outcome, origin, KnownTruth(origin.tracking or origin.signal))

    def _forget_running(self) -> None:
        if self._running:
            self._running.watch.close()
        self._running = None

    def _tell(self, summary: str) -> None:
        title, *lines = summary.splitlines()
        self.message.say(title, [line.strip() for line in lines])
        box = QMessageBox(QMessageBox.Icon.NoIcon, "Test on my data", summary, parent=self)
        box.setStyleSheet(f"QLabel#qt_msgbox_label {{ min-width: {_VERDICT_WIDTH}px; }}")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setModal(False)
        box.show()

    def _set_busy(self, is_busy: bool) -> None:
        self.run_button.setHidden(is_busy)
        self.inputs.setDisabled(is_busy)
        self._extras.setDisabled(is_busy)
        self.question.setDisabled(is_busy)

    def _on_layer_removed(self, event: Event) -> None:
        if self._running and event.value in self._running.layers:
            self._forget_running()
            self.job.cancel(
                f"Stopped, because “{event.value.name}” was deleted. Choose the layers and run "
                "again."
            )
        if not self._viewer.layers and not self.result.isHidden():
            self.result.put_away()  # or it would pass for that of the next recording
