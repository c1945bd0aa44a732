import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

from napari_unshuffle.layers.results import rings
from napari_unshuffle.layers.results import tracking as corrected_tracking
from napari_unshuffle.layers.results.canvas import Canvas
from napari_unshuffle.layers.results.outputs import replace_outputs
from napari_unshuffle.layers.results.updates import ResultUpdater
from napari_unshuffle.layers.to_recording import take_layers
from napari_unshuffle.progress import silent
from napari_unshuffle.review.session import Session

N_FRAMES = 12


@pytest.fixture
def reviewing(correction_of, tmp_path, monkeypatch):
    """Return a session on a tracking of three neurons, and the layers that follow it."""
    monkeypatch.setattr("napari_unshuffle.review.autosave.autosave_folder", lambda: tmp_path)

    def start(viewer, tracking):
        pixels = np.zeros((N_FRAMES, 8, 30))
        pixels[:, 4, 5::10] = 1
        movie = viewer.add_image(pixels)
        chosen = take_layers(movie, tracking)
        run = correction_of(chosen.read(silent))
        replace_outputs(viewer, chosen.layers(run))
        session, layers = Session(run), viewer.layers
        rasters = layers["corrected traces"], layers["changed neurons"]
        shown = ResultUpdater(Canvas(viewer, session.state, chosen.time_axis, *rasters), None)
        session.state.listeners.append(lambda change: shown.follow(change.rows, change.frames))
        return session, shown

    return start


@pytest.mark.parametrize("quick_points", [0, corrected_tracking.QUICK_POINTS])
@pytest.mark.parametrize("has_features", [False, True])
def test_tracks_follow_through_gaps(reviewing, monkeypatch, quick_points, has_features):
    monkeypatch.setattr(corrected_tracking, "QUICK_POINTS", quick_points)
    rows = np.array([(n + 1, t, 4, 10 * n + 5) for n in range(3) for t in range(N_FRAMES)])
    rows = np.delete(rows, 9, axis=0)
    viewer = ViewerModel()
    features = {"x": rows[:, 3]} if has_features else None
    session, shown = reviewing(viewer, viewer.add_tracks(rows, features=features))
    layer = viewer.layers["corrected tracks"]
    for edit in [(0, 1, 2, 5), (1, 2, 4, 10), (0, 1, 8, 10), (0, 2, 0, 3)]:
        session.exchange(*edit)
        ids, frames = layer.data[:, :2].astype(int).T
        assert_array_equal(layer.data[:, 3], 10 * session.state.assignment[ids - 1, frames] + 5)
        assert len(layer.data) == len(rows)
        if has_features:
            assert_array_equal(layer.features["x"], layer.data[:, 3])
    viewer.layers.selection.active = layer
    shown.reindex_selected()
    assert layer.get_value((0, 4, 5)) == 3


def test_rings_cover_the_frames_around_the_slider(reviewing, monkeypatch):
    monkeypatch.setattr(rings, "MAX_RINGS", 6)
    viewer = ViewerModel()
    session, shown = reviewing(viewer, viewer.add_labels(np.tile(np.arange(30) // 10 + 1, (8, 1))))
    session.exchange(0, 2, 0)
    layer = viewer.layers["changed neurons"]
    for frame in (1, 8):
        viewer.dims.set_current_step(0, frame)
        shown.show_frame()
        assert set(layer.data[:, 0]) == {frame - 1, frame, frame + 1}
        assert_array_equal(layer.features["id"] == 1, layer.data[:, 2] > 20)
