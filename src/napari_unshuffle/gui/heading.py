"""The heading of a result: which layers it is of, and whether it is still up to date."""

from html import escape
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_unshuffle.gui.inputs import InputForm
from napari_unshuffle.gui.messages import confirm
from napari_unshuffle.layers.watch import LayerWatch


class RunInputs:
    """The form and its layers, as they were when a run started."""

    def __init__(self, form: InputForm):
        self._form, self._method = form, form.method.value
        self.recording, self.tracking, self.reference, self._background = form.chosen
        self.layers = [each for each in form.chosen[:3] if each is not None]
        self.choices: dict[str, Any] = form.choices
        self.watch = LayerWatch(self.layers)

    @property
    def title(self) -> str:
        named = (each for each in (self.recording, self.tracking) if each is not None)
        return " with ".join(f"“{layer.name}”" for layer in named)

    @property
    def changes(self) -> list[str]:
        recording, tracking, reference, background = self._form.chosen
        pairs = (recording, self.recording), (tracking, self.tracking)
        others = [f"“{now.name}”" for now, was in pairs if now is not None and now is not was]
        if others:
            return [f"the form now names {' with '.join(others)}"]
        has_changed = {
            "Reference": reference is not self.reference and recording is not None,
            "Subtract background": background != self._background and self.tracking is not None,
            "Method": self._form.method.value != self._method,
        }
        settings = [f"{name} has changed" for name, flag in has_changed.items() if flag]
        return [*self.watch.changes, *settings]


class Heading(QLabel):
    """The heading of a result."""

    inputs: RunInputs | None = None

    def __init__(self, form: InputForm):
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.setToolTip("The recording that this result, and all that you save from it, is of.")
        form.changed.connect(self._describe)
        self.hide()

    def follow(self, inputs: RunInputs | None) -> None:
        if self.inputs and self.inputs is not inputs:
            self.inputs.watch.close()
        self.inputs = inputs
        if inputs:
            inputs.watch.listener = self._describe
        self._describe()

    def confirm_saving(self, what: str) -> bool:
        """Whether to go on saving. It asks if the result is not what the form would give now."""
        assert self.inputs is not None
        self.inputs.watch.look_closely()
        if not (changes := self.inputs.changes):
            return True

        question = (
            f"This result is of {self.inputs.title}, and is out of date: {', and '.join(changes)}. "
            f"Save {what} of this earlier result all the same?"
        )
        return confirm(self, "Save an earlier result?", f"<p>{escape(question)}</p>")

    def _describe(self) -> None:
        self.setVisible(self.inputs is not None)
        if self.inputs:
            text = f"Result for <b>{escape(self.inputs.title)}</b>"
            if changes := self.inputs.changes:
                text += (
                    f"<br><b>⚠ Out of date: {escape(', and '.join(changes))}.</b> "
                    "Press Correct swaps; your decisions are kept."
                )
            self.setText(text)
