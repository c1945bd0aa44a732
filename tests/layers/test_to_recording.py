"""From layers to a recording and back, in a viewer without a window."""

import subprocess
import sys
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.color import ColorArray
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.correction import APPLIED, Stray
from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.metadata import make_layer
from napari_unshuffle.layers.results.build import result_rasters
from napari_unshuffle.layers.results.outputs import CHANGED_COLOUR, STRAY_COLOUR, replace_outputs
from napari_unshuffle.layers.to_recording import take_layers
from napari_unshuffle.progress import silent
from napari_unshuffle.recording import Recording

WHERE = {"scale": (0.5, 2, 2), "translate": (4, -50, 70), "units": ("s", "um", "um")}
CENTRES = {4: (5, 5), 9: (5, 20)}
N_FRAMES = 6


@pytest.fixture
def viewer():
    """Neurons 4 and 9, at rest, of brightness 40 and 90."""
    labels = np.zeros((N_FRAMES, 12, 26), np.uint8)
    for label, (y, x) in CENTRES.items():
        labels[:, y - 2 : y + 3, x - 2 : x + 3] = label
    tracks = [(label, t, *yx) for label, yx in CENTRES.items() for t in range(N_FRAMES)]
    viewer = ViewerModel()
    viewer.add_image(labels * 10, name="movie", **WHERE)
    viewer.add_labels(labels, name="labels", **WHERE)
    viewer.add_labels(labels[0], name="fixed", **{key: WHERE[key][1:] for key in WHERE})
    viewer.add_tracks(tracks, name="tracks", features={"row": range(len(tracks))}, **WHERE)
    return viewer


@pytest.fixture
def swap(viewer, correction_of):
    """Measure, exchange the two neurons in frames 2 and 3, and show the result."""

    def run(tracking, signal="movie"):
        chosen = take_layers(viewer.layers[signal], viewer.layers[tracking])
        correction = correction_of(chosen.read(silent), (0, 1, 2, 3))
        replace_outputs(viewer, chosen.layers(correction))
        return correction

    return run


@pytest.mark.parametrize("n_rows", [2, 253, 254, 255, 700])
def test_any_number_of_rows_keeps_the_colours_of_the_assignment_apart(correction_of, n_rows):
    run = correction_of(Recording(np.ones((n_rows, 3))), (0, n_rows - 1, 1, 1))
    run = replace(run, stray_runs=[Stray(0, 2, 2, 1.0, APPLIED)])
    layer = make_layer(result_rasters(run, {})[1])
    expected = ColorArray(["transparent", CHANGED_COLOUR, STRAY_COLOUR])
    np.testing.assert_allclose(layer.colormap.map(layer.data[0]), expected, atol=0.01)


@pytest.mark.parametrize("tracking", ["labels", "fixed", "tracks"])
def test_results_lie_on_the_movie_and_rasters_clear_of_it(viewer, swap, tracking):
    slider, movie = (viewer.dims.range[0], viewer.dims.point[0]), viewer.layers["movie"]
    correction = swap(tracking)
    traces, assignment, corrected, rings = viewer.layers[-4:]

    assert correction.recording.frame_rate == 2
    assert correction.recording.positions.reshape(-1, 2)[0].tolist() == [-40, 80]
    assert traces.data.tolist() == [[40, 40, 90, 90, 40, 40], [90, 90, 40, 40, 90, 90]]
    assert assignment.data.tolist() == [[0, 0, 2, 2, 0, 0], [0, 0, 1, 1, 0, 0]]
    assert_allclose(rings.data, [[2, 5, 20], [3, 5, 20], [2, 5, 5], [3, 5, 5]])
    assert [name[-1] for name in rings.features["neuron"]] == list("4499")
    for layer in (corrected, rings):
        assert_allclose(layer.data_to_world((1, 2, 3)), movie.data_to_world((1, 2, 3)))
    for raster in (traces, assignment):
        assert raster.data_to_world((-0.5, 0))[0] > movie.data_to_world((0, 11.5, 0))[1]
    assert viewer.dims.ndim == 3
    assert (viewer.dims.range[0], viewer.dims.point[0]) == slider


