"""`unshuffle demo`: the synthetic movie, in napari where there is a display."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import mkdtemp

from napari_unshuffle import unshuffle
from napari_unshuffle.cli.run import summary
from napari_unshuffle.cli.terminal import progress_bar
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.results.files import written_names
from napari_unshuffle.io.write import write_correction
from napari_unshuffle.movies.measure.labels import measure_labels
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.review.summary import against_truth
from napari_unshuffle.simulate.samples import load_movie_sample

QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def demo() -> None:
    if not _has_display():
        print("There is no display, so the synthetic movie is corrected without napari.")
        _correct_sample()
        return
    if not any(map(find_spec, QT_BINDINGS)):
        raise InputError('napari needs Qt to open a window. Run: pip install "napari[pyqt6]"')
    # Imported late, so that the rest of the command works without Qt.
    from napari_unshuffle.gui.launch import launch

    launch()


def _has_display() -> bool:
    always = sys.platform in ("win32", "darwin")
    return always or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _correct_sample() -> None:
    sample = load_movie_sample()
    movie = Movie(sample.movie, frame_rate=sample.frame_rate)
    with progress_bar() as progress:
        correction = unshuffle(measure_labels(movie, sample.labels).recording, progress=progress)
    # A new folder each time, so that the demo can never replace anything.
    folder = Path(mkdtemp(prefix="unshuffle-demo-"))
    write_correction(correction, folder)
    print(summary(correction, [folder / name for name in written_names(correction)]))
    print(against_truth(correction.assignment, sample.assignment))
