import errno
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.correction import APPLIED, Correction, Episode
from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording, write_correction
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
    assert sorted(contents(tmp_path)) == ["assignment.csv", "corrected.csv", "swaps.csv"]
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
