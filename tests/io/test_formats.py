"""Synthetic files in the layouts of MATLAB, suite2p, CaImAn, NWB and plain HDF5."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import can_read, read_recording, write_traces
from napari_unshuffle.recording import Recording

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


def per_cell(form, **fields):
    """Return an array of structs, or a cell array with a struct in each cell."""
    rows = list(zip(*fields.values(), strict=True))
    if form == "cells":
        return cells([dict(zip(fields, row, strict=True)) for row in rows])
    return np.array(rows, [(name, object) for name in fields])


@pytest.mark.parametrize("form", ["structs", "cells"])
def test_matlab_with_times_for_each_neuron(read_mat, form):
    times = np.arange(30) / 2
    scanned = [times + delay for delay in (0, 0.1, 0.4)]
    recording = read_mat({"roi": per_cell(form, F=TRACES, time=scanned)})
    assert_array_equal(recording.traces, TRACES)
    assert recording.frame_rate == 2
    for spans in ([(0, 30), (4, 30), (2, 25)], [(0, 25), (5, 30), (2, 27)]):
        seen = np.array([(np.arange(30) >= a) & (np.arange(30) < b) for a, b in spans])
        pieces = [trace[kept] for trace, kept in zip(TRACES, seen, strict=True)]
        recording = read_mat({"roi": per_cell(form, F=pieces, t=[times[kept] for kept in seen])})
        assert_array_equal(recording.traces, np.where(seen, TRACES, np.nan))
        assert_array_equal(recording.times, times)
    with pytest.raises(InputError, match="do not share the times"):
        read_mat({"roi": per_cell(form, F=TRACES, time=[times, times * 1.3, times])})


def add_object(path, name, kind):
    """Append a variable as MATLAB saves a string, a datetime or a table."""
    pointer = np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32)
    if h5py.is_hdf5(path):
        with h5py.File(path, "r+") as file:
            file[name] = pointer
            file[name].attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)
        return

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    matrix = flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    matrix += element(6, pointer.tobytes())
    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    with path.open("ab") as stream:
        stream.write(element(14, flags(17) + texts + element(14, matrix)))


def test_matlab_objects_are_named_and_the_rest_is_read(tmp_path, read_mat):
    read_mat({"F": TRACES})
    add_object(tmp_path / "a.mat", "animal", "string")
    add_object(tmp_path / "a.mat", "day", "datetime")
    recording = read_recording(tmp_path / "a.mat")
    assert_array_equal(recording.traces, TRACES)
    assert "animal (string), day (datetime)" in recording.notes[-1]
    with pytest.raises(InputError, match="no matrix"):
        read_mat({"fps": 2.0})
    add_object(tmp_path / "a.mat", "T", "table")
    with pytest.raises(InputError, match=r"T \(table\).*writetable"):
        read_recording(tmp_path / "a.mat")


def test_suite2p_fall_mat(read_mat):
    traces = TRACES.copy()
    traces[2, -1] = 0
    arrays = {"F": traces, "Fneu": TRACES + 2, "F_chan2": TRACES + 1, "iscell": np.eye(3, 2)}
    stat = per_cell("cells", med=np.eye(3, 2), lam=[np.ones(n) for n in (2, 3, 4)])
    recording = read_mat(arrays | {"stat": stat, "ops": {"fs": 7.5, "meanImg": np.eye(30)}})
    assert_array_equal(recording.traces, np.where(traces == 0, np.nan, traces))
    assert_array_equal(recording.reference, TRACES + 1)
    assert_array_equal(recording.positions, np.eye(3, 2))
    assert (recording.frame_rate, recording.accepted.tolist()) == (7.5, [True, False, False])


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


@pytest.mark.parametrize("given", ["", "combined", "combined/F.npy"])
def test_suite2p_1_combines_planes_of_different_lengths(tmp_path, given):
    for plane, length in enumerate((30, 29)):
        save_plane(tmp_path / f"plane{plane}")
        for name, values in (("F", TRACES + plane), ("F_chan2", 2 * (TRACES + plane))):
            np.save(tmp_path / f"plane{plane}/{name}.npy", values[:, :length])
    expected = np.vstack([TRACES, TRACES + 1])
    expected[3:, -1] = np.nan
    (tmp_path / "combined").mkdir()
    np.save(tmp_path / "combined/F.npy", np.nan_to_num(expected))
    np.save(tmp_path / "combined/settings.npy", {"fs": 7.5, "io": {"save_mat": False}})
    recording = read_recording(tmp_path / given)
    assert_array_equal(recording.traces, expected)
    assert_array_equal(recording.reference, 2 * expected)
    assert recording.frame_rate == 7.5
    np.save(tmp_path / "plane1/F.npy", TRACES[::-1, :29])  # edited after the planes were combined
    assert read_recording(tmp_path / given).reference is None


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


def add_series(nwb, series, region=(0, 1, 2), columns=None, **timing):
    """Add each of {"container/name": values}, all with one region of a table of three ROIs."""
    from pynwb import ophys
    from pynwb.testing.mock.ophys import mock_ImagingPlane

    module = nwb.create_processing_module("ophys", "")
    module.add(segmentation := ophys.ImageSegmentation())
    plane = mock_ImagingPlane(nwbfile=nwb)
    table = segmentation.create_plane_segmentation(name="ROIs", description="", imaging_plane=plane)
    for x in range(3):
        table.add_roi(pixel_mask=[(x, 7, 1.0)])
    for name, flags in (columns or {}).items():
        table.add_column(name, "", data=np.array(flags, bool))
    rois = table.create_roi_table_region("", list(region))
    for path, values in series.items():
        container, name = path.split("/")
        if container not in module.data_interfaces:
            module.add(ophys.Fluorescence(name=container))
        module[container].create_roi_response_series(
            name=name, data=values, rois=rois, unit="au", **(timing or {"rate": 3.0})
        )
    return module


@pytest.mark.parametrize(
    ("red", "green"),
    [
        ("Fluorescence/red", "Fluorescence/green"),
        ("Fluorescence_chan2/plane0", "Fluorescence/plane0"),
    ],
)
def test_nwb_series_that_share_their_rois(tmp_path, nwb, red, green):
    add_series(nwb, {red: TRACES.T + 1, green: TRACES.T}, rate=4.0, starting_time=12.5)
    recording = read_nwb(nwb, tmp_path)
    assert_array_equal(recording.traces, TRACES)
    assert_array_equal(recording.reference, TRACES + 1)
    assert_array_equal(recording.times, 12.5 + np.arange(30) / 4)


@pytest.mark.filterwarnings("ignore:.*(dimension|does not match)")
@pytest.mark.parametrize("region", [(0, 1, 2), (0, 1)])
def test_nwb_with_a_transposed_series(tmp_path, nwb, region):
    add_series(nwb, {"Fluorescence/F": TRACES}, region)
    assert_array_equal(read_nwb(nwb, tmp_path).traces, TRACES)


def test_nwb_asks_about_a_wide_series_that_nothing_explains(tmp_path, nwb):
    from pynwb import TimeSeries

    nwb.add_acquisition(TimeSeries(name="F", data=TRACES, unit="au", rate=3.0))
    with pytest.raises(Ambiguous, match="orientation"):
        read_nwb(nwb, tmp_path)
    recording = read_recording(tmp_path / "a.nwb", orientation="neurons-by-frames")
    assert_array_equal(recording.traces, TRACES)


def test_nwb_from_caiman(tmp_path, nwb):
    from pynwb import TimeSeries

    flags = {"keep": [1, 0, 1], "accepted": [0, 0, 0], "rejected": [0, 0, 0]}
    module = add_series(nwb, {"Fluorescence/RoiResponseSeries": TRACES.T}, columns=flags)
    module.add(TimeSeries(name="residuals", data=TRACES.T**2, unit="NA", rate=3.0))
    recording = read_nwb(nwb, tmp_path)
    assert_array_equal(recording.traces, TRACES + TRACES**2)
    assert recording.accepted.tolist() == [True, False, True]


@pytest.mark.parametrize(("jitter", "stored"), [(0, "starting_time"), (0.01, "timestamps")])
def test_nwb_is_written_with_a_start_and_a_rate_if_they_give_the_times(tmp_path, jitter, stored):
    pytest.importorskip("pynwb")
    times = 12.5 + np.arange(30) / 3 + jitter * (np.arange(30) % 2)
    path = write_traces(Recording(TRACES, frame_rate=3, times=times), tmp_path / "a.nwb")
    with h5py.File(path) as file:
        assert stored in file["processing/ophys/Fluorescence/RoiResponseSeries"]
    assert_allclose(read_recording(path).times, times)


def test_hdf5_with_a_vector_per_neuron(tmp_path):
    arrays = {f"worm/{name}": trace for name, trace in zip(NAMES, TRACES, strict=True)}
    recording = read_recording(save_hdf5(tmp_path / "a.h5", arrays | {"t": np.arange(30) / 2}))
    assert (recording.names, recording.frame_rate) == (NAMES, 2)
    assert_array_equal(recording.traces, TRACES)
