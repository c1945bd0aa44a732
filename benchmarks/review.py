"""How long a decision takes to be redrawn, against napari's own step of one frame.

    xvfb-run -a -s "-screen 0 1366x768x24" python benchmarks/review.py [labels] [tracks]

The recording is synthetic. A decision is a key press that moves samples, with the jump to the next
swap, up to the repainted window. The step is timed with the same layers and docks, but with the
review disconnected from the viewer, so that none of its work counts as napari's.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from unittest.mock import patch

os.environ["NAPARI_CONFIG"] = ""

import napari
import numpy as np
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_unshuffle import Correction, Recording
from napari_unshuffle.correction import APPLIED, Episode

GRID, CELL = (15, 20), 6  # 300 neurons, and the pixels that each has on a side
N_FRAMES, N_EPISODES, LONGEST = 10_000, 5_000, 40
REPEATS = {"labels": 15, "tracks": 5}  # without a graphics card, napari takes seconds on the tracks
BAR = 3


def found_in(recording: Recording, **_: object) -> Correction:
    """Swaps between neighbours, in a chain, so that some of them share a neuron."""
    rng, episodes = np.random.default_rng(0), []
    n_pairs, n_slots = recording.n_neurons - 1, N_FRAMES // LONGEST
    for place in rng.choice(n_pairs * n_slots, N_EPISODES, replace=False).tolist():
        a, first = place // n_slots, place % n_slots * LONGEST
        last = first + int(rng.integers(LONGEST - 1))
        episodes.append(Episode(a, a + 1, first, last, rng.uniform(0.9, 1), APPLIED))
    probability = {(a, a + 1): rng.random(N_FRAMES) for a in range(n_pairs)}
    fitted = dict(enumerate(recording.traces))
    return Correction(recording, episodes, np.ones(recording.traces.shape), probability, fitted)


def open_recording(viewer: napari.Viewer, kind: str) -> None:
    ids = np.arange(np.prod(GRID), dtype=np.uint16).reshape(GRID) + 1
    cell = np.pad(np.ones((CELL - 2, CELL - 2), np.uint16), 1)
    labels = np.kron(ids, cell)
    movie = np.random.default_rng(0).integers(100, size=(N_FRAMES, *labels.shape), dtype=np.uint8)
    movie += np.uint8(100) * (labels > 0)
    viewer.add_image(movie)
    if kind == "labels":
        viewer.add_labels(np.broadcast_to(labels, movie.shape))
    else:
        y, x, frames = np.indices((*GRID, N_FRAMES)).reshape(3, -1)
        viewer.add_tracks(np.column_stack([ids[y, x], frames, (y + 0.5) * CELL, (x + 0.5) * CELL]))


def median_seconds(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        QTest.qWait(50)
        start = perf_counter()
        action()
        for _ in range(2):  # the first round lays out and asks for the repaint
            QApplication.processEvents()
        times.append(perf_counter() - start)
    return float(np.median(times))


def measure(kind: str) -> float:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 700)
    widget = viewer.window.add_plugin_dock_widget("napari-unshuffle")[1]
    open_recording(viewer, kind)
    widget.run()
    while widget.job.is_busy:
        QTest.qWait(100)
    widget.window().activateWindow()
    QTest.qWait(200)
    timed = partial(median_seconds, repeats=REPEATS[kind])
    pair = timed(lambda: QTest.keyClick(widget, "n"))
    QTest.keyClick(widget, "q")
    swap = timed(lambda: QTest.keyClick(widget, "n"))
    assert len(widget.result.session.ledger.undoable) == 2 * REPEATS[kind], (
        "the keys did not arrive"
    )
    for event, handler in widget.result.review.stage._handlers():
        event.disconnect(handler)
    dims = viewer.dims
    step = timed(lambda: dims.set_current_step(0, (dims.current_step[0] + 1) % N_FRAMES))
    print(
        f"{kind}: one frame {step * 1000:.0f} ms;",
        f"a swap {swap * 1000:.0f} ms ({swap / step:.1f}×);",
        f"a pair {pair * 1000:.0f} ms ({pair / step:.1f}×)",
    )
    viewer.close()
    return max(swap, pair) / step


if __name__ == "__main__":
    with (
        TemporaryDirectory() as scratch,
        patch("napari_unshuffle.review.autosave.autosave_folder", lambda: Path(scratch)),
        patch("napari_unshuffle.layers.run.unshuffle", found_in),
    ):
        ratios = [measure(kind) for kind in sys.argv[1:] or REPEATS]
    sys.exit(f"Over the bar of {BAR}×." if max(ratios) > BAR else 0)
