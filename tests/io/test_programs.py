"""Synthetic files in the layouts of MATLAB, suite2p, CaImAn, NWB and plain HDF5."""

from datetime import UTC, datetime
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array

from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.io import can_read, read_recording

TRACES = np.random.default_rng(0).normal(size=(3, 30))
NAMES = ("AVAL", "RIM", "ä")


@pytest.fixture(params=["5", "7.3"])
def read_mat(request, tmp_path):
    def read(content, **choices):
        path = tmp_path / "a.mat"
        path.unlink(missing_ok=True)
        if request.param == "5":
            savemat(path, content)
        else:
            hdf5storage.savemat(str(path), content, store_python_metadata=False)
        return read_recording(path, **choices)

    return read


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def test_matlab_matrices_in_a_struct(read_mat):
    worm = {"gRaw": TRACES, "rRaw": TRACES + 1, "Ratio2": TRACES + 2, "names": cells(NAMES)}
    recording = read_mat(
        {"worm": worm | {"hasPointsTime": np.arange(30) / 6, "XYZcoord": np.eye(3)}}
    )
    assert (recording.names, recording.frame_rate) == (NAMES, 6)
    assert_array_equal(recording.traces, TRACES)
    assert_array_equal(recording.reference, TRACES + 1)
    assert_array_equal(recording.positions, np.eye(3))


def test_matlab_with_a_cell_or_a_struct_per_neuron(read_mat):
    assert_array_equal(read_mat({"traces": cells(TRACES)}).traces, TRACES)
    structs = np.array(list(zip(TRACES, NAMES, strict=True)), [("trace", object), ("name", object)])
    recording = read_mat({"neuron": structs})
    assert recording.names == NAMES
    assert_array_equal(recording.traces, TRACES)


def test_matlab_with_a_struct_per_animal(read_mat):
    worms = np.array([(TRACES + 1, 2.0), (TRACES, 5.0)], [("traces", object), ("fps", object)])
    with pytest.raises(Ambiguous, match=r"'worm\(1\)/traces', 'worm\(2\)/traces'"):
        read_mat({"worm": worms})
    recording = read_mat({"worm": worms}, array="worm(2)/traces")
    assert_array_equal(recording.traces, TRACES)
    assert recording.frame_rate == 5


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def test_hdf5_with_frames_down_the_rows_and_spare_time_stamps(tmp_path):
    arrays = {
        "gcamp/trace_array": TRACES.T * 2,
        "gcamp/trace_array_original": TRACES.T,
        "behavior/raw_angles": TRACES.T + 1,
        "timing/timestamp_camera": np.arange(300) / 20,
        "timing/timestamp_confocal": np.arange(32) / 2,
    }
    recording = read_recording(save_hdf5(tmp_path / "a.h5", arrays))
    assert_array_equal(recording.traces, TRACES)
    assert (recording.frame_rate, recording.times) == (2, None)
    assert "from gcamp/trace_array_original" in recording.notes[0]


def test_caiman_adds_the_residual_back(tmp_path):
    footprints = np.zeros((3, 4, 5))
    footprints[[0, 1, 2, 2], [0, 3, 1, 1], [4, 0, 1, 2]] = 1
    sparse = csc_array(np.column_stack([image.ravel(order="F") for image in footprints]))
    arrays = {f"A/{part}": getattr(sparse, part) for part in ("data", "indices", "indptr", "shape")}
    arrays |= {"C": TRACES, "YrA": TRACES**2, "F_dff": "NoneType", "idx_components": [0, 2]}
    arrays = {f"estimates/{name}": values for name, values in arrays.items()}
    arrays |= {"params/data/fr": 20, "params/data/dims": [4, 5], "dims": "NoneType"}
    recording = read_recording(save_hdf5(tmp_path / "a.hdf5", arrays))
    assert_array_equal(recording.traces, TRACES + TRACES**2)
    assert_array_equal(recording.positions, [[0, 4], [3, 0], [1, 1.5]])
    assert (recording.frame_rate, recording.accepted.tolist()) == (20, [True, False, True])


