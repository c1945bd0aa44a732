"""Go through the tutorials in a real viewer. Each tour yields a name wherever a picture is due."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pandas as pd
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from napari_unshuffle import Review, read_recording, unshuffle
from napari_unshuffle.gui.columns import ColumnsDialog
from napari_unshuffle.io.preview import TableFile, preview_table
from pictures.user import User

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "sample_data"
FOR_THE_MANUAL = {
    "start": "dark",
    "widget": "dark",
    "tracked": "dark",
    "join": "dark",
    "stray": "dark",
    "neurons": "light",
    "worm": "dark",
    "check": "dark",
    "table": "dark",
    "reopened": "light",
    "pair": "light",
    "review": "light",
    "columns": "dark",
}


def take_screenshots(folder: Path, *, every_step: bool) -> None:
    with (
        TemporaryDirectory() as scratch,
        patch("napari_unshuffle.review.autosave.autosave_folder", lambda: Path(scratch)),
    ):
        user = User()
        for tour in (first_recording, own_data, pipeline, how_it_works, by_hand, columns):
            for step in tour(user, Path(scratch)):
                if every_step:
                    for theme in ("light", "dark"):
                        user.photograph(folder / f"{step}-{theme}.png", theme)
                elif step in FOR_THE_MANUAL:
                    user.photograph(folder / f"{step}.png", FOR_THE_MANUAL[step])
        user.viewer.close()


def check_quoted(user: User, tutorial: str) -> None:
    """Stop if a tutorial no longer quotes what the widget says."""
    page = (ROOT / "docs" / "tutorials" / tutorial).read_text("utf-8")
    said = user.widget.message.toPlainText().splitlines()[0]
    assert said in " ".join(page.split()), f"{tutorial} should quote: {said}"


def first_recording(user: User, scratch: Path) -> Iterator[str]:
    user.open_sample("broken")
    yield "start"
    user.press(user.widget.run_button)
    check_quoted(user, "first-recording.md")
    yield "corrected"

    user.search("label_25")
    yield "widget"
    user.type("t")
    yield "tracked"
    user.type(Qt.Key.Key_Left)
    yield "tracked-frame-before"
    user.type("t", "g")
    user.search("join")
    yield "join"
    user.type("h")
    yield "join-other-end"
    user.type("g")
    user.search("label_10")
    yield "stray"
    user.type("g")

    user.review.tabs.setCurrentIndex(1)
    yield "neurons"
    user.press(user.review.spot_check_button)
    yield "drawn"
    assert user.review.queue.is_due
    while user.review.queue.is_due:
        user.type("g")
    yield "spot-check"
    user.press(user.widget.save_button, scratch / "first")
    yield "saved"

    user.open_sample("worm")
    user.viewer.dims.ndisplay = 3
    user.press(user.widget.run_button)
    yield "worm"
    user.type("n")
    yield "rejected"
    user.viewer.dims.ndisplay = 2


def own_data(user: User, scratch: Path) -> Iterator[str]:
    user.viewer.layers.clear()
    user.press(user.inputs.open_button, SAMPLES / "trackmate.xml")
    yield "table-opened"
    user.inputs.more.click()
    user.press(user.widget.validate_button)
    yield "check"
    user.widget.findChild(QMessageBox).close()
    user.press(user.widget.run_button)
    check_quoted(user, "own-data.md")
    yield "table"
    user.press(user.widget.save_button, scratch / "own")
    yield "table-saved"

    user.viewer.layers.clear()
    user.press(user.inputs.open_button, scratch / "own" / "corrected_trackmate.xml")
    user.press(user.widget.run_button)
    check_quoted(user, "own-data.md")
    yield "table-again"

    user.viewer.layers.clear()
    user.press(user.inputs.open_button, SAMPLES / "movie.tif")
    user.press(user.inputs.rois_button, SAMPLES / "trackmate.xml")
    user.press(user.widget.run_button)
    yield "movie-and-table"
    user.press(user.widget.save_button, scratch / "with_movie")
    assert (scratch / "with_movie" / "corrected_trackmate.xml").exists()


def pipeline(user: User, scratch: Path) -> Iterator[str]:
    traces, saved = SAMPLES / "traces.csv", scratch / "review.unshuffle"
    Review(unshuffle(read_recording(traces))).save(saved)
    user.viewer.layers.clear()
    user.press(user.inputs.open_button, traces)
    user.inputs.more.click()
    user.press(user.widget.result.files.open_button, saved)
    yield "reopened"


def how_it_works(user: User, scratch: Path) -> Iterator[str]:
    user.open_sample("pair")
    user.press(user.widget.run_button)
    yield "pair"


def by_hand(user: User, scratch: Path) -> Iterator[str]:
    review = user.review
    user.open_sample("movie")
    user.press(user.widget.run_button)
    user.type("w")
    assert review.form.isVisible()
    review.form.scope.setCurrentText("A range")
    review.form.ends[1].setValue(review.display.frame + 20)
    yield "review"
    review.fix_button.click()
    review.display.evidence.all_neurons.click()
    yield "overview"
    review.display.evidence.all_neurons.click()


def columns(user: User, scratch: Path) -> Iterator[str]:
    """The dialog is shown and not run, as it would wait for the user."""
    first = pd.read_csv(SAMPLES / "traces.csv", index_col=0).iloc[:, :8]
    kinds = {"340": first, "380": (4000 / (first + 40)).round(2)}
    table = {f"R{n + 1} {k}": kinds[k].iloc[:, n] for n in range(8) for k in kinds}
    pd.DataFrame(table).to_csv(path := scratch / "two_wavelengths.csv")
    file = TableFile(path, {"array": "340", "reference_channel": "none"}, as_rois=False)
    user.viewer.layers.clear()
    dialog = ColumnsDialog(file, preview_table(file), preview_table, user.widget.window())
    dialog.show()
    yield "columns"
    dialog.close()
