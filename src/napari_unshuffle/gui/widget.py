"""The dock widget: the input, one button, and the result."""

from pathlib import Path

import napari
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QPushButton, QSizePolicy, QVBoxLayout, QWidget

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.message import MessageBox
from napari_unshuffle.gui.result import ResultView
from napari_unshuffle.gui.save import SaveButton
from napari_unshuffle.layers.outputs import make_layer, replace_outputs
from napari_unshuffle.layers.pairs import summarise
from napari_unshuffle.layers.rasters import LayerData
from napari_unshuffle.layers.reader import read_layers
from napari_unshuffle.layers.run import Outcome, correct_source
from napari_unshuffle.layers.source import make_source

WIDTH = 400  # in pixels: on a 1366 × 768 screen, about half is left for the movie


class UnshuffleWidget(QWidget):
    """Finds and undoes identity swaps. `correction` holds the last result."""

    def __init__(self, napari_viewer: napari.Viewer):
        super().__init__()
        # napari passes a proxy, through which a layer is never identical to itself.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._in_use: tuple[Layer | None, ...] = ()
        self.correction: Correction | None = None

        self.inputs = InputForm(self._viewer.layers)
        self.run_button = QPushButton("Correct swaps")
        self.run_button.setToolTip(
            "Find neurons that the tracker exchanged, and give each its own signal back.\n"
            "The result comes as new layers; yours are not changed."
        )
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; }")
        self.job = JobBar()
        self.message = MessageBox()
        self.message.say("Finds neurons that the tracker mixed up, from their calcium signal.")
        self.result = ResultView(self._viewer)
        self.save_button = SaveButton(self.job)
        self._lay_out()

        self.run_button.clicked.connect(self.run)
        self.inputs.file_chosen.connect(self.open_traces)
        self.job.busy_changed.connect(self._set_busy)
        self.job.failed.connect(self.message.warn)
        self.job.cancelled.connect(self.message.say)
        self.save_button.saved.connect(self.message.say)
        self._viewer.layers.events.removed.connect(self._on_layer_removed)

    def run(self) -> None:
        """Correct the chosen layers, in the background."""
        chosen, settings = self.inputs.chosen, self.inputs.settings
        try:
            source = make_source(*chosen)
        except InputError as error:
            self.message.warn(str(error))
            return
        self.message.say("")
        self._in_use = chosen
        self.job.start(lambda progress: correct_source(source, settings, progress), self._show)

    def open_traces(self, path: Path) -> None:
        """Read a file in the background, and make it the input."""
        self.job.start(lambda _: read_layers(path)[0], self._add_traces, "Reading")

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, super().sizeHint().height())

    def changeEvent(self, event: QEvent | None) -> None:
        # This is all that a widget learns when its dock is closed.
        if event and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.job.cancel("Cancelled, because the widget was closed.")
        super().changeEvent(event)

    def _lay_out(self) -> None:
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        for widget in (self.inputs, self.run_button, self.job, self.message):
            layout.addWidget(widget)
        layout.addWidget(self.result, stretch=1)
        layout.addWidget(self.save_button)
        layout.addStretch()

    def _show(self, outcome: Outcome) -> None:
        replace_outputs(self._viewer, outcome.layers)
        self.correction = correction = outcome.correction
        notes = dict.fromkeys([*correction.notes, *correction.recording.notes])  # warnings first
        self.message.say(summarise(correction), list(notes))
        self.result.show_outcome(outcome)
        self.save_button.offer(correction)

    def _add_traces(self, traces: LayerData) -> None:
        layer = self._viewer.add_layer(make_layer(traces))
        self._viewer.fit_to_view()
        self.inputs.signal.choose(layer)
        n_neurons, n_frames = traces[0].shape
        self.message.say(f"Opened {n_neurons} neurons × {n_frames} frames as “{layer.name}”.")

    def _set_busy(self, is_busy: bool) -> None:
        self.run_button.setHidden(is_busy)
        self.inputs.setDisabled(is_busy)
        self.save_button.setDisabled(is_busy)
        if not is_busy:
            self._in_use = ()

    def _on_layer_removed(self, event: Event) -> None:
        if event.value in self._in_use:
            self.job.cancel(
                f"Stopped, because “{event.value.name}” was deleted. Choose the layers and run "
                "again."
            )
