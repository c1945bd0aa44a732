"""Read a file without freezing the window, and ask whatever the file leaves open."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from threading import Thread
from typing import TypeVar

import napari
from napari.components import LayerList
from napari.layers import Image, Layer, Shapes
from napari.utils.history import get_open_history, update_open_history
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFileDialog,
    QInputDialog,
    QLabel,
    QMainWindow,
    QProgressDialog,
    QWidget,
)

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.gui.columns import ColumnsDialog
from napari_unshuffle.gui.messages import explain, show_warning
from napari_unshuffle.io.preview import Preview, TableFile, preview_table
from napari_unshuffle.layers.guesses import is_movie
from napari_unshuffle.layers.metadata import READING_KEY, LayerData, make_layer
from napari_unshuffle.layers.reader import PATTERNS, what_was_read
from napari_unshuffle.layers.rois import laid_over
from napari_unshuffle.movies.formats.bioio import ZARR_HEADERS
from napari_unshuffle.movies.stacks import interleaving

# Most files are read within this time, which is too short to notice, and then need no dialog.
QUIET_SECONDS = 0.1
POLL_MILLISECONDS = 30  # the dialog closes without a wait that one would notice


Result = TypeVar("Result")
Reader = Callable[..., list[LayerData]]


def ask_for_layers(
    parent: QWidget,
    title: str,
    read: Reader,
    layers: LayerList,
    movie: Layer | None = None,
    *,
    as_rois: bool = False,
) -> list[Layer]:
    """Let the user choose a file, and add and return its layers. A failure is shown in a box."""
    kinds = f"Movies, ROIs and traces ({' '.join((*PATTERNS, *ZARR_HEADERS))});;All files (*)"
    path, _ = QFileDialog.getOpenFileName(parent, title, get_open_history()[0], kinds)
    if not path:
        return []
    update_open_history(path)
    return _add_layers(parent, TableFile(Path(path), {}, as_rois), read, layers, movie)


def revise_table(
    parent: QWidget, layer: Layer, read: Reader, layers: LayerList, movie: Layer | None = None
) -> list[Layer]:
    """Show how a layer's table was read. If the user changes that, return its successor."""
    file = layer.metadata[READING_KEY]
    if (preview := _preview(file)) is None:
        text = f"{file.path} no longer holds this table. Open it from where it is now."
        show_warning(parent, "Cannot open the file", text)
        return []
    revised = _ask_for_columns(file, preview)
    if revised is None or revised == file:
        return []
    if opened := _add_layers(parent, revised, read, layers, movie):
        layers.remove(layer)
        opened[0].name = layer.name
    return opened


def _add_layers(
    parent: QWidget, file: TableFile, read: Reader, layers: LayerList, movie: Layer | None
) -> list[Layer]:
    try:
        found = open_file(file.path, read, [movie] if movie else layers, file.answers, file.as_rois)
        opened = list(map(make_layer, found))
    except Exception as error:
        show_warning(parent, "Cannot open the file", explain(error))
        return []
    layers.extend(opened)
    if opened and (viewer := napari.current_viewer()):
        viewer.fit_to_view()
    return opened


def open_file(
    path: Path,
    read: Reader,
    present: Sequence[Layer],
    answers: Mapping[str, str] | None = None,
    as_rois: bool = False,
) -> list[LayerData]:
    """Return the layers from ``read(path, **answers)``, or none if the user cancels."""
    file: TableFile | None = TableFile(path, answers or {}, as_rois)
    layers: list[LayerData] = []
    while file:
        try:
            layers = _in_background(partial(_read, read, file), path) or []
            break
        except InputError as error:
            file = _ask_how_to_read(file, error)
    if layers:
        show_info("\n".join(what_was_read(layers)))
    movie = next(filter(is_movie, reversed(present)), None)
    # ROIs are laid over the newest movie, whose pixels may have a size.
    is_alone = len(layers) == 1
    return [laid_over(layers[0], movie)] if is_alone and isinstance(movie, Image) else layers


def _read(read: Reader, file: TableFile) -> list[LayerData]:
    layers = read(file.path, **file.answers)
    for array, _, kind in layers:
        if kind == "shapes":  # napari compiles for seconds when it makes its first ones
            Shapes(array[:1], shape_type="polygon")
    return layers


def _ask_how_to_read(file: TableFile, error: InputError) -> TableFile | None:
    """Ask what a file leaves open, or let the user mend a table's reading. None is a cancel."""
    preview = _preview(file)
    if preview and str(preview.outcome) == str(error):
        return _ask_for_columns(file, preview)
    if not isinstance(error, Ambiguous):
        raise error
    answer = ask(error)
    return None if answer is None else file._replace(answers={**file.answers, error.option: answer})


def _preview(file: TableFile) -> Preview | None:
    return _in_background(partial(preview_table, file), file.path)


def _ask_for_columns(file: TableFile, preview: Preview) -> TableFile | None:
    dialog = ColumnsDialog(file, preview, _preview, _main_window())
    revised = dialog.file if dialog.exec() else None
    dialog.deleteLater()
    return revised


def ask(doubt: Ambiguous) -> str | None:
    """Return the chosen candidate, or None if the user cancels."""
    dialog = QInputDialog(_main_window())
    dialog.setWindowTitle("How should this file be read?")
    dialog.setLabelText(doubt.question)
    dialog.setComboBoxItems(doubt.candidates)
    dialog.setComboBoxEditable(doubt.option == interleaving.OPTION)  # the count may be another
    for label in dialog.findChildren(QLabel):
        label.setWordWrap(True)
        label.setTextFormat(Qt.TextFormat.PlainText)  # the question quotes the file
    answer = dialog.textValue() if dialog.exec() else None
    dialog.deleteLater()
    return answer


def _main_window() -> QWidget | None:
    """During a drop the active window is the file manager's, so it is looked for."""
    windows = (each for each in QApplication.topLevelWidgets() if isinstance(each, QMainWindow))
    return next((each for each in windows if each.isVisible()), None)


def _in_background(task: Callable[[], Result], path: Path) -> Result | None:
    """Return None if the user cancels."""
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(task())
        except Exception as error:
            outcome.set_exception(error)

    # A daemon, as the file libraries cannot be interrupted and a cancelled read is left to end.
    thread = Thread(target=work, daemon=True)
    thread.start()
    thread.join(QUIET_SECONDS)
    if not outcome.done():
        dialog = QProgressDialog(f"Reading {path.name}…", "Cancel", 0, 0, _main_window())
        dialog.setWindowTitle("Unshuffle")
        timer = QTimer(dialog)
        timer.timeout.connect(lambda: dialog.accept() if outcome.done() else None)
        dialog.canceled.connect(dialog.reject)
        timer.start(POLL_MILLISECONDS)
        is_read = dialog.exec()
        timer.stop()
        dialog.deleteLater()
        if not is_read:
            return None
    return outcome.result()
