"""All that follows a run: its layers, its review, and the ways to save it."""

from functools import partial

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_unshuffle.gui.controls import row
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.message import MessageBox
from napari_unshuffle.gui.origin import Origin, OriginLabel
from napari_unshuffle.gui.proofread.files import ReviewFiles
from napari_unshuffle.gui.proofread.panel import ReviewPanel
from napari_unshuffle.gui.save import SaveButton
from napari_unshuffle.layers.outputs import replace_outputs
from napari_unshuffle.layers.rasters import CHANGED_COLOUR, GAP_COLOUR, STRAY_COLOUR
from napari_unshuffle.layers.run import Outcome
from napari_unshuffle.layers.truth import KnownTruth
from napari_unshuffle.review.carry_over.steps import MISFIT
from napari_unshuffle.review.session import Session
from napari_unshuffle.review.spot_check import spot_check_sentence, tallied
from napari_unshuffle.review.summary import counted

# By then the autosave has been written on any working disk, or has failed.
AUTOSAVE_CHECK_MILLISECONDS = 1000
MOST_MISFITS = 30  # the message is laid out anew after each decision


class Result(QWidget):
    """Hidden until there is one. A new run on the same movie keeps the decisions."""

    def __init__(self, viewer: napari.Viewer, job: JobBar, message: MessageBox, inputs: InputForm):
        super().__init__()
        self._viewer, self._message, self._inputs = viewer, message, inputs
        self.session: Session | None = None
        self._title = ""
        self.heading, self.review = OriginLabel(inputs), ReviewPanel(viewer, job)
        self.files = ReviewFiles(self, job, self.heading)
        self.save_button = SaveButton(job, partial(self.heading.confirm, "the traces"))
        self.review.lists.setCornerWidget(_legend())
        outputs = row(self.files.save_button, self.files.report_button, self.save_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.review, stretch=1)
        layout.addWidget(outputs)
        self.hide()

        self._check = QTimer(self)
        self._check.setSingleShot(True)
        self._check.setInterval(AUTOSAVE_CHECK_MILLISECONDS)
        self._check.timeout.connect(self._check_autosave)
        job.busy_changed.connect(outputs.setDisabled)
        self.review.edited.connect(self._describe)
        self.review.refused.connect(message.warn)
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

    def show_outcome(self, outcome: Outcome, origin: Origin, truth: KnownTruth) -> None:
        was_on_show = not self.isHidden()
        self.review.release()
        start, previous = outcome.start, self.session
        session, remarks = Session.after(start, previous), list(start.remarks)
        if previous and was_on_show and session is not previous and not start.restored:
            remarks.append(self._whereabouts(previous))
        replace_outputs(self._viewer, outcome.layers)
        if origin.tracking is not None:
            origin.tracking.visible = False  # its colours would show through the corrected ones
        self._truth, self._title = truth, origin.title
        self.session = self.files.session = session
        self.heading.follow(origin)
        self._offer()
        self.show()
        self.review.open(session, outcome, origin.tracking)
        self._describe(*remarks)

    def put_away(self) -> None:
        """Hide the result, and keep its decisions for another run on the same recording."""
        self.review.release()
        self.heading.follow(None)
        self.hide()
        assert self.session is not None
        whereabouts = self._whereabouts(self.session)
        self._message.say(f"The result was closed with its layers. {whereabouts}".strip())

    def _whereabouts(self, session: Session) -> str:
        kept = session.autosave.backup
        if not (number := kept.snapshot.n_decisions):
            return ""
        state = f"in {kept.saved_as}" if kept.saved_as else "kept, but not saved in a file"
        if session.autosave.problem:
            state = "kept only until another recording is corrected"
        return (
            f"Your {counted(number, 'decision')} on {self._title} {'is' if number == 1 else 'are'} "
            f"{state}. Correct that recording again to go on."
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

    def _describe(self, *remarks: str) -> None:
        assert self.session is not None
        ledger = self.session.state
        run, problem = ledger.run, self.session.autosave.problem
        check = spot_check_sentence(tallied(run.spot_check, ledger.entries.values()))
        misfits = [note for note in run.notes if note.startswith(MISFIT)]
        if (n_more := len(misfits) - MOST_MISFITS) > 0:
            misfits[MOST_MISFITS:] = [f"The report lists {n_more:,} more that no longer fit."]
        others = [note for note in run.notes if not note.startswith(MISFIT)]
        notes = [problem, *remarks, *misfits, self._truth.verdict(ledger), *others]
        notes = [note for note in dict.fromkeys([*notes, *run.recording.notes]) if note]
        self._message.say(f"{check} {self.session.summary}".strip(), notes)
        self._inputs.show_settings(run.settings)
        self._check.start()

    def _check_autosave(self) -> None:
        if self.session and self.session.autosave.problem:
            self._message.warn(self.session.autosave.problem)


def _legend() -> QLabel:
    words = {CHANGED_COLOUR: "moved", STRAY_COLOUR: "blanked", GAP_COLOUR: "gap"}
    # On black, as on the canvas, so that each can be seen in any theme.
    swatch = '<span style="color: {}; background-color: black">●</span> {}'
    legend = QLabel(" &nbsp;".join(swatch.format(*each) for each in words.items()))
    legend.setToolTip("The colours of the assignment layer, and of the rings in the movie.")
    return legend
