"""The form: which layers to correct, and how."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox
from napari.components import LayerList
from napari.layers import Image, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFormLayout, QWidget
from superqt.utils import signals_blocked

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE
from napari_unshuffle.gui.controls import LayerChoice, button, check_box, row
from napari_unshuffle.gui.opening import ask_for_layers, revise_table
from napari_unshuffle.layers.geometry import full_resolution
from napari_unshuffle.layers.guesses import (
    guess_recording,
    guess_reference,
    guess_tracking,
    is_movie,
    is_recording,
    is_tracking,
)
from napari_unshuffle.layers.metadata import READING_KEY
from napari_unshuffle.layers.reader import read_layers, read_roi_layers

# Below one half, a correction is more likely wrong than right.
MIN_CONFIDENCE = 0.5


class InputForm(QWidget):
    """Offers the viewer's layers, with the obvious ones chosen."""

    changed = Signal()  # the layers, or a setting that needs a new run

    def __init__(self, layers: LayerList):
        super().__init__()
        self._layers = layers
        self.recording = LayerChoice(
            "The calcium movie (2D or 3D over time), or traces with a row per neuron.",
            "open a movie or traces",
        )
        self.open_button = button(
            "File…",
            "Open a TIFF movie, or traces that you already have: a table from Excel, Fiji,\n"
            "Inscopix or TrackMate, or a MATLAB, NumPy, HDF5, NWB, suite2p or CaImAn file.",
            self._open_recording,
        )
        self.tracking = LayerChoice(
            "Where each neuron is: the Labels or Tracks layer from your tracker, Points with\n"
            "an ID each, or Shapes that you drew.",
            "open labels or tracks",
        )
        self.rois_button = button(
            "File…",
            "Open where the neurons are: a TIFF of labels, a table of tracks, TrackMate's XML,\n"
            "ImageJ's RoiSet.zip, ZephIR's annotations.h5, or the res_track.txt among CTC masks.",
            self._open_rois,
        )
        tooltip = "See how this table was read, and say what each column is for."
        self.recording_columns = button(
            "Columns…", tooltip, lambda: self._open_recording(again=True)
        )
        self.rois_columns = button("Columns…", tooltip, lambda: self._open_rois(again=True))
        self.background = check_box(
            "Subtract background",
            "Take the glow around each neuron off its brightness, frame by frame.\n"
            "Helps if the tissue behind the neurons is uneven or changes over time.",
        )
        self.confidence = FloatSpinBox(
            value=DEFAULT_MIN_CONFIDENCE,
            min=MIN_CONFIDENCE,
            max=1,
            step=0.01,
            tooltip="How sure a correction must be to be made: 0.90 is nine chances in ten.\n"
            "Less certain ones are listed but left as they are.\n"
            "Takes effect at once, and never overrules a decision of yours.",
        )
        self.join = check_box(
            "Join broken tracks",
            "Where a track ends and its neuron goes on under a new ID, make one trace of the two.\n"
            "Unticked, joins are only listed. Takes effect at once.",
            checked=True,
        )
        self.blank = check_box(
            "Blank strays",
            "Where a track is for a while on the background or on another cell, leave those\n"
            "samples out of the cleaned traces. Unticked, they are only listed.\n"
            "Takes effect at once.",
            checked=True,
        )
        self.reference = LayerChoice(
            "A second channel that does not respond to calcium, such as RFP, if you filmed one.",
            "none",
            optional=True,
        )
        self.method = ComboBox(
            choices=[("Recommended", "sssr"), ("As published", "published")],
            tooltip="Recommended copes with drift, gaps and long swaps.\n"
            "As published is the SSSR paper's algorithm, run over short stretches of time.",
        )
        self.more = check_box(
            "More options",
            "Add a calcium-blind channel, subtract background, or change the method.",
        )
        self._lay_out()

        self.more.toggled.connect(self._show_more)

        self.recording.picked.connect(self._refresh)
        self.changed.connect(self._offer_columns)
        for change in (self.tracking.picked, self.reference.picked, self.background.toggled):
            change.connect(self.changed)
        self.method.native.currentIndexChanged.connect(self.changed)
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            event.connect(self._refresh)
        self._refresh()

    @property
    def chosen(self) -> tuple[Layer | None, Layer | None, Layer | None, bool]:
        """The arguments of `take_layers`: the layers, and whether to subtract background."""
        tracking = self.tracking.layer if self._needs_tracking else None
        return self.recording.layer, tracking, self.reference.layer, self.background.isChecked()

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments for `unshuffle`."""
        return {
            "method": self.method.value,
            "min_confidence": self.confidence.value,
            "join": self.join.isChecked(),
            "blank": self.blank.isChecked(),
        }

    @property
    def choices(self) -> dict[str, Any]:
        """What a review file keeps of `chosen`."""
        recording, tracking, reference, background = self.chosen
        return {
            "recording": recording and recording.name,
            "neurons": tracking and tracking.name,
            "kind_of_neurons": tracking and type(tracking).__name__,
            "reference": reference and reference.name,
            "background": background,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go back to saved `choices` and `settings`, as far as they need a new run."""
        named = {layer.name: layer for layer in self._layers}
        # Names like "labels" recur, so a layer of the right kind is never replaced by a namesake.
        tracking, chosen = named.get(str(saved.get("neurons"))), self.tracking.layer
        kind = saved.get("kind_of_neurons")
        if type(tracking).__name__ == kind != type(chosen).__name__:
            self.tracking.choose_if_offered(tracking)
        if "reference" in saved:
            self.reference.choose_if_offered(named.get(str(saved["reference"])))
        self.background.setChecked(bool(saved.get("background", self.background.isChecked())))
        if saved.get("method") in self.method.choices:
            self.method.value = saved["method"]
        self._show_more(self.more.isChecked())

    def show_settings(self, settings: Mapping[str, Any]) -> None:
        """Show those that take effect at once, as an undo or a file has set them."""
        if (min_confidence := settings.get("min_confidence")) is not None:
            with self.confidence.changed.blocked():
                self.confidence.value = min(
                    max(min_confidence, self.confidence.min), self.confidence.max
                )
        for box, name in ((self.join, "join"), (self.blank, "blank")):
            with signals_blocked(box):
                box.setChecked(bool(settings.get(name, True)))

    @property
    def _needs_tracking(self) -> bool:
        return self.recording.layer is None or is_movie(self.recording.layer)

    def _lay_out(self) -> None:
        recording_row = row(
            self.recording, self.recording_columns, self.open_button, stretched=self.recording
        )
        self._tracking_row = row(
            self.tracking, self.rois_columns, self.rois_button, stretched=self.tracking
        )
        confidence = self.confidence.native
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.addRow("Recording", recording_row)
        self._form.addRow("Neurons", self._tracking_row)
        self._form.addRow("Min. confidence", row(confidence, self.more, stretched=confidence))
        self._form.addRow(row(self.join, self.blank))
        self._form.addRow("Reference", self.reference)
        self._form.addRow("Method", self.method.native)
        self._form.addRow(self.background)
        # macOS would leave the fields at their least width.
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def _refresh(self) -> None:
        layers = list(self._layers)
        recordings = list(filter(is_recording, layers))
        self.recording.offer(recordings, guess_recording(layers))
        recording = self.recording.layer
        trackings = list(filter(is_tracking, layers))
        self.tracking.offer(trackings, guess_tracking(layers, recording))
        others = [each for each in recordings if each is not recording]
        alike = [each for each in others if recording and each.ndim == recording.ndim]
        self.reference.offer(alike, guess_reference(layers, recording))
        self._show_row(self._tracking_row, self._needs_tracking)
        self._show_more(self.more.isChecked())
        self.changed.emit()

    def _show_more(self, is_shown: bool) -> None:
        # What changes the traces is never out of sight while it is in use.
        self._show_row(self.reference, is_shown or self.reference.layer is not None)
        self._show_row(self.method.native, is_shown)
        self.background.setVisible(
            (is_shown or self.background.isChecked()) and self._needs_tracking
        )

    def _show_row(self, field: QWidget, is_shown: bool) -> None:
        field.setVisible(is_shown)
        if label := self._form.labelForField(field):
            label.setVisible(is_shown)

    def _offer_columns(self) -> None:
        for choice, control in (
            (self.recording, self.recording_columns),
            (self.tracking, self.rois_columns),
        ):
            control.setVisible(bool(choice.layer and READING_KEY in choice.layer.metadata))

    def _open_recording(self, again: bool = False) -> None:
        if again:
            opened = revise_table(self, self.recording.layer, read_layers, self._layers)
        else:
            opened = ask_for_layers(self, "Open a movie or traces", read_layers, self._layers)
        if recordings := list(filter(is_recording, opened)):
            self.recording.choose(recordings[-1])

    def _open_rois(self, again: bool = False) -> None:
        movie, title = self.recording.layer, "Open labels, tracks or ROIs"
        shape = full_resolution(movie).shape[1:] if isinstance(movie, Image) else None
        read = partial(read_roi_layers, frame_shape=shape)
        if again:
            opened = revise_table(self, self.tracking.layer, read, self._layers, movie)
        else:
            opened = ask_for_layers(self, title, read, self._layers, movie, as_rois=True)
        for layer in opened:
            self.tracking.choose(layer)
