"""A movie with each kind of ROI file, and the corrected tracking that is written for it."""

import json
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.formats import roiset

N_FRAMES = 6
TRACES = np.array([100 + np.arange(N_FRAMES), 200 - np.arange(N_FRAMES)])
LABELS = np.zeros((N_FRAMES, 20, 40), np.uint16)
LABELS[:, 7:14, 7:14], LABELS[:, 7:14, 27:34] = 3, 9
PIXELS = sum((n == LABELS) * t[:, None, None] for n, t in zip((3, 9), TRACES, strict=True))
TRACKS = np.array([(n, t, 10, x) for n, x in ((3, 10), (9, 30)) for t in range(N_FRAMES)])


@pytest.fixture
def movie(save):
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.5}
    return save("movie.tif", PIXELS.astype("u2"), imagej=True, resolution=(2, 2), metadata=metadata)


def box(name, left, kind=ROI_TYPE.RECT, **fields):
    return ImagejRoi(roitype=kind, name=name, left=left, right=left + 7, top=7, bottom=14, **fields)


@pytest.mark.parametrize("dtype", ["u2", "i8", "f4"])
@pytest.mark.parametrize("labels", [LABELS, LABELS[0]], ids=["moving", "fixed"])
def test_labels_in_and_out(movie, save, tmp_path, correction_of, labels, dtype):
    measured = measure_files(movie, save("labels.tif", labels.astype(dtype)))
    recording = measured.recording
    assert_array_equal(recording.traces, TRACES)
    assert (recording.names, recording.frame_rate) == (("label_3", "label_9"), 2)
    assert recording.positions.reshape(-1, 2)[0].tolist() == [5, 5]
    assert recording.notes[0].startswith("Read 6 frames of 20 × 40 pixels from movie.tif")

    correction = correction_of(recording, (0, 1, 2, 3))
    (path,) = measured.write_tracking(correction, tmp_path / "out")
    assert tifffile.imread(path)[:, 10, 10].tolist() == [3, 3, 9, 9, 3, 3]
    assert tifffile.imread(path).dtype == dtype.replace("i8", "u2")
    assert_array_equal(measure_files(movie, path).recording.traces, correction.corrected)


def test_the_tracking_replaces_no_input_and_a_result_only_when_asked(movie, save, correction_of):
    labels = save("corrected_labels.tif", LABELS)
    measured, out = measure_files(movie, labels), movie.parent / "out"
    correction = correction_of(measured.recording, (0, 1, 2, 3))
    with pytest.raises(InputError, match="is the input"):
        measured.write_tracking(correction, movie.parent, overwrite=True)
    assert_array_equal(tifffile.imread(labels), LABELS)
    measured.write_tracking(correction, out)
    with pytest.raises(InputError, match="already holds"):
        measured.write_tracking(correction, out)
    assert measured.write_tracking(correction, out, overwrite=True) == list(out.iterdir())


@pytest.mark.parametrize(("first", "unit"), [(0, 1), (1, 1), (0, 0.5)])
def test_tracks_in_pixels_or_micrometres(movie, tmp_path, correction_of, first, unit):
    table = pd.DataFrame(np.add(TRACKS, (0, first, 0, 0)), columns=["track_id", "t", "y", "x"])
    table[["y", "x"]] *= unit
    table.to_csv(tmp_path / "tracks.csv", index=False)
    measured = measure_files(movie, tmp_path / "tracks.csv")
    assert_array_equal(measured.recording.traces, TRACES)

    (path,) = measured.write_tracking(correction_of(measured.recording, (0, 1, 2, 3)), tmp_path)
    written = pd.read_csv(path)
    assert written.pop("track_id").tolist() == [3, 3, 9, 9, 3, 3, 9, 9, 3, 3, 9, 9]
    assert_array_equal(written, table[["t", "y", "x"]])


def broken_movie(save, broken, ids):
    """Return the movie of the broken tracks, and their labels. The neurons are always there."""
    labels = np.zeros((10, 20, 40), np.uint8)
    for track, frame, x, _, _ in broken.table.itertuples(index=False):
        labels[frame, 7:14, x - 3 : x + 4] = ids[track]
    pixels = np.zeros(labels.shape, np.uint16)
    pixels[:, 7:14, 7:14], pixels[:, 7:14, 27:34] = (
        level + np.arange(10)[:, None, None] for level in (100, 200)
    )
    return save("broken.tif", pixels), labels


@pytest.mark.parametrize(("last", "offset", "dtype"), [(9, 10, "u1"), (250, 1000, "u2")])
def test_broken_labels_are_joined_and_strays_set_apart(save, tmp_path, broken, last, offset, dtype):
    movie, labels = broken_movie(save, broken, {3: 3, 5: 5, 9: last})
    measured = measure_files(movie, save("labels.tif", labels))
    assert_array_equal(measured.recording.traces, broken.traces)
    (path,) = measured.write_tracking(broken.corrected(measured.recording), tmp_path)
    written = tifffile.imread(path)
    assert written[:, 10, 10].tolist() == [3, 3, 3, 3, 3, 0, 3, offset + last, offset + last, 3]
    assert (written[:, 10, 30] == 5).all() and written.dtype == dtype
    assert_array_equal(written > 0, labels > 0)


