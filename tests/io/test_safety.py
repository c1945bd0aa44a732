import os

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import limits, read_recording, write_traces
from napari_unshuffle.recording import Recording

TRACES = np.random.default_rng(0).normal(size=(3, 30))


class MakesAFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_a_call_in_a_pickle_is_not_made(tmp_path):
    call = MakesAFolder(tmp_path / "made")
    np.save(tmp_path / "F.npy", TRACES)
    np.save(tmp_path / "ops.npy", {"fs": 5, "extra": call})
    recording = read_recording(tmp_path)
    assert_array_equal(recording.traces, TRACES)
    assert "mkdir, which is not a plain array" in recording.notes[-1]
    np.savez(tmp_path / "a.npz", traces=TRACES, names=np.array([call] * 3))
    with pytest.raises(InputError, match="not safe"):
        read_recording(tmp_path / "a.npz")
    assert not (tmp_path / "made").exists()


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "a.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><TrackMate>&b;</TrackMate>')
    with pytest.raises(InputError, match="entities"):
        read_recording(tmp_path / "a.xml")


def test_hdf5_data_kept_in_another_file_is_not_read(tmp_path):
    TRACES.tofile(tmp_path / "other")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("traces", TRACES.shape, float, external=str(tmp_path / "other"))
    with pytest.raises(InputError, match="no matrix"):
        read_recording(tmp_path / "a.h5")


def test_a_huge_array_is_refused_before_it_is_allocated(tmp_path):
    shape = (10**6, 10**6)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("traces", shape, float, chunks=(10, 10))
    with (tmp_path / "a.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    for name in ("a.h5", "a.npy"):
        with pytest.raises(InputError, match="1,000,000 × 1,000,000 values, beyond the limit"):
            read_recording(tmp_path / name)


def test_a_huge_table_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WHOLE_BYTES", 100)
    with pytest.raises(InputError, match="beyond the limit"):
        read_recording(write_traces(Recording(TRACES), tmp_path / "a.csv"))


@pytest.mark.parametrize("suffix", ["mat", "h5", "xlsx"])
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_a_truncated_file_is_named(tmp_path, suffix, share):
    path = tmp_path / f"a.{suffix}"
    pd.DataFrame(TRACES).to_excel(path) if suffix == "xlsx" else write_traces(
        Recording(TRACES), path
    )
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"a\.{suffix}.*cut short"):
        read_recording(path)
