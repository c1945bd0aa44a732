"""A movie's tracking goes back into the tool that it came from."""

import json

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording, write_correction
from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.stacks.stack import Calibration
from napari_unshuffle.movies.write_back import tracking

# Label, first and last frame, parent; and where it is. 1 goes on as 7, and 2 divides.
CELLS = {(1, 0, 2, 0): 10, (2, 0, 4, 0): 30, (3, 5, 9, 2): 22, (4, 5, 9, 2): 30, (7, 4, 9, 1): 10}


@pytest.fixture
def movie(save):
    pixels = np.zeros((10, 20, 40), np.uint16)
    for x, level in ((10, 100), (30, 200)):
        pixels[:, 7:14, x - 3 : x + 4] = level + np.arange(10)[:, None, None]
    return save("movie.tif", pixels)


@pytest.fixture
def ctc(save, tmp_path):
    (tmp_path / "01_RES").mkdir()
    masks = np.zeros((10, 20, 40), np.uint16)
    for (label, first, last, _), x in CELLS.items():
        masks[first : last + 1, 7:14, x - 3 : x + 4] = label
    for frame, mask in enumerate(masks):
        save(f"01_RES/mask{frame:03}.tif", mask)
    np.savetxt(tmp_path / "01_RES" / "res_track.txt", list(CELLS), "%d")
    return tmp_path / "01_RES"


def read_ctc(folder):
    """Return the list, and the label at each cell's place over time. The two must agree."""
    masks = np.array([tifffile.imread(file) for file in sorted(folder.glob("mask*.tif"))])
    tracks = np.loadtxt(folder / "res_track.txt", int).tolist()
    listed = {(label, t) for label, first, last, _ in tracks for t in range(first, last + 1)}
    assert listed == {(label, t) for t, mask in enumerate(masks) for label in mask[mask > 0]}
    assert masks.dtype == np.uint16
    return list(map(tuple, tracks)), {x: masks[:, 10, x].tolist() for x in (10, 22, 30)}


def test_trackmate_s_xml_as_rois(movie, trackmate, tmp_path, broken):
    recording = measure_files(movie, trackmate()).recording
    assert recording.names == ("AVAL", "track_5", "track_9")
    write_correction(broken.corrected(recording), tmp_path)
    assert_array_equal(read_recording(tmp_path / "corrected_trackmate.xml").traces, broken.cleaned)


def test_geff_as_rois(movie, tmp_path, broken, correction_of):
    pytest.importorskip("geff")
    broken.table.to_csv(tmp_path / "tracks.csv", index=False)
    recording = read_recording(tmp_path / "tracks.csv")
    write_correction(correction_of(recording), tmp_path, formats=["geff"])
    recording = measure_files(movie, tmp_path / "corrected_tracks.geff").recording
    assert_array_equal(recording.traces, broken.traces)
    with pytest.raises(InputError, match="is the input"):
        write_correction(broken.corrected(recording), tmp_path, overwrite=True)
    write_correction(broken.corrected(recording), tmp_path / "out")
    back = read_recording(tmp_path / "out" / "corrected_tracks.geff")
    assert_array_equal(back.traces, broken.cleaned)


def test_an_only_child_is_its_parent_and_comes_back_as_it_was(movie, ctc, tmp_path, correction_of):
    measured = measure_files(movie, ctc)
    assert measured.recording.names == ("label_1", "label_2", "label_3", "label_4")
    assert np.flatnonzero(np.isnan(measured.recording.traces[0])).tolist() == [3]
    _, folder = measured.write_tracking(correction_of(measured.recording), tmp_path)
    assert read_ctc(folder) == read_ctc(ctc)


def test_gaps_get_new_labels_and_divisions_stay(movie, ctc, tmp_path, correction_of):
    measured = measure_files(movie, ctc / "res_track.txt")
    swap, join = (0, 2, 8, 9), (1, 3, 5, 9)
    correction = correction_of(measured.recording, swap, join, strays=[(0, 5, 6)])
    tracks, cells = read_ctc(measured.write_tracking(correction, tmp_path)[1])
    assert cells == {
        10: [1, 1, 1, 0, 7, 9, 9, 8, 3, 3],
        22: [0, 0, 0, 0, 0, 3, 3, 3, 8, 8],
        30: [2, 2, 2, 2, 2, 4, 4, 4, 4, 4],
    }
    assert {label: parent for label, _, _, parent in tracks if parent} == {3: 2, 4: 2, 7: 1, 8: 7}
    assert "labels from 9 on" in measured.tracking_notes(correction)[-1]


