"""Saves a correction as three CSV files."""

from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QMessageBox, QPushButton

from napari_unshuffle.correction import Correction
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.io.write import FILE_NAMES, write_correction


class SaveButton(QPushButton):
    """Hidden until there is something to save."""

    saved = Signal(str)
    _correction: Correction

    def __init__(self, job: JobBar):
        super().__init__("Save CSV files…")
        self.setToolTip(
            "Save to a folder: the corrected traces, where each value came from, and the list "
            "of swaps."
        )
        self._job = job
        self._folder = ""
        self.clicked.connect(self._ask_for_folder)
        self.hide()

    def offer(self, correction: Correction) -> None:
        self._correction = correction
        self.show()

    def _ask_for_folder(self) -> None:
        chosen = QFileDialog.getExistingDirectory(self, "Save the CSV files in", self._folder)
        if not chosen:
            return
        self._folder, folder, correction = chosen, Path(chosen), self._correction
        existing = [name for name in FILE_NAMES if (folder / name).exists()]
        if existing and not self._may_replace(existing):
            return
        self._job.start(
            lambda _: write_correction(correction, folder, overwrite=bool(existing)),
            lambda _: self.saved.emit(f"Saved {', '.join(FILE_NAMES)} in {folder}."),
            "Saving",
            can_cancel=False,
        )

    def _may_replace(self, names: list[str]) -> bool:
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        question = f"This folder already holds {', '.join(names)}. Replace?"
        return QMessageBox.question(self, "Replace earlier results?", question, yes | no, no) == yes
