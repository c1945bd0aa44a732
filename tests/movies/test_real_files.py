"""Other tools' own output, from the folder that UNSHUFFLE_TEST_DATA names."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import roifile
import tifffile
from matplotlib.path import Path as Polygon
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence
from skimage.measure import regionprops

from napari_unshuffle.layers.reader import read_layers
from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.open_movie import as_movie_file, open_stack
from napari_unshuffle.movies.open_rois import open_rois
from napari_unshuffle.movies.stacks.stack import Frames

DATA = Path(os.environ.get("UNSHUFFLE_TEST_DATA", ""), "formats")
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="UNSHUFFLE_TEST_DATA is not set")


@pytest.mark.parametrize("name", ["sima_example.tif", "inscopix_movie_part2.tiff"])
def test_movies(name):
    path = DATA / "movies" / name
    expected = tifffile.imread(path)
    if expected.dtype.kind == "f":  # a second reader, for the one file that it can read
        with Image.open(path) as image:
            assert_array_equal([np.array(each) for each in ImageSequence.Iterator(image)], expected)
    assert_array_equal(Frames(as_movie_file(open_stack(path)).stack), expected)
    assert read_layers(path)[0][2] == "image"


def test_roiset(save, noise):
    pixels, path = noise(3, 200, 200), DATA / "imagej" / "fissa_RoiSet.zip"
    recording = measure_files(save("a.tif", pixels), path).recording
    centres = np.indices((200, 200)).reshape(2, -1).T[:, ::-1] + (0.5 - 1e-6, 0.5)
    for roi, name, trace in zip(
        roifile.roiread(path), recording.names, recording.traces, strict=True
    ):
        inside = Polygon(roi.coordinates()).contains_points(centres)
        assert name == roi.name
        assert_allclose(trace, pixels.reshape(3, -1)[:, inside].mean(axis=1))


def test_ctc(save):
    folder = DATA / "ctc" / "01_RES"
    ramp = np.add.outer(np.arange(700), np.arange(1100)).astype("u1")
    movie = save("a.tif", np.broadcast_to(ramp, (92, *ramp.shape)))
    measured = measure_files(movie, folder)
    traces = measured.recording.traces
    listed, frames, roots = np.loadtxt(folder / "res_track.txt", int), {}, {}
    for label, first, last, parent in sorted(listed.tolist(), key=lambda track: track[1]):
        is_only_child = parent and np.sum(listed[:, 3] == parent) == 1
        roots[label] = roots[parent] if is_only_child else label
        frames.setdefault(roots[label], []).extend(range(first, last + 1))
    seen = [np.flatnonzero(np.isfinite(trace)).tolist() for trace in traces]
    assert dict(zip(measured.ids.tolist(), seen, strict=True)) == frames
    regions = regionprops(tifffile.imread(folder / "mask050.tif"), ramp)
    rows = np.searchsorted(measured.ids, [roots[region.label] for region in regions])
    assert_allclose(traces[rows, 50], [region.intensity_mean for region in regions])
    assert read_layers(folder / "mask050.tif")[0][2] == "labels"


def test_zephir():
    tracks = open_rois(DATA / "zephir").rois
    with h5py.File(DATA / "zephir" / "annotations.h5") as file:
        assert_array_equal(tracks[:, :2].T, [file["worldline_id"], file["t_idx"]])
        stored = np.column_stack([file[axis] for axis in "zyx"])
    assert_array_equal(np.rint(tracks[:, 2:]), np.floor(stored.astype(float) * (23, 200, 512)))
