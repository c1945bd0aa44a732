"""Saves a correction: as CSV files, or as the arrow beside the button unfolds."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QMessageBox, QPushButton

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.save_options import SaveOptions
from napari_unshuffle.io.atomic import check_free
from napari_unshuffle.io.results.files import long_notes, tracker_notes, written_names
from napari_unshuffle.io.write import write_correction
from napari_unshuffle.layers.movie_source import footage_of
from napari_unshuffle.progress import Progress


class SaveButton(QPushButton):
    """Hidden until there is something to save."""

    saved = Signal(str)
    _correction: Correction

    def __init__(self, job: JobBar, confirm: Callable[[], bool]):
        super().__init__("Save traces…")
        self.setToolTip(
            "Save to a folder: cleaned.csv, the traces to analyse, with a table of the neurons\n"
            "and lists of all that was changed.\n"
            "The arrow offers other formats, ΔF/F and the corrected tracking."
        )
        self.options = SaveOptions(self)
        # Not Qt's own split button, which napari's themes leave unstyled.
        self.arrow = QPushButton("▾")
        self.arrow.setToolTip("Choose other formats, ΔF/F or the corrected tracking.")
        self.arrow.clicked.connect(lambda: self.options.popup(QCursor.pos()))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.arrow, alignment=Qt.AlignmentFlag.AlignRight)
        self._job, self._confirm = job, confirm
        self._folder = ""
        self.clicked.connect(self._ask_for_folder)
        self.hide()

    def sizeHint(self) -> QSize:
        # The text is centred, so the arrow needs its room on both sides.
        return super().sizeHint() + QSize(2 * self.arrow.sizeHint().width(), 0)

    def offer(self, correction: Correction) -> None:
        self._correction = correction
        positions = correction.recording.positions
        self.options.tracking.setEnabled(footage_of(correction.recording) is not None)
        self.options.geff.setEnabled(positions is not None and positions.ndim == 3)
        self.show()

    def _ask_for_folder(self) -> None:
        if not self._confirm():
            return
        chosen = QFileDialog.getExistingDirectory(self, "Save the results in", self._folder)
        if not chosen:
            return
        self._folder, folder, correction = chosen, Path(chosen), self._correction
        formats, dff = self.options.chosen_formats, self.options.dff.isChecked()
        extracted = footage_of(correction.recording) if self.options.tracking.isChecked() else None
        try:
            names = written_names(correction, formats, dff)
        except InputError as error:  # a format's package is missing
            QMessageBox.warning(self, "Cannot save", f"<p>{escape(str(error))}</p>")
            return
        names += extracted.tracking_names if extracted else []
        existing = [name for name in names if (folder / name).exists()]
        if existing and not self._may_replace(existing):
            return

        def write(progress: Progress) -> str:
            overwrite = bool(existing)
            if extracted:  # before any earlier result is replaced
                check_free(folder, names, inputs=correction.recording.sources, overwrite=overwrite)
            write_correction(correction, folder, overwrite=overwrite, formats=formats, dff=dff)
            if extracted:
                extracted.write_tracking(correction, folder, overwrite=overwrite, progress=progress)
            said = [
                f"Saved {', '.join(names)} in {folder}.",
                f"The traces to analyse are {names[0]}.",
                *long_notes(correction, dff=dff),
                *(extracted.tracking_notes(correction) if extracted else ()),
                *tracker_notes(correction, formats),
            ]
            return " ".join(said)

        self._job.start(write, self.saved.emit, "Saving", can_cancel=False)

    def _may_replace(self, names: list[str]) -> bool:
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        question = f"This folder already holds {', '.join(names)}. Replace?"
        return QMessageBox.question(self, "Replace earlier results?", question, yes | no, no) == yes
