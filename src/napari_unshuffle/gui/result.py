"""All that follows a run: its layers, its review, and the ways to save it."""

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_unshuffle.gui.controls import row
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.message import MessageBox
from napari_unshuffle.gui.proofread.files import ReviewFiles
from napari_unshuffle.gui.proofread.panel import ReviewPanel
from napari_unshuffle.gui.save import SaveButton
from napari_unshuffle.layers.outputs import replace_outputs
from napari_unshuffle.layers.rasters import CHANGED_COLOUR, GAP_COLOUR, STRAY_COLOUR
from napari_unshuffle.layers.run import Outcome
from napari_unshuffle.layers.truth import KnownTruth
from napari_unshuffle.review.session import Session

# By then the autosave has been written on any working disk, or has failed.
AUTOSAVE_CHECK_MILLISECONDS = 1000


class Result(QWidget):
    """Hidden until there is one. A new run on the same traces keeps the decisions."""

    def __init__(self, viewer: napari.Viewer, job: JobBar, message: MessageBox, inputs: InputForm):
        super().__init__()
        self._viewer, self._message, self._inputs = viewer, message, inputs
        self.session: Session | None = None
        self.review, self.files = ReviewPanel(viewer, job), ReviewFiles(self, job)
        self.save_button, self.legend = SaveButton(job), _legend()
        outputs = row(self.files.save_button, self.files.report_button, self.save_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.legend)
        layout.addWidget(self.review, stretch=1)
        layout.addWidget(outputs)
        self.hide()

        self._check = QTimer(self)
        self._check.setSingleShot(True)
        self._check.setInterval(AUTOSAVE_CHECK_MILLISECONDS)
        self._check.timeout.connect(self._check_autosave)
        job.busy_changed.connect(outputs.setDisabled)
        self.review.edited.connect(self._describe)
        self.files.done.connect(message.say)
        self.save_button.saved.connect(message.say)
        # Not after each decision, as a correction is a copy of arrays that can be large.
        self.save_button.pressed.connect(self._offer)
        confidence = inputs.confidence
        confidence.native.setKeyboardTracking(False)  # or typing 0.95 would apply 0.9 first
        confidence.native.editingFinished.connect(confidence.native.clearFocus)
        confidence.changed.connect(self._set_bar)
        inputs.join.toggled.connect(self._set_join)
        inputs.blank.toggled.connect(self._set_blank)

    def show_outcome(self, outcome: Outcome, truth: KnownTruth) -> None:
        self.review.release()
        self._truth = truth
        run, saved, session, remark = outcome.correction, outcome.saved, self.session, ""
        if session is None or not session.is_about(run.recording):
            session = Session(run, saved)
            remark = session.autosave.restore()
        elif saved is None:
            session.update(run)
        else:
            session.load(run, saved)
        replace_outputs(self._viewer, outcome.layers)
        self.session = self.files.session = session
        self._offer()
        self.show()
        self.review.open(session, outcome.source.time_axis)
        self._describe(remark)

    def put_away(self) -> None:
        """Hide the result, and keep its decisions for another run on the same recording."""
        self.review.release()
        self.hide()
        self._message.say(
            "The result was closed with its layers. Correct the same recording again to get your "
            "decisions back."
        )

    def _offer(self) -> None:
        if self.session:
            self.save_button.offer(self.session.correction)

    def _set_bar(self, confidence: float) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_min_confidence(
                round(confidence, self._inputs.confidence.native.decimals())
            )

    def _set_join(self, is_on: bool) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_join(is_on)

    def _set_blank(self, is_on: bool) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_blank(is_on)

    def _describe(self, remark: str = "") -> None:
        assert self.session is not None
        ledger = self.session.ledger
        run, problem = ledger.run, self.session.autosave.problem
        score = self._truth.verdict(ledger)
        notes = dict.fromkeys([problem, score, remark, *run.notes, *run.recording.notes])
        self._message.say(self.session.summary, [note for note in notes if note])
        self._inputs.show_settings(run.settings)
        self._check.start()

    def _check_autosave(self) -> None:
        if self.session and self.session.autosave.problem:
            self._message.warn(self.session.autosave.problem)


def _legend() -> QLabel:
    words = {CHANGED_COLOUR: "moved", STRAY_COLOUR: "blanked stray", GAP_COLOUR: "no sample"}
    # On black, as on the canvas, so that each can be seen in any theme.
    swatch = '<span style="color: {}; background-color: black">●</span> {}'
    keys = (swatch.format(colour, word) for colour, word in words.items())
    legend = QLabel(" &nbsp;".join(["Layers:", *keys]))
    legend.setToolTip("The colours of the assignment layer, and of the rings in the movie.")
    return legend
