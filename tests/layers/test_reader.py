"""Files and samples, opened through the installed manifest."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Points
from npe2 import PluginManager
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.gui.drop import get_reader
from napari_unshuffle.layers.reader import read_layers
from napari_unshuffle.layers.to_recording import take_layers
from napari_unshuffle.progress import silent

PLUGIN = "napari-unshuffle"
TRACES = np.random.default_rng(0).integers(100, 999, (3, 40)) / 8


@pytest.fixture
def viewer():
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".npz"])
def test_a_dropped_file_becomes_a_recording_clear_of_any_movie(viewer, tmp_path, suffix):
    np.savetxt(tmp_path / "a.csv", TRACES.T, delimiter=",", header="AVA,AVB,RIM", comments="")
    np.save(tmp_path / "a.npy", TRACES)
    np.savez(tmp_path / "a.npz", traces=TRACES, frame_rate=4.0)
    (layer,) = viewer.open(tmp_path / f"a{suffix}", plugin=PLUGIN)
    recording = take_layers(layer).read(silent)

    assert_array_equal(recording.traces, TRACES)
    assert (recording.names[0] == "AVA") == (suffix == ".csv")
    assert recording.frame_rate == (4 if suffix == ".npz" else None)
    assert layer.data_to_world((len(TRACES) - 0.5, 0))[0] < 0


def test_movies_and_points_are_left_to_napari(tmp_path):
    np.save(tmp_path / "movie.npy", np.zeros((4, 5, 6)))
    Points([[1, 2]]).save(str(tmp_path / "points.csv"))
    for name in ("movie.npy", "points.csv", "image.png"):
        assert get_reader(str(tmp_path / name)) is None


def test_a_dark_compressed_movie_is_not_taken_for_labels_and_its_axes_are_named(viewer, tmp_path):
    y, x = np.indices((40, 60))
    cell = 200 * np.exp(-((y - 20) ** 2 + (x - 30) ** 2) / 20)
    movie = np.broadcast_to((cell + x // 20).astype(np.uint8), (5, 40, 60))
    tifffile.imwrite(tmp_path / "dark.tif", movie, photometric="minisblack")
    tifffile.imwrite(
        tmp_path / "cells.tif", 7 * (movie > 50).astype(np.uint8), photometric="minisblack"
    )
    opened = [viewer.open(tmp_path / name, plugin=PLUGIN)[0] for name in ("dark.tif", "cells.tif")]
    assert [type(layer).__name__ for layer in opened] == ["Image", "Labels"]
    assert viewer.dims.axis_labels == ("frame", "y", "x")


def test_a_broken_file_is_named(tmp_path):
    path = tmp_path / "broken.npy"
    path.write_bytes(b"not an array")
    with pytest.raises(InputError, match=r"broken\.npy"):
        get_reader(str(path))(str(path))


def test_the_samples_open(viewer, movie_sample):
    movie, tracks, labels = viewer.open_sample(PLUGIN, "movie")
    (pair,) = viewer.open_sample(PLUGIN, "pair")
    assert_array_equal(movie.data, movie_sample.movie)
    assert_array_equal(labels.data, movie_sample.labels)
    assert len(tracks.data) == len(movie_sample.tracks)
    assert take_layers(pair).read(silent).n_neurons == 2


def test_a_picture_is_left_to_napari_unless_it_is_labels(tmp_path):
    picture = np.random.default_rng(0).integers(1, 255, (20, 30, 3), np.uint8)
    for name, pixels, is_ours in [
        ("grey.tif", picture[..., 0], False),
        ("colour.tif", picture, False),
        ("labels.tif", np.pad(np.full((9, 9), 3, np.uint8), 5), True),
    ]:
        tifffile.imwrite(tmp_path / name, pixels)
        assert (get_reader(str(tmp_path / name)) is not None) == is_ours
    assert get_reader(str(tmp_path)) is None


def test_a_folder_of_frames_opens_and_so_does_any_of_its_files(viewer, tmp_path):
    pixels = np.random.default_rng(0).integers(1, 255, (2, 5, 8, 9), np.uint8)
    for place, frame in np.ndindex(2, 5):
        tifffile.imwrite(tmp_path / f"pos{place}_{frame}.tif", pixels[place, frame])
    assert get_reader(str(tmp_path)) is not None
    assert_array_equal(read_layers(tmp_path / "pos1_3.tif")[0][0], pixels[1])