@pytest.mark.parametrize("tracking", ["labels", "fixed"])
def test_corrected_labels_are_lazy_and_keep_their_colours(viewer, swap, tracking):
    viewer.layers[tracking].new_colormap(seed=3)
    swap(tracking)
    corrected = viewer.layers["corrected labels"]
    assert isinstance(corrected.data, da.Array)
    assert np.asarray(corrected.data[:, 5, 5]).tolist() == [4, 4, 9, 9, 4, 4]
    assert_array_equal(corrected.get_color(9), viewer.layers[tracking].get_color(9))


def test_corrected_tracks_keep_each_points_features(viewer, swap):
    swap("tracks")
    corrected = viewer.layers["corrected tracks"]
    assert corrected.data[:N_FRAMES, 3].tolist() == [5, 5, 20, 20, 5, 5]
    assert corrected.features["row"][:N_FRAMES].tolist() == [0, 1, 8, 9, 4, 5]
    assert_array_equal(corrected.features["track_id"], corrected.data[:, 0])
    assert viewer.layers["tracks"].data[:N_FRAMES, 3].tolist() == [5] * N_FRAMES


def test_tracks_in_world_units_find_the_same_pixels(viewer, swap):
    world = viewer.layers["tracks"].data * (1, *WHERE["scale"]) + (0, *WHERE["translate"])
    viewer.add_tracks(world, name="world", units=WHERE["units"])
    assert_array_equal(swap("world").corrected, swap("tracks").corrected)


def test_a_lazy_pyramid_is_measured_at_full_resolution(viewer, swap):
    pixels = da.from_array(viewer.layers["movie"].data, chunks=(1, -1, -1))
    viewer.add_image([pixels, pixels[:, ::2, ::2]], name="pyramid", multiscale=True, **WHERE)
    assert_array_equal(swap("labels", "pyramid").corrected, swap("labels").corrected)


def test_labels_shown_elsewhere_are_used_with_a_note(viewer, swap):
    assert swap("labels").recording.notes == ()
    viewer.layers["labels"].scale = (1, 1, 1)
    assert "pixel for pixel" in swap("labels").recording.notes[0]


def test_a_second_run_replaces_even_renamed_results_but_nothing_else(viewer, swap):
    inputs = list(viewer.layers)
    swap("labels")
    viewer.layers["assignment"].name = "renamed"
    swap("tracks")
    assert list(viewer.layers)[:-4] == inputs


def test_results_of_traces_alone_lie_exactly_over_them(correction_of):
    viewer = ViewerModel()
    raster = viewer.add_image(np.arange(12).reshape(2, 6), scale=(3, 2), translate=(7, 1))
    chosen = take_layers(raster)
    replace_outputs(viewer, chosen.layers(correction_of(chosen.read(silent), (0, 1, 0, 0))))
    assert viewer.layers["corrected traces"].data[:, 0].tolist() == [6, 0]
    assert raster.data[:, 0].tolist() == [0, 6]
    assert {tuple(layer.data_to_world((1, 1))) for layer in viewer.layers} == {(10, 3)}


def test_an_image_with_more_rows_than_columns_gets_a_note():
    assert "transpose" in take_layers(Image(np.ones((50, 3)))).read(silent).notes[0]


def test_unusable_choices_are_explained():
    movie, labels = Image(np.ones((5, 8, 8))), Labels(np.ones((8, 8), int))
    for layers, message in [
        ((None,), "nothing to correct"),
        ((movie,), "Convert to Labels"),
        ((movie, labels, movie), "its own reference"),
        ((Image(np.ones((8, 8, 3)), rgb=True),), "colour image"),
    ]:
        with pytest.raises(InputError, match=message):
            take_layers(*layers)


def test_the_layers_package_needs_no_widgets():
    check = "import sys, napari_unshuffle.layers.run; sys.exit('qtpy.QtWidgets' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
