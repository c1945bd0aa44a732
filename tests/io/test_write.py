import csv
import errno
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.correction import APPLIED, Correction, Episode
from napari_unshuffle.errors import InputError
from napari_unshuffle.io import OUTPUT_FORMATS, read_recording, write_correction, write_traces
from napari_unshuffle.recording import Recording

TRACES = np.random.default_rng(0).lognormal(3, 2, size=(3, 30))


def corrected(recording):
    episodes = [Episode(0, 1, 2, 9, 0.99, APPLIED), Episode(1, 2, 5, 12, 0.95, APPLIED)]
    return Correction(recording, episodes, np.ones(recording.traces.shape))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize(
    "names", [(), ("3", "1", "20"), ("a,b", 'c "d"', "ä; ö"), ("NA", "b", "c")]
)
def test_values_and_names_come_back_exactly(tmp_path, dtype, names):
    traces = TRACES.astype(dtype)
    if traces.dtype.kind == "f":
        traces[:, [0, -1]], traces[1, 3] = np.nan, -np.inf
    correction = corrected(Recording(traces, names))
    back = read_recording(write_correction(correction, tmp_path / "new" / "folder")[0])
    assert back.names == correction.recording.names
    assert_array_equal(back.traces, correction.corrected)


def test_more_neurons_than_frames_read_back(tmp_path):
    correction = corrected(Recording(TRACES.T[:, [0, 1, 2] * 5], names=range(30)))
    back = read_recording(write_correction(correction, tmp_path)[0])
    assert_array_equal(back.traces, correction.corrected)


def test_the_assignment_indexes_the_input_neurons(tmp_path):
    correction = corrected(Recording(TRACES))
    _, assignment, swaps = write_correction(correction, tmp_path)
    sources = pd.read_csv(assignment, index_col="frame").to_numpy().T
    assert_array_equal(np.take_along_axis(TRACES, sources, axis=0), correction.corrected)
    pd.testing.assert_frame_equal(pd.read_csv(swaps), correction.swaps)


def test_earlier_results_are_replaced_only_on_request(tmp_path):
    (tmp_path / "swaps.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds swaps\.csv"):
        write_correction(corrected(Recording(TRACES)), tmp_path)
    assert contents(tmp_path) == {"swaps.csv": b"mine"}
    write_correction(corrected(Recording(TRACES)), tmp_path, overwrite=True)
    stems = ["assignment", "cleaned", "corrected", "neurons", "strays", "swaps"]
    assert sorted(contents(tmp_path)) == [f"{stem}.csv" for stem in stems]
    assert contents(tmp_path)["swaps.csv"] != b"mine"


def test_the_input_is_never_replaced(tmp_path):
    path = write_correction(corrected(Recording(TRACES)), tmp_path)[0]
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is the input"):
        write_correction(corrected(read_recording(path)), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    write_correction(corrected(Recording(TRACES)), tmp_path)
    before, written = contents(tmp_path), []

    def fail_on_the_third_file(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail_on_the_third_file)
    with pytest.raises(InputError, match="No space left"):
        write_correction(corrected(Recording(TRACES + 1)), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="taken is a file"):
        write_correction(corrected(Recording(TRACES)), tmp_path / "taken" / "results")


def test_a_neuron_may_not_be_named_like_the_frame_column(tmp_path):
    with pytest.raises(InputError, match="named 'frame'"):
        write_correction(corrected(Recording(TRACES, ["a", "frame", "b"])), tmp_path)


@pytest.mark.parametrize("suffix", OUTPUT_FORMATS)
def test_each_format_reads_back_exactly(tmp_path, suffix):
    names, times = ("AVAL", "Zelle ä", "=1+1"), np.arange(30) / 4 + 7
    extras = {"reference": TRACES + 1, "accepted": [True, False, True], "times": times}
    correction = corrected(Recording(TRACES.astype(np.float32), names, 4, **extras))
    back = read_recording(write_correction(correction, tmp_path, formats=[suffix])[0])
    assert (back.names, back.frame_rate, back.time_name) == (names, 4, "time (s)")
    assert_array_equal(back.traces, correction.corrected)
    assert_array_equal(back.times, times)
    if suffix != "csv":
        assert back.traces.dtype == np.float32
        assert back.accepted.tolist() == extras["accepted"]
        assert_array_equal(back.reference, np.take_along_axis(TRACES + 1, correction.assignment, 0))


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
@pytest.mark.parametrize("shape", [(25, 25), (40, 3)])
def test_a_square_or_tall_result_reads_back_the_same_way_round(tmp_path, suffix, shape):
    rng = np.random.default_rng(0)
    recording = Recording(rng.normal(size=shape), positions=rng.normal(size=(*shape, 2)))
    back = read_recording(write_traces(recording, tmp_path / f"a.{suffix}"))
    assert_array_equal(back.traces, recording.traces)
    assert_array_equal(back.positions, recording.positions)


@pytest.mark.filterwarnings("error::FutureWarning")
def test_pynwb_validates_the_nwb(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    correction = corrected(Recording(TRACES, frame_rate=2, accepted=[True, False, True]))
    write_correction(correction, tmp_path, formats=["nwb"], dff=True)
    for name in ("corrected.nwb", "dff.nwb"):
        assert pynwb.validate(path=str(tmp_path / name)) == []
    with pynwb.NWBHDF5IO(tmp_path / "corrected.nwb") as stream:
        series = stream.read().processing["ophys"]["Fluorescence"]["RoiResponseSeries"]
        assert_array_equal(series.data[:], correction.corrected.T)


def test_dff_is_computed_after_the_correction(tmp_path):
    traces = TRACES * [[1], [50], [-1]]
    correction = Correction(Recording(traces), [Episode(0, 1, 0, 12, 1, APPLIED)], traces * 0)
    write_correction(correction, tmp_path, dff=True)
    dff = pd.read_csv(tmp_path / "dff.csv", index_col="frame").to_numpy().T
    baseline = np.percentile(correction.corrected[:2], 20, axis=1, keepdims=True)
    np.testing.assert_allclose(dff[:2], correction.corrected[:2] / baseline - 1, atol=1e-12)
    assert np.isnan(dff[2]).all()


def test_no_name_becomes_a_formula(tmp_path):
    names = ("=SUM(A1)", "@b", "'-c")
    paths = write_correction(corrected(Recording(TRACES, names)), tmp_path)
    rows = [row for path in tmp_path.iterdir() for row in csv.reader(path.read_text().splitlines())]
    assert not [cell for row in rows for cell in row if cell[0] in "=@+-"]
    assert read_recording(paths[0]).names == names


def test_an_unknown_suffix_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"'pdf'. Choose csv"):
        write_traces(Recording(TRACES), tmp_path / "a.pdf")
