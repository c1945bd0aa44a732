"""Save traces…: CSV files, or what is ticked under the arrow beside it."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QVBoxLayout,
    QWidget,
    QWidgetAction,
)

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.job import JobBar
from napari_unshuffle.gui.messages import confirm, show_warning
from napari_unshuffle.io.atomic import check_free
from napari_unshuffle.io.results.files import GEFF, long_notes, tracker_notes, written_names
from napari_unshuffle.io.write import write_correction
from napari_unshuffle.layers.to_recording import measured_movie_of
from napari_unshuffle.progress import Progress

# The label and the tooltip of each format.
FORMATS = {
    "csv": ("CSV", "The traces as a table for Excel, Prism or R."),
    "mat": ("MATLAB", "The traces and the neurons' names, for MATLAB's load."),
    "npz": ("NumPy (NPZ)", "The traces and the neurons' names, for Python."),
    "h5": ("HDF5", "The traces in a compact file that most languages read."),
    "nwb": ("NWB", "Neurodata Without Borders, for sharing. Needs the pynwb package."),
}


class SaveButton(QPushButton):
    """Hidden until there is something to save."""

    saved = Signal(str)
    _correction: Correction

    def __init__(self, job: JobBar, may_save: Callable[[], bool]):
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
        self._job, self._may_save = job, may_save
        self._folder = ""
        self.clicked.connect(self._ask_for_folder)
        self.hide()

    def sizeHint(self) -> QSize:
        # The text is centred, so the arrow needs its room on both sides.
        return super().sizeHint() + QSize(2 * self.arrow.sizeHint().width(), 0)

    def offer(self, correction: Correction) -> None:
        self._correction = correction
        positions = correction.recording.positions
        self.options.tracking.setEnabled(measured_movie_of(correction.recording) is not None)
        self.options.geff.setEnabled(positions is not None and positions.ndim == 3)
        self.show()

    def _ask_for_folder(self) -> None:
        if not self._may_save():
            return
        chosen = QFileDialog.getExistingDirectory(self, "Save the results in", self._folder)
        if not chosen:
            return
        self._folder, folder, correction = chosen, Path(chosen), self._correction
        formats, dff = self.options.chosen_formats, self.options.dff.isChecked()
        measured = (
            measured_movie_of(correction.recording) if self.options.tracking.isChecked() else None
        )
        try:
            names = written_names(correction, formats, dff)
        except InputError as error:  # a format's package is missing
            show_warning(self, "Cannot save", str(error))
            return
        names += measured.tracking_names if measured else []
        existing = [name for name in names if (folder / name).exists()]
        if existing and not self._may_replace(existing):
            return

        def write(progress: Progress) -> str:
            overwrite = bool(existing)
            if measured:  # before any earlier result is replaced
                check_free(folder, names, inputs=correction.recording.sources, overwrite=overwrite)
            write_correction(correction, folder, overwrite=overwrite, formats=formats, dff=dff)
            if measured:
                measured.write_tracking(correction, folder, overwrite=overwrite, progress=progress)
            said = [
                f"Saved {', '.join(names)} in {folder}.",
                f"The traces to analyse are {names[0]}.",
                *long_notes(correction, dff=dff),
                *(measured.tracking_notes(correction) if measured else ()),
                *tracker_notes(correction, formats),
            ]
            return " ".join(said)

        self._job.start(write, self.saved.emit, "Saving", can_cancel=False)

    def _may_replace(self, names: list[str]) -> bool:

        question = f"This folder already holds {', '.join(names)}. Replace?"
        return confirm(self, "Replace earlier results?", question)


class SaveOptions(QMenu):
    """Tick boxes that stay open while several are ticked."""

    def __init__(self, parent: QWidget):
        super().__init__(parent)
        panel = QWidget()
        self._layout = QVBoxLayout(panel)
        self.formats = {
            key: self._add(f"Traces as {name}", tooltip) for key, (name, tooltip) in FORMATS.items()
        }
        self.dff = self._add(
            "Also ΔF/F",
            "Each cleaned trace relative to its own resting brightness.\n"
            "For traces of raw fluorescence. The traces themselves are saved too.",
        )
        self.tracking = self._add(
            "Also the corrected tracking",
            "Your labels as a TIFF, or your tracks as a CSV file, with one ID per neuron:\n"
            "to carry on with in Fiji or in your own analysis. Needs a movie.\n"
            "Cell Tracking Challenge masks also come back as such a folder.\n"
            "TrackMate's XML, ZephIR's annotations and GEFF always come back.",
        )
        self.geff = self._add(
            "Also the tracks as GEFF",
            "The corrected tracks in the format that tracking tools exchange.\n"
            "Needs a position for each frame, and the geff package.",
        )
        self.formats["csv"].setChecked(True)
        for box in self.formats.values():
            box.toggled.connect(self._keep_one_format)
        action = QWidgetAction(self)
        action.setDefaultWidget(panel)
        self.addAction(action)

    @property
    def chosen_formats(self) -> list[str]:
        """Those of the traces come first."""
        boxes = self.formats | {GEFF: self.geff}
        return [key for key, box in boxes.items() if box.isChecked() and box.isEnabled()]

    def _add(self, label: str, tooltip: str) -> QCheckBox:
        box = QCheckBox(label)
        box.setToolTip(tooltip)
        self._layout.addWidget(box)
        return box

    def _keep_one_format(self) -> None:
        if not any(box.isChecked() for box in self.formats.values()):
            self.formats["csv"].setChecked(True)
