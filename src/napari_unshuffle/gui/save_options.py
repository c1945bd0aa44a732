"""What to save beside the CSV files."""

from qtpy.QtWidgets import QCheckBox, QMenu, QVBoxLayout, QWidget, QWidgetAction

from napari_unshuffle.io.results.files import GEFF

# The label and the tooltip of each format.
FORMATS = {
    "csv": ("CSV", "The traces as a table for Excel, Prism or R."),
    "mat": ("MATLAB", "The traces and the neurons' names, for MATLAB's load."),
    "npz": ("NumPy (NPZ)", "The traces and the neurons' names, for Python."),
    "h5": ("HDF5", "The traces in a compact file that most languages read."),
    "nwb": ("NWB", "Neurodata Without Borders, for sharing. Needs the pynwb package."),
}


class SaveOptions(QMenu):
    """Tick boxes that stay open while several are ticked."""

    def __init__(self, parent: QWidget):
        super().__init__(parent)
        panel = QWidget()
        self._layout = QVBoxLayout(panel)
        self.formats = {key: self._add(f"Traces as {a}", b) for key, (a, b) in FORMATS.items()}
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
