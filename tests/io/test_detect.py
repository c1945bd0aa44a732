"""A file is read by what it holds, whatever its name."""

import gzip
import io
import json
import pickle
import tarfile
from zipfile import ZipFile

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file, savemat

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import can_read, read_recording
from napari_unshuffle.io.failures import reading

TRACES = np.random.default_rng(0).normal(size=(3, 30))
TABLE = pd.DataFrame(TRACES.T, columns=["a", "b", "c"])


def hdf5(path, **settings):
    with h5py.File(path, "w", **settings) as file:
        file["traces"] = TRACES


def classic_netcdf(path):
    with netcdf_file(path, "w") as file:
        file.createDimension("cell", 3)
        file.createDimension("frame", 30)
        file.createVariable("F", "d", ("cell", "frame"))[:] = TRACES


WRITERS = {
    "csv": TABLE.to_csv,
    "utf16": lambda path: TABLE.to_csv(path, sep="\t", encoding="utf-16"),
    "gz": TABLE.to_csv,
    "xlsx": TABLE.to_excel,
    "npy": lambda path: np.save(path, TRACES),
    "npz": lambda path: np.savez(path, TRACES),
    "h5": hdf5,
    "userblock": lambda path: hdf5(path, userblock_size=1024),
    "nc": classic_netcdf,
    "4.mat": lambda path: savemat(path, {"F": TRACES}, format="4"),
    "5.mat": lambda path: savemat(path, {"F": TRACES}, do_compression=True),
    "73.mat": lambda path: hdf5storage.savemat(str(path), {"F": TRACES}),
}


def written(folder, form):
    WRITERS[form](folder / f"written.{form}")
    return (folder / f"written.{form}").read_bytes()


@pytest.mark.parametrize("form", WRITERS)
def test_the_name_does_not_matter(tmp_path, form):
    data = written(tmp_path, form)
    for name in ("a", "a.xls", "a.LOG", "a.dat", "a.nc", "a.mat", "a.csv", "a.h5"):
        (tmp_path / name).write_bytes(data)
        assert can_read(tmp_path / name)
        recording = read_recording(tmp_path / name)
        assert_allclose(recording.traces, TRACES)
        assert recording.sources == ((tmp_path / name).resolve(),)


@pytest.mark.parametrize("form", [form for form in WRITERS if form not in ("csv", "utf16")])
@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_a_file_that_is_cut_short_is_called_so(tmp_path, form, share):
    data = written(tmp_path, form)
    (tmp_path / "a.dat").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match="cut short"):
        read_recording(tmp_path / "a.dat")


def zipped(*names):
    with ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1")
    return stream.getvalue()


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("F.npy"))
    return stream.getvalue()


BYTES = bytes(range(256))
FOREIGN = [
    ("a.npy", pickle.dumps(TRACES), "pickle.*numpy.save"),
    ("a.txt", pickle.dumps({"a": [1.5]}, protocol=0), "pickle"),
    ("a.csv", b"PAR1\x15\x04" + BYTES, "Parquet.*read_parquet"),
    ("a.csv", b"ARROW1\0\0" + BYTES, "Feather"),
    ("a.rds", gzip.compress(b"X\n\0\0\0\3" + BYTES), "R data.*write.csv"),
    ("a.RData", gzip.compress(b"RDX3\nX\n" + BYTES), "R data"),
    ("a.isxd", BYTES, "Inscopix.*CSV"),
    ("a.txt", json.dumps(TRACES.tolist()).encode(), "JSON"),
    ("a.json", TABLE.to_json().encode(), "JSON"),
    ("a.xls", TABLE.to_html().encode(), "web page.*save it as"),
    ("a.xls", "<html><body><table>".encode("utf-16"), "web page"),
    ("a.xls", b'<?xml version="1.0"?>\n<Workbook xmlns="urn:x">', "workbook in XML"),
    ("a.pzfx", b'<?xml version="1.0"?>\n<GraphPadPrismFile><Table>', "Prism"),
    ("a.opju", b"CPYUA 4.3" + BYTES, "Origin"),
    ("a.abf", b"ABF2\0\0" + BYTES, "Axon"),
    ("a.ibw", b"\5\0" + BYTES, "Igor"),
    ("a.mat", b"# Created by Octave 8\n# name: F\n 1 2\n", "Octave.*-v7"),
    ("a.zip", zipped("plane0/F.npy", "plane0/ops.npy"), "archive. Unpack"),
    ("a.tgz", tarred(), "archive. Unpack"),
    ("a.xlsx", zipped("0001-0002.roi"), "MOVIE --rois"),
    ("a.h5", b"II*\0" + BYTES, "MOVIE --rois"),
    ("a.mp4", b"\0\0\0\x20ftypisom" + BYTES, "video.*TIFF"),
    ("a.xlsx", b"%PDF-1.7\n", "document"),
    ("a.npz", b"\x89PNG\r\n" + BYTES, "picture"),
    ("a.mat", TRACES.tobytes(), "not supported. Export"),
]


@pytest.mark.parametrize(("name", "data", "message"), FOREIGN, ids=[row[2] for row in FOREIGN])
def test_what_is_not_read_is_named_with_a_remedy(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=message) as error:
        read_recording(tmp_path / name)
    assert "damaged" not in str(error.value)


@pytest.mark.parametrize(
    "heading", ["MATLAB", "PAR1", "ABF 1", "[Ca]", "<F>", "CDF", "PK1", "ID;P"]
)
def test_a_heading_is_not_taken_for_a_signature(tmp_path, heading):
    TABLE.rename(columns={"a": heading}).to_csv(tmp_path / "a.csv", index=False)
    assert read_recording(tmp_path / "a.csv").names[-1] == "c"


def test_other_files_of_a_shared_suffix_are_left_to_other_plugins(tmp_path):
    (tmp_path / "a.log").write_text("2024-05-01 10:00:00,123 INFO started 3 workers\n")
    (tmp_path / "a.dat").write_bytes(BYTES)
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["movie"] = np.zeros((5, 6, 7))
    assert not any(map(can_read, [*tmp_path.iterdir(), tmp_path / "absent.dat"]))


def test_an_unexpected_layout_is_not_called_damage(tmp_path):
    (tmp_path / "a").write_text("1")
    with pytest.raises(InputError, match="not laid out as expected"), reading(tmp_path / "a"):
        raise KeyError("rois")


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("form", ["h5", "73.mat"])
def test_a_file_that_this_process_has_open(tmp_path, form, mode):
    written(tmp_path, form)
    with h5py.File(tmp_path / f"written.{form}", mode) as file:
        assert_array_equal(read_recording(file.filename).traces, TRACES)
        assert list(file)
