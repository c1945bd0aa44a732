"""Go through the tutorials in a real viewer, and make the manual's pictures.

    xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshots.py [FOLDER]

With a folder, every step is written there in both themes, and docs/images is left alone.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, and not the developer's settings

import pandas as pd
from method_figures import draw_method_figures
from napari.settings import get_settings
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox

from napari_unshuffle import Review, read_recording, unshuffle
from napari_unshuffle.gui.columns import ColumnsDialog
from napari_unshuffle.gui.launch import PLUGIN, open_viewer
from napari_unshuffle.io.preview import TableFile, preview_table
from napari_unshuffle.simulate.samples import sample_path

IMAGES = Path(__file__).parents[1] / "docs" / "images"
FOR_THE_MANUAL = {
    "start": "dark",
    "widget": "dark",
    "review": "light",
    "tracked": "dark",
    "join": "dark",
    "neurons": "light",
    "worm": "dark",
    "check": "dark",
    "table": "dark",
    "columns": "dark",
    "reopened": "light",
    "pair": "light",
}
WINDOW = (1366, 700)  # what a 1366 × 768 screen leaves, after the system's own bars
SETTLE_MILLISECONDS = 400


class User:
    """Does in the window what the tutorials say. Each tour yields the names of its pictures."""

    def __init__(self) -> None:
        self.viewer = open_viewer()
        self.viewer.window.resize(*WINDOW)
        (self.widget,) = self.viewer.window.dock_widgets.values()
        self.widget.window().move(0, 0)
        self.widget.window().activateWindow()
        QTest.qWait(SETTLE_MILLISECONDS)
        self.viewer.fit_to_view()

    def first_recording(self, scratch: Path) -> Iterator[str]:
        review = self.widget.result.review
        self.viewer.dims.set_current_step(0, 235)
        yield "start"
        self.viewer.dims.set_current_step(0, 236)
        yield "start-next-frame"
        self._press(self.widget.run_button)
        yield "widget"
        self._type("t")
        yield "tracked"
        QTest.keyClick(review.queue.tree, Qt.Key.Key_Left)
        yield "tracked-frame-before"
        self._type("tg")
        yield "accepted"
        self._press(review.spot_check_button)
        yield "drawn"
        while review.queue.is_due:
            self._type("g")
        yield "spot-check"
        review.queue.show_view("All")
        self._type("w")
        review.form.scope.setCurrentText("A range")
        review.form.ends[1].setValue(review.display.frame + 20)
        yield "review"
        review.fix_button.click()
        review.display.evidence.all_neurons.click()
        self.widget.inputs.more.click()
        self.widget.inputs.background.click()
        yield "overview"
        self.widget.inputs.background.click()
        review.display.evidence.all_neurons.click()
        self.widget.inputs.more.click()
        self._press(self.widget.save_button, scratch / "first")
        yield "saved"

    def other_samples(self) -> Iterator[str]:
        review = self.widget.result.review
        for key in ("broken", "worm", "pair"):
            self.viewer.layers.clear()
            self.viewer.open_sample(PLUGIN, key)
            yield f"{key}-opened"
            self.viewer.dims.ndisplay = 3 if key == "worm" else 2
            self._press(self.widget.run_button)
            yield key
            self.viewer.dims.ndisplay = 2
            if key == "broken":
                for kind in ("join", "stray"):
                    review.queue.search.setText(kind)
                    yield kind
                review.tabs.setCurrentIndex(1)
                yield "neurons"

    def own_data(self, scratch: Path) -> Iterator[str]:
        inputs, table = self.widget.inputs, sample_path("trackmate_spots.csv")
        self.viewer.layers.clear()
        self._press(inputs.open_button, table)
        inputs.more.click()
        self._press(self.widget.validate_button)
        yield "check"
        self.widget.findChild(QMessageBox).close()
        self._press(self.widget.run_button)
        yield "table"
        self.viewer.layers.clear()
        self._press(inputs.open_button, sample_path("movie.tif"))
        self._press(inputs.rois_button, table)
        yield "movie-and-table-opened"
        self._press(self.widget.run_button)
        self._press(self.widget.save_button, scratch / "own")
        assert (scratch / "own" / "corrected_table.csv").exists()
        yield "movie-and-table"

    def wavelengths(self, scratch: Path) -> Iterator[str]:
        """The dialog is shown and not run, as it would wait for the user."""
        first = pd.read_csv(sample_path("traces.csv"), index_col=0).iloc[:, :8]
        kinds = {"340": first, "380": (4000 / (first + 40)).round(2)}
        columns = {f"R{n + 1} {k}": kinds[k].iloc[:, n] for n in range(8) for k in kinds}
        pd.DataFrame(columns).to_csv(path := scratch / "two_wavelengths.csv")
        file = TableFile(path, {"array": "340", "reference_channel": "none"}, as_rois=False)
        self.viewer.layers.clear()
        dialog = ColumnsDialog(file, preview_table(file), preview_table, self.widget.window())
        dialog.show()
        yield "columns"
        dialog.close()

    def pipeline(self, scratch: Path) -> Iterator[str]:
        traces, saved = sample_path("traces.csv"), scratch / "worm1.unshuffle"
        Review(unshuffle(read_recording(traces))).save(saved)
        self.viewer.layers.clear()
        self._press(self.widget.inputs.open_button, traces)
        self.widget.inputs.more.click()
        self._press(self.widget.result.files.open_button, saved)
        yield "reopened"

    def _type(self, keys: str) -> None:
        self.widget.window().activateWindow()
        QTest.keyClicks(self.widget, keys)

    def _press(self, button, file: Path | None = None) -> None:
        QTest.qWait(SETTLE_MILLISECONDS)
        with (
            patch.object(QFileDialog, "getOpenFileName", lambda *_: (str(file), "")),
            patch.object(QFileDialog, "getExistingDirectory", lambda *_: str(file)),
        ):
            QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        while self.widget.job.is_busy:
            QTest.qWait(SETTLE_MILLISECONDS)


def main(folder: Path | None, scratch: Path) -> None:
    get_settings().application.gui_notification_level = "warning"  # or notes cover the canvas
    user = User()
    viewer = user.viewer
    tours = (
        user.first_recording(scratch),
        user.other_samples(),
        user.own_data(scratch),
        user.wavelengths(scratch),
        user.pipeline(scratch),
    )
    for step in (step for tour in tours for step in tour):
        for theme in ("light", "dark"):
            if folder or FOR_THE_MANUAL.get(step) == theme:
                viewer.theme = theme
                QTest.qWait(SETTLE_MILLISECONDS)
                path = folder / f"{step}-{theme}.png" if folder else IMAGES / f"{step}.png"
                # From the screen, since napari's own screenshot leaves out dialogs.
                QApplication.primaryScreen().grabWindow(0, 0, 0, *WINDOW).save(str(path))
    viewer.close()
    draw_method_figures(folder or IMAGES)


if __name__ == "__main__":
    with (
        TemporaryDirectory() as scratch,
        patch("napari_unshuffle.review.autosave.autosave_folder", lambda: Path(scratch)),
    ):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else None, Path(scratch))
