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
from qtpy.QtWidgets import QMessageBox, QPushButton, QScrollArea, QSizePolicy, QWidget

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.controls import button, column, row
from napari_unshuffle.gui.heading import RunInputs
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.messages import MessageBox, QuestionBar
from napari_unshuffle.gui.result import ResultPanel
from napari_unshuffle.layers.run import (
    FinishedRun,
    Question,
    correct_layers,
    reopen_review,
    validate_layers,
)
from napari_unshuffle.layers.samples import KnownTruth
from napari_unshuffle.layers.to_recording import ChosenLayers, take_layers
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
        self._running: RunInputs | None = None  # what the job at work was started on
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
        self.result = ResultPanel(self._viewer, self.job, self.message, self.inputs)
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
        settings, question = self.inputs.settings, self._question_about_movie()

        def task(chosen: ChosenLayers, *others: Any, is_confirmed: bool) -> FinishedRun | Question:
            if question and not is_confirmed:
                return question
            return correct_layers(chosen, settings, *others, is_confirmed=is_confirmed)

        self._start(task)

    def open_review(self, path: Path) -> None:
        """Go on with a saved review of the chosen layers, with the settings that it had."""
        try:
            self.inputs.restore(read_choices(path))
        except InputError as error:
            self.message.warn(str(error))
            return
        self._start(lambda chosen, *others, **flags: reopen_review(chosen, path, *others, **flags))

    def validate(self) -> None:
        """Find out how well known mistakes are undone in the chosen layers."""
        min_confidence = self.inputs.settings["min_confidence"]
        if chosen := self._take_layers():
            self.job.start(
                lambda progress: validate_layers(chosen, min_confidence, progress),
                self._show_validation,
            )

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
        above = self.inputs, self._extras, self.run_button, self.job, self.question
        below = self.result.heading, self.message, self.result
        layout = column(content, *above, *below, spacing=4, stretched=self.result)
        layout.setContentsMargins(6, 0, 6, 0)
        layout.addStretch()
        # With everything unfolded, a small screen scrolls and does not lose the window's foot.
        self.scroller = QScrollArea()
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        self.scroller.setWidget(content)
        column(self, self.scroller, spacing=0)

    def _question_about_movie(self) -> Question | None:
        """A tracking that was last used with another movie may be left over from that one."""
        recording, tracking, reference, _ = self.inputs.chosen
        if recording is None or tracking is None or tracking not in self._movies:
            return None
        earlier = self._movies[tracking]()
        if earlier is None or earlier in (recording, reference):
            return None
        return Question(
            f"“{tracking.name}” was last used with “{earlier.name}”. Does it mark the neurons "
            f"of “{recording.name}” too? If not, open that movie's own tracking under Neurons.",
            "Correct anyway",
        )

    def _take_layers(self) -> ChosenLayers | None:
        if self.job.is_busy:
            return None
        self.question.dismiss()
        try:
            chosen = take_layers(*self.inputs.chosen)
        except InputError as error:
            self.message.warn(str(error))
            return None
        self.message.say("")
        self._forget_running()
        self._running = RunInputs(self.inputs)
        return chosen

    def _start(self, task: Callable[..., FinishedRun | Question]) -> None:
        """`task` takes the layers, the progress, the review on show, and `is_confirmed`."""
        if (chosen := self._take_layers()) is None:
            return

        def work(*, is_confirmed: bool) -> None:
            session = self.result.session
            on_show = session.autosave.backup if session else None
            self.job.start(
                lambda progress: task(chosen, progress, on_show, is_confirmed=is_confirmed), end
            )
            self.result.review.setEnabled(False)  # a decision made now would not be carried over

        def end(finished: FinishedRun | Question) -> None:
            if isinstance(finished, Question):
                self.question.ask(*finished, partial(work, is_confirmed=True))
            else:
                self._show(finished)

        work(is_confirmed=False)

    def _show(self, finished: FinishedRun) -> None:
        inputs, self._running = self._running, None
        assert inputs is not None and inputs.recording is not None
        if inputs.tracking is not None:
            self._movies[inputs.tracking] = ref(inputs.recording)
        self.inputs.more.setChecked(False)  # the queue needs the room
        self.result.show_run(finished, inputs, KnownTruth(inputs.tracking or inputs.recording))

    def _forget_running(self) -> None:
        if self._running:
            self._running.watch.close()
        self._running = None

    def _show_validation(self, summary: str) -> None:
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
