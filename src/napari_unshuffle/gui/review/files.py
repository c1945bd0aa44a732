"""The buttons that save a review and write its report."""

from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_unshuffle.gui.controls import button
from napari_unshuffle.gui.heading import Heading
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.messages import confirm
from napari_unshuffle.layers.to_recording import measured_movie_of
from napari_unshuffle.report import write_report
from napari_unshuffle.review.file import SUFFIX, write_review
from napari_unshuffle.review.session import Session

_REVIEWS = f"Reviews (*{SUFFIX})"


class ReviewFiles(QObject):
    """What is written is the review at the moment of the click; work can go on meanwhile."""

    done = Signal(str)
    opening = Signal(Path)
    session: Session

    def __init__(self, parent: QWidget, job: JobBar, heading: Heading):
        super().__init__()
        self.setParent(parent)  # type: ignore[arg-type]  # the stubs allow only its own class
        self._parent, self._job, self._folder = parent, job, Path()
        self._heading = heading
        self.open_button = button(
            "Open review…",
            "Go on with a review that you saved. Open and choose its recording first.",
            self._open,
        )
        self.save_button = button(
            "Save review…", "Save your decisions in one file, to go on later.", self._save
        )
        self.report_button = button(
            "Report…",
            "Write a web page with what changed, figures and a methods paragraph.",
            self._report,
        )

    def _open(self) -> None:
        name, _ = QFileDialog.getOpenFileName(
            self._parent, "Open a review", str(self._folder), _REVIEWS
        )
        if name:
            self._folder = Path(name).parent
            self.opening.emit(Path(name))

    def _save(self) -> None:
        if not self._heading.confirm_saving("the review"):
            return
        if path := self._ask("Save the review", f"review{SUFFIX}", _REVIEWS):
            review_state, autosave = self.session.state, self.session.autosave
            run, entries, decisions = (
                review_state.run,
                list(review_state.entries.values()),
                autosave.decisions,
            )
            choices = self._heading.inputs.choices if self._heading.inputs else None

            def finish(_: None) -> None:
                autosave.mark_saved(decisions, path)
                self.done.emit(f"Saved the review as {path}.")

            write = partial(write_review, path, run, entries, choices)
            self._job.start(lambda _: write(), finish, "Saving", can_cancel=False)

    def _report(self) -> None:
        if not self._heading.confirm_saving("the report"):
            return
        if path := self._ask("Save the report", "report.html", "Web pages (*.html)"):
            correction = self.session.correction
            measured = measured_movie_of(correction.recording)
            self._job.start(
                lambda progress: write_report(
                    correction, path, footage=measured, progress=progress
                ),
                lambda _: self.done.emit(f"Wrote {path}. Open it in a web browser."),
            )

    def _ask(self, title: str, default: str, kinds: str) -> Path | None:
        name, _ = QFileDialog.getSaveFileName(
            self._parent, title, str(self._folder / default), kinds
        )
        if not name:
            return None
        path, suffix = Path(name), Path(default).suffix
        self._folder = path.parent
        if path.suffix.lower() == suffix:
            return path
        path = path.with_name(path.name + suffix)  # the dialog has not asked about this name
        question = f"{path.name} already exists. Replace it?"
        return path if not path.exists() or confirm(self._parent, title, question) else None
