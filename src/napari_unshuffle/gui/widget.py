"""The dock widget: the input, one button, and the result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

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
from napari_unshuffle.gui.result import Result
from napari_unshuffle.layers.run import Outcome, correct_source, reopen_review, validate_source
from napari_unshuffle.layers.source import Source, make_source
from napari_unshuffle.layers.truth import KnownTruth
from napari_unshuffle.progress import Progress

WIDTH = 400  # in pixels: on a 1366 × 768 screen, about half is left for the movie
_VERDICT_WIDTH = 740  # in pixels: a line for each kind of mistake


class UnshuffleWidget(QWidget):
    """Corrects a tracking. `correction` is the last result, with the decisions."""

    def __init__(self, napari_viewer: napari.Viewer):
        super().__init__()
        # napari passes a proxy, through which a layer is never identical to itself.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._in_use: tuple[object, ...] = ()
        self._tracking: Layer | None = None
        self._truth = KnownTruth(None)

        self.inputs = InputForm(self._viewer.layers)
        self.run_button = QPushButton("Correct swaps")
        self.run_button.setToolTip(
            "Undo swaps, join broken tracks and blank strays, to get one trace per neuron.\n"
            "The result comes as new layers; yours are not changed."
        )
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; }")
        self.job = JobBar()
        self.message = MessageBox()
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
        self.inputs.more.toggled.connect(self._extras.setVisible)
        self.result.files.opening.connect(self.open_review)
        self._viewer.layers.events.removed.connect(self._on_layer_removed)

    @property
    def correction(self) -> Correction | None:
        return self.result.session.correction if self.result.session else None

    def run(self) -> None:
        """Correct the chosen layers, in the background."""
        settings = self.inputs.settings
        self._start(lambda source, progress: correct_source(source, settings, progress), self._show)

    def open_review(self, path: Path) -> None:
        """Go on with a saved review of the chosen layers."""
        self._start(lambda source, progress: reopen_review(source, path, progress), self._show)

    def validate(self) -> None:
        """Find out how well known swaps are undone in the chosen layers."""
        bar = self.inputs.settings["min_confidence"]
        self._start(lambda source, progress: validate_source(source, bar, progress), self._tell)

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
        for widget in (self.inputs, self._extras, self.run_button, self.job, self.message):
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

    def _start(self, task: Callable[[Source, Progress], Any], then: Callable[[Any], None]) -> None:
        chosen = self.inputs.chosen
        try:
            source = make_source(*chosen)
        except InputError as error:
            self.message.warn(str(error))
            return
        self.message.say("")
        self._in_use, self._tracking = chosen, chosen[1]
        self._truth = KnownTruth(chosen[1] or chosen[0])
        self.job.start(lambda progress: task(source, progress), then)

    def _show(self, outcome: Outcome) -> None:
        self.inputs.more.setChecked(False)  # the queue needs the room
        self.result.show_outcome(outcome, self._truth)
        if self._tracking is not None:
            self._tracking.visible = False  # its colours would show through the corrected ones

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
        if not is_busy:
            self._in_use = ()

    def _on_layer_removed(self, event: Event) -> None:
        if event.value in self._in_use:
            self.job.cancel(
                f"Stopped, because “{event.value.name}” was deleted. Choose the layers and run "
                "again."
            )
        elif not self._viewer.layers and not self.result.isHidden():
            self.result.put_away()  # or it would pass for that of the next recording