def test_broken_tracks_are_joined_and_strays_have_no_id(save, tmp_path, broken):
    movie, _ = broken_movie(save, broken, {3: 3, 5: 5, 9: 9})
    broken.table.to_csv(tmp_path / "tracks.csv", index=False)
    measured = measure_files(movie, tmp_path / "tracks.csv")
    assert_array_equal(measured.recording.traces, broken.traces)
    (path,) = measured.write_tracking(broken.corrected(measured.recording), tmp_path)
    written = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert written.track_id.tolist() == ["3"] * 5 + ["5"] * 10 + ["3", "NaN", "NaN", "3"]
    assert_array_equal(measure_files(movie, path).recording.traces, broken.cleaned)


def test_two_channels_in_3d(save):
    volumes = np.zeros((N_FRAMES, 3, 2, 20, 40), "u2")
    volumes[:, 1, 0], volumes[:, 1, 1] = 2 * PIXELS, PIXELS
    movie = save("a.tif", volumes + 5, imagej=True, metadata={"axes": "TZCYX"})
    labels = save("b.tif", np.stack([0 * LABELS, LABELS, 0 * LABELS], axis=1))
    choices = {"channel": "2", "reference_channel": "1"}
    recording = measure_files(movie, labels, background=True, **choices).recording
    assert_array_equal([recording.traces, recording.reference], [TRACES, 2 * TRACES])


def test_a_roiset_keeps_its_names_and_overlaps(movie, tmp_path):
    ring = [0, 6, 6, 1, 15, 6, 1, 15, 15, 1, 6, 15, 4, 0, 7, 7, 1, 14, 7, 1, 14, 14, 1, 7, 14, 4]
    rois = [
        box("AVA", 7, position=4),
        box("=RIM", 27, ROI_TYPE.OVAL, position=2),
        box("half", 3),
        box("ring", 6, multi_coordinates=np.array(ring, "f4"), shape_roi_size=len(ring)),
        box("away", 90),
        box("ruler", 0, ROI_TYPE.LINE),
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    recording = measure_files(movie, tmp_path / "RoiSet.zip").recording
    assert recording.names == ("AVA", "=RIM", "half", "ring")
    assert_allclose(recording.traces, [*TRACES, TRACES[0] * 3 / 7, 0 * TRACES[0]])
    assert (recording.sizes[:, 0] * 4).tolist() == [49, 37, 49, 32]
    assert sum("left out: 1" in note for note in recording.notes) == 2


def test_rois_of_one_name_in_each_frame_are_a_tracking(movie, tmp_path):
    rois = [box(n, x, t_position=t) for n, x in (("a", 7), ("b", 27)) for t in range(2, 7)]
    roiwrite(tmp_path / "RoiSet.zip", rois, name=map(str, range(len(rois))))
    traces = measure_files(movie, tmp_path / "RoiSet.zip").recording.traces
    assert np.isnan(traces[:, 0]).all()
    assert_array_equal(traces[:, 1:], TRACES[:, 1:])


def test_a_ctc_folder(movie, save, tmp_path):
    for frame, image in enumerate(LABELS):
        save(f"mask{frame:03}.tif", image)
    (tmp_path / "res_track.txt").write_text("3 0 5 0\n9 0 5 0\n")
    for path in (tmp_path, tmp_path / "res_track.txt"):
        assert_array_equal(measure_files(movie, path).recording.traces, TRACES)
    (tmp_path / "mask002.tif").unlink()
    with pytest.raises(InputError, match="Frame 2 is missing"):
        measure_files(movie, tmp_path)


def test_zephir_annotations(movie, tmp_path):
    with h5py.File(tmp_path / "annotations.h5", "w") as file:
        file["worldline_id"], file["t_idx"] = TRACKS[:, :2].T
        file["y"], file["x"] = ((TRACKS[:, 2:] + 0.5) / (20, 40)).T
        file["z"] = np.full(len(TRACKS), 0.5)
    recording = measure_files(movie, tmp_path).recording
    assert_array_equal(recording.traces, TRACES)
    assert_allclose(recording.positions[:, 0], [[5, 5], [5, 15]])
    shape = {"shape_z": 1, "shape_y": 20, "shape_x": 50}
    (tmp_path / "metadata.json").write_text(json.dumps(shape))
    with pytest.raises(InputError, match="the movie that was annotated"):
        measure_files(movie, tmp_path / "annotations.h5")


def test_unusable_rois_are_named(movie, save, tmp_path, monkeypatch):
    (tmp_path / "RoiSet.zip").write_bytes(b"PK\x03\x04 cut")
    (tmp_path / "a.roi").write_bytes(b"Iout")
    with zipfile.ZipFile(tmp_path / "vast.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(2**21))
    monkeypatch.setattr(roiset, "MAX_BYTES", 2**20)
    for path, cause in [
        (tmp_path / "RoiSet.zip", "damaged"),
        (tmp_path / "a.roi", "damaged"),
        (tmp_path / "vast.zip", "limit of 1 MiB"),
        (save("short.tif", LABELS[:5]), "labels are 5 × 20 × 40"),
        (save("soft.tif", LABELS / 7), "not whole numbers"),
        (movie, "is the movie itself"),
    ]:
        with pytest.raises(InputError, match=rf"{path.name}.*{cause}"):
            measure_files(movie, path)