@pytest.mark.parametrize(
    ("text", "message"), [("1 0 2 0\nlabel", "Line 2"), ("2 0 1 0\n1 2 9 2", "does not list")]
)
def test_a_list_that_is_not_the_masks_is_refused(movie, ctc, text, message):
    (ctc / "res_track.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        measure_files(movie, ctc)


def test_traccuracy_reads_the_folder(movie, ctc, tmp_path, correction_of):
    loaders = pytest.importorskip("traccuracy.loaders")
    measured = measure_files(movie, ctc)
    correction = correction_of(measured.recording, (0, 2, 8, 9), strays=[(0, 5, 6)])
    graph = loaders.load_ctc_data(str(measured.write_tracking(correction, tmp_path)[1]))
    assert (len(graph.nodes), len(graph.get_divisions())) == (24, 1)


@pytest.fixture
def zephir(tmp_path, broken):
    """The first annotation is at a wrong place, and a later one replaces it."""
    folder, rows = tmp_path / "worm", np.vstack([[9, 6, 30, 3, 0], broken.table.to_numpy()])
    folder.mkdir()
    with h5py.File(folder / "annotations.h5", "w") as file:
        file["worldline_id"], file["t_idx"] = rows[:, :2].T.astype("u4")
        file["x"], file["y"] = ((rows[:, 2:4] + 0.5) / (40, 20)).T.astype("f4")
        file["z"], file["provenance"] = np.full(len(rows), 0.5), np.full(len(rows), b"ZEIR")
    with h5py.File(folder / "worldlines.h5", "w") as file:
        file["id"] = np.array([3, 5, 9, 12], "u4")
        file["name"], file["color"] = np.array([[b"AVAL", b"null", b"8", b"RIM"], [b"#ffffff"] * 4])
    shape = {"shape_z": 1, "shape_y": 20, "shape_x": 40}
    (folder / "metadata.json").write_text(json.dumps(shape))
    return folder


def test_zephir_s_annotations(movie, zephir, broken):
    recording = measure_files(movie, zephir).recording
    assert recording.names == ("AVAL", "track_5", "track_9")
    assert_array_equal(recording.traces, broken.traces)
    write_correction(broken.corrected(recording), zephir)
    out = zephir / "corrected_zephir"
    with h5py.File(zephir / "annotations.h5") as old, h5py.File(out / "annotations.h5") as new:
        assert {key: new[key].dtype for key in new} == {key: old[key].dtype for key in old}
        assert [key for key in old if (old[key][()] != new[key][()]).any()] == ["worldline_id"]
        assert new["worldline_id"][()].tolist() == [3] * 6 + [5] * 10 + [3, 13, 13, 3]
    back = measure_files(movie, out).recording
    assert back.names == ("AVAL", "track_5", "stray_9")
    assert_array_equal(back.traces[:2], broken.cleaned)


def test_annotations_that_are_kept_elsewhere_are_refused(movie, zephir):
    with h5py.File(zephir / "annotations.h5", "r+") as file:
        file["id"] = h5py.ExternalLink("worldlines.h5", "id")
    with pytest.raises(InputError, match="kept elsewhere"):
        measure_files(movie, zephir)


@pytest.mark.parametrize(
    ("label", "given", "written"),
    [(9, "u1", "u1"), (65535, "i8", "u2"), (65536, "i4", "f4"), (2**24 + 1, "u4", "u4")],
)
@pytest.mark.parametrize("is_large", [False, True])
def test_labels_are_in_a_type_that_imagej_opens(
    tmp_path, monkeypatch, label, given, written, is_large
):
    if is_large:
        monkeypatch.setattr(tracking, "MAX_CLASSIC_BYTES", 10)
    labels = np.zeros((3, 2, 5, 6), given)
    labels[2, 1, 3] = label
    tracking.write_labels(tmp_path / "a.tif", labels, Calibration((2, 0.5, 0.5), "µm", 0.25))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.series[0].dtype == written and file.is_imagej == (written != "u4")
        assert_array_equal(file.asarray(), labels)
        if file.is_imagej:
            expected = {"frames": 3, "slices": 2, "finterval": 0.25, "spacing": 2, "unit": "um"}
            assert expected.items() <= file.imagej_metadata.items() and not file.is_bigtiff
