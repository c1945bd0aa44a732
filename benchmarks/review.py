"""How long a decision takes to be redrawn, against napari's own step of one frame.

    xvfb-run -a -s "-screen 0 1366x768x24" python benchmarks/review.py [NAME ...]

`labels`, `normalised` and `tracks` are a large synthetic recording. An NPZ file has a tracker's
`track`, `frame`, `position` and `value` for each spot. It is really corrected, and reviewed twice:
over a synthetic movie drawn from its spots, and as traces alone, where a step moves the cursor.

A decision is a key press that moves samples, with the jump to the next row, up to the repainted
window; the close-ups follow from another thread. The step is timed with the same layers and docks,
but with the review disconnected from the viewer, so that none of its work counts as napari's.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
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
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from napari_unshuffle import Correction, Recording, unshuffle
from napari_unshuffle.correction import APPLIED, Episode
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.review.display.queue import SUGGESTIONS, UNDECIDED

GRID, CELL = (15, 20), 6  # 300 neurons, and the pixels that each has on a side
N_FRAMES, N_EPISODES, LONGEST = 10_000, 5_000, 40
# Without a graphics card, napari takes seconds on the tracks.
REPEATS = {"labels": 15, "normalised": 15, "tracks": 5}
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
    # Neurons differ in brightness. Were they alike, each decision would refit conversions too.
    levels = np.full(ids.size + 1, 100) if kind == "normalised" else np.arange(ids.size + 1) % 150
    movie += ((levels[labels] + 5) * (labels > 0)).astype(np.uint8)
    viewer.add_image(movie)
    if kind != "tracks":
        viewer.add_labels(np.broadcast_to(labels, movie.shape))
    else:
        y, x, frames = np.indices((*GRID, N_FRAMES)).reshape(3, -1)
        viewer.add_tracks(np.column_stack([ids[y, x], frames, (y + 0.5) * CELL, (x + 0.5) * CELL]))


def read_spots(path: str) -> Recording:
    spots = np.load(path)
    ids, rows = np.unique(spots["track"], return_inverse=True)
    traces = np.full((len(ids), spots["frame"].max() + 1), np.nan)
    positions = np.full((*traces.shape, spots["position"].shape[1]), np.nan)
    traces[rows, spots["frame"]], positions[rows, spots["frame"]] = (
        spots["value"],
        spots["position"],
    )
    return Recording(traces, [f"track_{number}" for number in ids], positions=positions)


def open_spots(viewer: napari.Viewer, recording: Recording) -> None:
    """A blurred dot for each spot, with the nearest neighbours about a cell apart."""
    rows, frames = np.nonzero(np.isfinite(recording.traces))
    places = recording.positions[rows, frames]
    first = places[frames == 0]
    places = (
        (places - places.min(axis=0)) * CELL / np.median(KDTree(first).query(first, 2)[0][:, 1])
    )
    movie = np.zeros((recording.n_frames, *np.ceil(places.max(axis=0)).astype(int) + 1), np.uint8)
    movie[frames, *np.rint(places).astype(int).T] = 200
    viewer.add_image(maximum_filter(movie, (1, *[3] * places.shape[1])))
    viewer.add_tracks(np.column_stack([rows, frames, places]))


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


def measure(name: str, open_data: Callable[[napari.Viewer], object], repeats: int) -> float:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 700)
    widget = viewer.window.add_plugin_dock_widget("napari-unshuffle")[1]
    open_data(viewer)
    widget.run()
    while widget.job.is_busy:
        QTest.qWait(100)
    widget.window().activateWindow()
    QTest.qWait(200)
    review, dims, timed = (
        widget.result.review,
        viewer.dims,
        partial(median_seconds, repeats=repeats),
    )
    seconds = {}
    if review.queue.view == SUGGESTIONS:
        seconds["a doubtful row"] = timed(lambda: QTest.keyClick(widget, "g"))
    review.queue.show_view(UNDECIDED)
    seconds["a row"] = timed(lambda: QTest.keyClick(widget, "n"))
    QTest.keyClick(widget, "q")
    seconds["a stretch"] = timed(lambda: QTest.keyClick(widget, "n"))
    n_steps = len(widget.result.session.state.undoable)
    assert n_steps == len(seconds) * repeats, "the keys did not arrive"
    if dims.ndim > 2:
        for event, handler in review.display._handlers():
            event.disconnect(handler)
        step = timed(lambda: dims.set_current_step(0, (dims.current_step[0] + 1) % dims.nsteps[0]))
    else:
        review.display.go_to(0)
        step = timed(lambda: review.display.step(1))
    parts = (f"{what} {time * 1000:.0f} ms ({time / step:.1f}×)" for what, time in seconds.items())
    print(f"{name}: one frame {step * 1000:.0f} ms; {'; '.join(parts)}")
    viewer.close()
    return max(seconds.values()) / step


def ratios_for(name: str) -> list[float]:
    solver = "napari_unshuffle.layers.run.unshuffle"
    if name in REPEATS:
        with patch(solver, found_in):
            return [measure(name, partial(open_recording, kind=name), REPEATS[name])]
    recording, title = read_spots(name), Path(name).stem
    found, (traces, options, _) = unshuffle(recording), recording_layer(recording, title)
    views = {
        "in a movie": partial(open_spots, recording=recording),
        "as traces": lambda viewer: viewer.add_image(traces, **options),
    }
    with patch(solver, lambda measured, **_: replace(found, recording=measured)):
        return [measure(f"{title} {how}", view, REPEATS["labels"]) for how, view in views.items()]


if __name__ == "__main__":
    with (
        TemporaryDirectory() as scratch,
        patch("napari_unshuffle.review.autosave.autosave_folder", lambda: Path(scratch)),
        patch("napari_unshuffle.layers.run.with_earlier_work", lambda start, *_: start),
    ):
        ratios = [ratio for name in sys.argv[1:] or REPEATS for ratio in ratios_for(name)]
    sys.exit(f"Over the bar of {BAR}×." if max(ratios) > BAR else 0)
