"""Review the synthetic sample in a real viewer, and take the manual's screenshots.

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

from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_unshuffle.gui.launch import open_viewer

IMAGES = Path(__file__).parents[1] / "docs" / "images"
FOR_THE_MANUAL = {("result", "dark"): "widget.png", ("fix", "light"): "review.png"}
WINDOW = (1366, 700)  # what a 1366 × 768 screen leaves, after the system's own bars
SETTLE_MILLISECONDS = 400


def steps(viewer, widget) -> Iterator[str]:
    def type_keys(keys: str) -> None:
        for key in keys:
            QTest.keyClick(widget, key)

    yield "start"
    QTest.mouseClick(widget.run_button, Qt.MouseButton.LeftButton)
    while widget.job.is_busy:
        QTest.qWait(SETTLE_MILLISECONDS)
    yield "result"
    type_keys("qng")
    yield "decided"
    review = widget.result.review
    type_keys("jw")
    review.form.scope.setCurrentText("From here on")
    yield "fix"
    review.fix_button.click()
    review.stage.evidence.all_neurons.click()
    widget.inputs.more.click()
    yield "overview"
    viewer.layers.clear()
    viewer.open_sample("napari-unshuffle", "pair")
    review.stage.evidence.all_neurons.click()
    widget.run()
    while widget.job.is_busy:
        QTest.qWait(SETTLE_MILLISECONDS)
    yield "traces"


def main(folder: Path | None) -> None:
    viewer = open_viewer()
    viewer.window.resize(*WINDOW)
    (widget,) = viewer.window.dock_widgets.values()
    widget.window().activateWindow()
    QTest.qWait(SETTLE_MILLISECONDS)
    viewer.fit_to_view()
    for step in steps(viewer, widget):
        for theme in ("light", "dark"):
            name = f"{step}-{theme}.png" if folder else FOR_THE_MANUAL.get((step, theme))
            if name:
                viewer.theme = theme
                QTest.qWait(SETTLE_MILLISECONDS)
                viewer.screenshot(str((folder or IMAGES) / name), canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    with (
        TemporaryDirectory() as scratch,
        patch("napari_unshuffle.review.autosave.autosave_folder", lambda: Path(scratch)),
    ):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