def save_plane(folder):
    folder.mkdir(parents=True)
    np.save(folder / "F.npy", TRACES)
    np.save(folder / "F_chan2.npy", TRACES + 1)
    np.save(folder / "iscell.npy", [[1, 0.9], [0, 0.2], [1, 0.7]])
    np.save(folder / "stat.npy", [{"med": [np.int64(n), 5.5], "lam": np.ones(4)} for n in range(3)])
    np.save(folder / "ops.npy", {"fs": np.float32(7.5), "date": datetime.now(UTC), "dir": Path()})


@pytest.mark.parametrize("given", ["", "suite2p", "suite2p/plane0", "suite2p/plane0/F.npy"])
def test_suite2p(tmp_path, given):
    save_plane(tmp_path / "suite2p/plane0")
    assert can_read(tmp_path / given)
    recording = read_recording(tmp_path / given)
    assert_array_equal(recording.traces, TRACES)
    assert_array_equal(recording.reference, TRACES + 1)
    assert_array_equal(recording.positions, [[0, 5.5], [1, 5.5], [2, 5.5]])
    assert (recording.frame_rate, recording.accepted.tolist()) == (7.5, [True, False, True])


def test_suite2p_with_several_planes_asks(tmp_path):
    assert not can_read(tmp_path)
    save_plane(tmp_path / "plane0")
    save_plane(tmp_path / "plane1")
    with pytest.raises(Ambiguous, match="'plane0', 'plane1'"):
        read_recording(tmp_path)


@pytest.fixture
def nwb():
    pynwb = pytest.importorskip("pynwb")
    return pynwb.NWBFile("synthetic", "test", datetime.now(UTC))


def read_nwb(nwb, folder):
    with pytest.importorskip("pynwb").NWBHDF5IO(folder / "a.nwb", "w") as stream:
        stream.write(nwb)
    return read_recording(folder / "a.nwb")


@pytest.mark.parametrize("mask", ["pixel_mask", "image_mask"])
def test_nwb_prefers_fluorescence_and_follows_the_table_of_rois(tmp_path, nwb, mask):
    from pynwb import ophys
    from pynwb.testing.mock.ophys import mock_ImagingPlane

    module = nwb.create_processing_module("ophys", "")
    module.add(segmentation := ophys.ImageSegmentation())
    plane = mock_ImagingPlane(nwbfile=nwb)
    table = segmentation.create_plane_segmentation(name="ROIs", description="", imaging_plane=plane)
    for x in range(4):
        image = np.zeros((4, 8))
        image[x, 7] = 1
        table.add_roi(id=10 + x, **{mask: image if mask == "image_mask" else [(x, 7, 1.0)]})
    for container, values in ((ophys.DfOverF(), TRACES + 1), (ophys.Fluorescence(), TRACES)):
        module.add(container)
        rois = table.create_roi_table_region("", [3, 0, 1])
        container.create_roi_response_series(
            name="RoiResponseSeries", data=values.T, rois=rois, unit="au", rate=3.0, conversion=2.0
        )
    recording = read_nwb(nwb, tmp_path)
    assert (recording.names, recording.frame_rate) == (("13", "10", "11"), 3)
    assert_array_equal(recording.traces, 2 * TRACES)
    assert_allclose(recording.positions, [[7, 3], [7, 0], [7, 1]])


@pytest.mark.parametrize(
    ("names", "others"), [(("n_2", "n_9", "n_10"), ["speed"]), (("AVAL", "AVAR", "RIML"), [])]
)
def test_nwb_with_a_series_per_neuron(tmp_path, nwb, names, others):
    from pynwb import TimeSeries

    clock = np.arange(30) / 6
    # The last series holds the time stamps, and the others link to them.
    for name, values in [*zip(names, TRACES, strict=True), *((n, clock) for n in others)][::-1]:
        stamps = nwb.acquisition.get(names[-1], clock)
        nwb.add_acquisition(TimeSeries(name=name, data=values, unit="au", timestamps=stamps))
    recording = read_nwb(nwb, tmp_path)
    assert (recording.names, recording.frame_rate) == (names, 6)
    assert_array_equal(recording.traces, TRACES)


def test_hdf5_with_a_vector_per_neuron(tmp_path):
    arrays = {f"worm/{name}": trace for name, trace in zip(NAMES, TRACES, strict=True)}
    recording = read_recording(save_hdf5(tmp_path / "a.h5", arrays | {"t": np.arange(30) / 2}))
    assert (recording.names, recording.frame_rate) == (NAMES, 2)
    assert_array_equal(recording.traces, TRACES)
