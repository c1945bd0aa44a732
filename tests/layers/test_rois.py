"""Points, Shapes and files of ROIs as the neurons of a movie; and the results saved again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes, Tracks
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from roifile import ImagejRoi, roiwrite

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording
from napari_unshuffle.layers import reader
from napari_unshuffle.layers.guesses import guess_recording, guess_tracking
from napari_unshuffle.layers.metadata import make_layer
from napari_unshuffle.layers.reader import PATTERNS, read_layers
from napari_unshuffle.layers.rois import laid_over
from napari_unshuffle.layers.to_recording import measured_movie_of, take_layers
from napari_unshuffle.progress import silent

PLUGIN = "napari-unshuffle"
LABELS = np.zeros((6, 20, 40), np.uint16)
LABELS[:, 7:14, 7:14], LABELS[:, 7:14, 27:34] = 4, 9
TRACES = np.repeat([[41], [91]], 6, axis=1)
TRACKS = np.array([(n, t, 10, x) for n, x in ((4, 10), (9, 30)) for t in range(6)])
BOXES = [np.add([[0, 0], [0, 7], [7, 7], [7, 0]], (6.5, x)) for x in (6.5, 26.5)]
WHERE = {"scale": (0.5, 2, 2), "translate": (4, -50, 70)}
FLAT = {key: value[1:] for key, value in WHERE.items()}


def in_frame(frame, box):
    return np.insert(box, 0, frame, axis=1)


MARKS = {
    "numbered points": lambda: Points(TRACKS[:, 1:], features={"Track ID": TRACKS[:, 0]}, **WHERE),
    "named points": lambda: Points(TRACKS[:, 1:], features={"name": [*"aaaaaabbbbbb"]}, **WHERE),
    "points on one frame": lambda: Points(TRACKS[[2, 8], 1:], **WHERE),
    "points in world units": lambda: Points(TRACKS[[0, 6], 2:] * 2 + (-50, 70)),
    "ellipses": lambda: Shapes(BOXES, shape_type="ellipse", **FLAT),
    "boxes on any frame": lambda: Shapes([in_frame(1, BOXES[0]), in_frame(4, BOXES[1])], **WHERE),
    "tracked boxes": lambda: Shapes(
        [in_frame(t, box) for box in BOXES for t in range(6)],
        features={"name": [*"aaaaaabbbbbb"]},
        **WHERE,
    ),
}


@pytest.fixture
def viewer():
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def files(tmp_path):
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.5}
    options = {"imagej": True, "resolution": (2, 2), "metadata": metadata}
    tifffile.imwrite(tmp_path / "movie.tif", LABELS * 10 + 1, **options)
    tifffile.imwrite(tmp_path / "labels.tif", LABELS)
    for name, unit in (("pixels", 1), ("micrometres", 0.5)):
        table = pd.DataFrame(TRACKS * (1, 1, unit, unit), columns=["track_id", "t", "y", "x"])
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    rois = [ImagejRoi.frompoints((box[:, ::-1] + 0.5).astype(int)) for box in BOXES]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    return tmp_path


@pytest.fixture
def results(correction_of):
    """Measure, exchange the neurons in frames 2 and 3; return the correction and its layers."""

    def run(movie, rois):
        chosen = take_layers(movie, rois)
        correction = correction_of(chosen.read(silent), (0, 1, 2, 3))
        return correction, [make_layer(data) for data in chosen.layers(correction)]

    return run


@pytest.mark.parametrize("kind", MARKS)
def test_points_and_shapes_give_traces_and_a_corrected_tracking(results, tmp_path, kind):
    movie, marks = Image(LABELS * 10 + 1, **WHERE), MARKS[kind]()
    assert guess_tracking([movie, marks], movie) is marks
    correction, (_, _, corrected, _) = results(movie, marks)
    assert_array_equal(correction.recording.traces, TRACES)
    assert (correction.recording.names == ("a", "b")) == ("name" in marks.features)
    assert_array_equal(corrected.data_to_world((1, 2, 3)), movie.data_to_world((1, 2, 3)))
    (path,) = measured_movie_of(correction.recording).write_tracking(correction, tmp_path)
    if "points" in kind:
        assert corrected.data[:6, 3].tolist() == [10, 10, 30, 30, 10, 10]
        assert pd.read_csv(path).sort_values(["track_id", "t"]).x[:3].tolist() == [10, 10, 30]
    else:
        assert np.asarray(corrected.data[:, 10, 10]).tolist() == [1, 1, 2, 2, 1, 1]
        assert_array_equal(tifffile.imread(path), corrected.data)


def test_marks_that_cannot_be_used_are_explained():
    for marks, message in [
        (Points(TRACKS[:, 1:]), "feature named track_id"),
        (Points(ndim=3), "is empty"),
        (Shapes(BOXES, shape_type="path"), "only lines"),
    ]:
        with pytest.raises(InputError, match=message):
            take_layers(Image(LABELS), marks)


@pytest.mark.parametrize("name", ["labels.tif", "pixels.csv", "micrometres.csv", "RoiSet.zip"])
def test_dropped_rois_are_measured_on_a_calibrated_movie(viewer, files, results, name):
    (rois,), (movie,) = (viewer.open(files / each, plugin=PLUGIN) for each in (name, "movie.tif"))
    assert (guess_recording(viewer.layers), guess_tracking(viewer.layers, movie)) == (movie, rois)
    assert tuple(movie.scale) == (1, 0.5, 0.5)
    recording = results(movie, rois)[0].recording
    assert_array_equal(recording.traces, TRACES)
    assert recording.frame_rate == 2
    assert {path.name for path in recording.sources} == {name, "movie.tif"}
    assert any("movie.tif" in note for note in recording.notes)
    assert not any("differ" in note for note in recording.notes)


def test_result_layers_are_saved_but_never_over_an_input(viewer, files, results, monkeypatch):
    monkeypatch.setattr(reader, "MAX_LOADED_BYTES", 0)
    movie, labels, tracks = (
        viewer.open(files / name, plugin=PLUGIN)[0]
        for name in ("movie.tif", "labels.tif", "pixels.csv")
    )
    correction, (traces, _, new_labels, _) = results(movie, labels)
    for suffix in ("csv", "mat", "h5"):
        saved = read_recording(*traces.save(str(files / f"traces.{suffix}"), plugin=PLUGIN))
        assert_array_equal(saved.traces, correction.corrected)
        assert saved.names == ("label_4", "label_9")
    (path,) = new_labels.save(str(files / "new.tif"), plugin=PLUGIN)
    assert tifffile.imread(path)[:, 10, 10].tolist() == [4, 4, 9, 9, 4, 4]
    new_tracks = results(movie, tracks)[1][2]
    (path,) = new_tracks.save(str(files / "new.csv"), plugin=PLUGIN)
    assert_array_equal(pd.read_csv(path), new_tracks.data)

    for layer, name in ((new_labels, "labels.tif"), (new_tracks, "pixels.csv")):
        before = Path(files, name).read_bytes()
        with pytest.raises(OSError, match="is the input"):
            layer.save(str(files / name), plugin=PLUGIN)
        assert Path(files, name).read_bytes() == before


def test_the_manifest_offers_every_kind_of_file(viewer):
    (reader,) = PluginManager.instance().get_manifest(PLUGIN).contributions.readers
    assert set(reader.filename_patterns) == set(PATTERNS)


TILTS = {
    "rotate": {"rotate": 30, "scale": (1, 0.5, 0.5)},
    "affine": {"affine": [[2, 0, 0, 1], [0, 0, 0.5, 9], [0, 0.5, 0, -4], [0, 0, 0, 1]]},
    "both": {"affine": np.diag([1, 3, 3, 1]), "scale": (1, 0.5, 0.5), "shear": [0, 0, 0.2]},
    "units": {"scale": (2, 0.5, 0.5), "translate": (0, 3, 3), "units": ("s", "um", "um")},
}


@pytest.mark.parametrize("tilt", TILTS)
@pytest.mark.parametrize("name", ["labels.tif", "pixels.csv", "micrometres.csv", "RoiSet.zip"])
def test_rois_from_a_file_follow_the_movie_however_it_is_placed(files, results, name, tilt):
    movie, (data,) = Image(LABELS * 10 + 1, **TILTS[tilt]), read_layers(files / name)
    for rois in (make_layer(data), make_layer(laid_over(data, movie))):
        correction, (_, _, corrected, _) = results(movie, rois)
        assert_array_equal(correction.recording.traces, TRACES)
        assert not any("differ" in note for note in correction.recording.notes)
        point = np.divide((1, 2, 3), (1, 2, 2) if name == "micrometres.csv" else 1)
        assert_allclose(corrected.data_to_world(point), movie.data_to_world((1, 2, 3)), atol=1e-9)


def test_layers_in_other_units_find_the_same_pixels(results):
    movie = Image(LABELS * 10 + 1, scale=(2, 0.5, 0.5), units=("s", "um", "um"))
    fine, scale = ("ms", "nm", "nm"), (2000, 500, 500)
    for rois in (
        Tracks(TRACKS * (1, *scale), units=fine),
        Points(TRACKS[[0, 6], 2:] * 500, units=fine[1:]),
        Labels(LABELS, scale=scale, units=fine),
    ):
        recording = results(movie, rois)[0].recording
        assert_array_equal(recording.traces, TRACES)
        assert not any("differ" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("options", "axes", "known"),
    [
        ({}, "ZYX", {"spacing": 3}),
        ({"units": ("um", "um", "um")}, "ZYX", {"spacing": 3, "unit": "um"}),
        ({"units": ("s", "um", "um")}, "TYX", {"finterval": 3}),
        ({"axis_labels": ("frame", "y", "x")}, "TYX", {}),
    ],
)
def test_saved_labels_keep_their_axes(viewer, tmp_path, options, axes, known):
    Labels(LABELS, scale=(3, 0.5, 0.5), **options).save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert_array_equal(file.asarray(), LABELS)
        assert (file.series[0].axes, file.pages[0].resolution) == (axes, (2, 2))
        assert known.items() <= file.imagej_metadata.items()
