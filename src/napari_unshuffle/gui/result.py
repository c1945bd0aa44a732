"""All that follows a run: its layers, its review, and the ways to save it."""

from functools import partial

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QWidget

from napari_unshuffle.gui.controls import column, row
from napari_unshuffle.gui.heading import Heading, RunInputs
from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.messages import MessageBox
from napari_unshuffle.gui.review.files import ReviewFiles
from napari_unshuffle.gui.review.panel import ReviewPanel
from napari_unshuffle.gui.saving import SaveButton
from napari_unshuffle.layers.results.outputs import (
    CHANGED_COLOUR,
    GAP_COLOUR,
    STRAY_COLOUR,
    replace_outputs,
)
from napari_unshuffle.layers.run import FinishedRun
from napari_unshuffle.layers.samples import KnownTruth
from napari_unshuffle.review.carry_over.steps import MISFIT
from napari_unshuffle.review.session import Session
from napari_unshuffle.review.spot_check import spot_check_sentence, tallied
from napari_unshuffle.review.summary import counted

# By then the autosave has been written on any working disk, or has failed.
AUTOSAVE_CHECK_MILLISECONDS = 1000
MOST_MISFITS = 30  # the message is laid out anew after each decision


class ResultPanel(QWidget):
    """Hidden until there is one. A new run on the same movie keeps the decisions."""

    def __init__(self, viewer: napari.Viewer, job: JobBar, message: MessageBox, form: InputForm):
        super().__init__()
        self._viewer, self._message, self._form = viewer, message, form
        self.session: Session | None = None
        self._title = ""
        self.heading, self.review = Heading(form), ReviewPanel(viewer, job)
        self.files = ReviewFiles(self, job, self.heading)
        self.save_button = SaveButton(job, partial(self.heading.confirm_saving, "the traces"))
        self.review.tabs.setCornerWidget(_legend())
        outputs = row(self.files.save_button, self.files.report_button, self.save_button)
        column(self, self.review, outputs, spacing=4, stretched=self.review)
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
        self.save_button.pressed.connect(self._offer_to_save)
        confidence = form.confidence
        confidence.native.setKeyboardTracking(False)  # or typing 0.95 would apply 0.9 first
        confidence.native.editingFinished.connect(confidence.native.clearFocus)
        confidence.changed.connect(self._set_min_confidence)
        form.join.toggled.connect(self._set_join)
        form.blank.toggled.connect(self._set_blank)

    def show_run(self, finished: FinishedRun, inputs: RunInputs, truth: KnownTruth) -> None:
        was_on_show = not self.isHidden()
        self.review.release()
        start, previous = finished.start, self.session
        session, remarks = Session.after(start, previous), list(start.remarks)
        if previous and was_on_show and session is not previous and not start.restored:
            remarks.append(self._whereabouts(previous))
        replace_outputs(self._viewer, finished.layers)
        if inputs.tracking is not None:
            inputs.tracking.visible = False  # its colours would show through the corrected ones
        self._truth, self._title = truth, inputs.title
        self.session = self.files.session = session
        self.heading.follow(inputs)
        self._offer_to_save()
        self.show()
        self.review.open(session, finished, inputs.tracking)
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

    def _offer_to_save(self) -> None:
        if self.session:
            self.save_button.offer(self.session.correction)

    def _set_min_confidence(self, confidence: float) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_min_confidence(
                round(confidence, self._form.confidence.native.decimals())
            )

    def _set_join(self, is_on: bool) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_join(is_on)

    def _set_blank(self, is_on: bool) -> None:
        if self.session and self.review.isEnabled():
            self.session.set_blank(is_on)

    def _describe(self, *remarks: str) -> None:
        assert self.session is not None
        review_state = self.session.state
        run, problem = review_state.run, self.session.autosave.problem
        check = spot_check_sentence(tallied(run.spot_check, review_state.entries.values()))
        misfits = [note for note in run.notes if note.startswith(MISFIT)]
        if (n_more := len(misfits) - MOST_MISFITS) > 0:
            misfits[MOST_MISFITS:] = [f"The report lists {n_more:,} more that no longer fit."]
        others = [note for note in run.notes if not note.startswith(MISFIT)]
        notes = [problem, *remarks, *misfits, self._truth.verdict(review_state), *others]
        notes = [note for note in dict.fromkeys([*notes, *run.recording.notes]) if note]
        self._message.say(f"{check} {self.session.summary}".strip(), notes)
        self._form.show_settings(run.settings)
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
