"""A review opens although its input is now read with other names or rows."""

import json
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_unshuffle import Recording, Review, read_recording
from napari_unshuffle.errors import OtherData
from napari_unshuffle.movies import measure_files


@pytest.fixture
def saved(tmp_path, correction_of):
    """Save a review of a recording as the first version did: without the samples."""

    def save(recording):
        review = Review(correction_of(recording))
        review.exchange(0, 1, 1, 2)
        review.save(tmp_path / "whole.unshuffle")
        path = tmp_path / "a.unshuffle"
        with ZipFile(tmp_path / "whole.unshuffle") as whole, ZipFile(path, "w") as archive:
            index = json.loads(whole.read("review.json")) | {"names": None}
            archive.writestr("review.json", json.dumps(index))
            archive.writestr("confidence.npy", whole.read("confidence.npy"))
        return path

    return save


@pytest.fixture
def carried(monkeypatch, correction_of):
    monkeypatch.setattr(
        "napari_unshuffle.review.file.unshuffle", lambda recording, **_: correction_of(recording)
    )

    def carry(path, recording):
        with pytest.raises(OtherData, match="changed_data=True"):
            Review.open(path, recording)
        return Review.open(path, recording, changed_data=True).correction.assignment

    return carry


def test_names_from_the_tracker(saved, trackmate, broken):
    path = saved(Recording(broken.traces, ["3", "5", "9"]))
    swaps = Review.open(path, read_recording(trackmate())).correction.swaps
    assert swaps.iloc[0, :2].tolist() == ["AVAL", "5"]


def test_branches_that_were_left_out(saved, carried, tmp_path, calcium):
    traces = calcium(2, 40).round(2)
    rows = [(n, t, 20 * n, 0, value) for (n, t), value in np.ndenumerate(traces)]
    rows += [(0, t, 3, 0, 50) for t in range(30, 35)]
    pd.DataFrame(rows, columns=["track", "t", "x", "y", "mean"]).to_csv(tmp_path / "a.csv")
    traces[0, 30:35] = np.nan
    assignment = carried(saved(Recording(traces, "01")), read_recording(tmp_path / "a.csv"))
    assert assignment[0, :4].tolist() == [0, 1, 1, 0]


def test_labels_that_were_two_neurons(saved, carried, tmp_path):
    pixels = np.random.default_rng(0).integers(1, 999, (20, 5, 6), np.uint16)
    tifffile.imwrite(tmp_path / "movie.tif", pixels)
    for frame in range(20):
        mask = np.repeat([[1, 1, 1, *[2 + (frame > 15)] * 3]], 5, axis=0).astype(np.uint16)
        tifffile.imwrite(tmp_path / f"mask{frame:03}.tif", mask)
    path = saved(measure_files(tmp_path / "movie.tif", tmp_path).recording)
    (tmp_path / "res_track.txt").write_text("1 0 19 0\n2 0 15 0\n3 16 19 2\n")
    assignment = carried(path, measure_files(tmp_path / "movie.tif", tmp_path).recording)
    assert assignment[:, 1].tolist() == [1, 0]
