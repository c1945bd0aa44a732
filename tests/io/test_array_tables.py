"""Tables that are not text: pandas' HDF5, records, vectors, and matrices with margins."""

import io
import os
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file, savemat

from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import read_recording
from napari_unshuffle.io.arrays import tables

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
TRACES = np.random.default_rng(0).normal(100, 5, size=(3, 30))
NAMES = ("AVAL", "RIM", "ä")
TIMES = np.arange(30) / 4
WIDE = pd.DataFrame(TRACES.T, columns=NAMES)
LONG = pd.DataFrame(
    {
        "frame": np.tile(np.arange(30), 3),
        "neuron": np.repeat(NAMES, 30),
        "x": np.repeat([1.0, 2.0, 3.0], 30),
        "y": np.repeat([4, 5, 6], 30),
        "intensity": TRACES.ravel(),
    }
)
NUMBERED = LONG.assign(neuron=np.repeat([1, 2, 3], 30))


@pytest.fixture(params=["fixed", "table"])
def store(request, tmp_path):
    pytest.importorskip("tables")

    def save(**frames):
        for key, frame in frames.items():
            frame.to_hdf(tmp_path / "a.h5", key=key, format=request.param)
        return tmp_path / "a.h5"

    save.format = request.param
    return save


@pytest.mark.parametrize(
    ("frame", "rate"),
    [
        (WIDE, None),
        (WIDE.T, None),
        (WIDE.set_axis(TIMES), 4),
        (WIDE.set_axis(pd.Index(250 * np.arange(30), name="time (ms)")), 4),
        (WIDE.set_axis(pd.to_timedelta(TIMES, "s")), 4),
        (WIDE.set_axis(pd.date_range("2024", periods=30, freq="250ms", tz="Europe/Paris")), 4),
        (WIDE.assign(time=TIMES, state="run", lit=TIMES > 3), 4),
        (pd.concat({"F": WIDE}, axis=1), None),
        (
            WIDE.set_index([np.arange(30) // 10, np.arange(30)]).rename_axis(["trial", "frame"]),
            None,
        ),
        (pd.concat({"worm": WIDE.T}, names=["animal", "neuron"]).rename(columns=str), None),
    ],
)
def test_a_wide_frame(store, frame, rate):
    recording = read_recording(store(df=frame))
    assert (recording.names, recording.frame_rate) == (NAMES, rate)
    assert_array_equal(recording.traces, TRACES)


def test_columns_come_in_their_order_whatever_their_blocks(store):
    frame = WIDE.round().astype({"RIM": "int32", "ä": "float32"}).assign(last=WIDE.AVAL)
    assert_array_equal(read_recording(store(df=frame)).traces, frame.T)


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.astype({"neuron": object}).sort_values("frame"),
        LONG.set_index("frame", drop=False),
        LONG.set_index(["frame", "neuron"]),
        LONG.set_index(["neuron", "frame"]).intensity,
        LONG.astype({"neuron": "category"}),
        WIDE.stack(),
    ],
)
def test_a_long_frame(store, frame):
    if store.format == "fixed" and "category" in str(frame.dtypes):
        pytest.skip("pandas cannot write this")
    recording = read_recording(store(df=frame))
    assert recording.names == NAMES
    assert_array_equal(recording.traces, TRACES)
    assert frame.ndim == 1 or recording.positions[2, 0].tolist() == [6, 3]


def test_a_t_in_fractions_is_the_time_and_not_the_frame(store):
    frame = LONG.assign(t=LONG.frame / 4).rename(columns={"frame": "t_stamp"})
    assert read_recording(store(df=frame.set_index(["t_stamp", "neuron"]))).frame_rate == 4


def test_a_row_without_a_name_is_no_neuron(store):
    frame = LONG.assign(neuron=LONG.neuron.where(LONG.index != 40))
    recording = read_recording(store(df=frame))
    assert recording.names == NAMES
    assert np.isnan(recording.traces[1, 10])


def test_two_levels_of_columns_become_names_and_captions(store, monkeypatch):
    frame = pd.concat({"DLC": pd.concat({"a": WIDE, "b": WIDE}, axis=1)}, axis=1)

    def seen(table, *_):
        raise InputError(f"{[column.name for column in table.columns]} {table.captions}")

    monkeypatch.setattr(tables, "table_recording", seen)
    with pytest.raises(InputError) as error:
        read_recording(store(df=frame))
    assert f"{['index', *'aaabbb']} {[['', *NAMES, *NAMES]]}" in str(error.value)


def test_several_keys(store):
    path = store(worm1=WIDE + 1, worm2=WIDE, behavior=WIDE + 2)
    with pytest.raises(Ambiguous, match=r"sheet.*'worm1', 'worm2'"):
        read_recording(path)
    assert_array_equal(read_recording(path, sheet="worm2").traces, TRACES)
    assert_array_equal(read_recording(store(raw=WIDE + 3)).traces, TRACES + 3)


def test_a_key_per_frame(store):
    path = store(**{f"Frame_{t}": rows for t, rows in NUMBERED[LONG.frame < 11].groupby("frame")})
    assert_array_equal(read_recording(path).traces, TRACES[:, :11])


def test_a_key_per_neuron(store):
    parts = {f"cell{n}": rows.drop(columns="neuron") for n, rows in NUMBERED.groupby("neuron")}
    recording = read_recording(store(**parts))
    assert recording.names == tuple(parts)
    assert_array_equal(recording.traces, TRACES)


def test_a_series_per_neuron(store):
    recording = read_recording(store(AVAL=WIDE.AVAL[5:], RIM=WIDE.RIM))
    assert recording.names == NAMES[:2]
    assert_array_equal(recording.traces, [[*[np.nan] * 5, *TRACES[0, 5:]], TRACES[1]])


def test_a_trace_in_each_cell(tmp_path):
    pytest.importorskip("tables")
    frame = pd.DataFrame({"name": NAMES, "x": [1.5, 2, 0], "trace": list(TRACES)})
    frame.to_hdf(tmp_path / "a.h5", key="cells")
    recording = read_recording(tmp_path / "a.h5")
    assert recording.names == NAMES
    assert_array_equal(recording.traces, TRACES)


def test_traces_of_different_lengths_in_cells_are_refused(tmp_path):
    pytest.importorskip("tables")
    frame = pd.DataFrame({"x": [1.5, 2], "y": [4, 0], "trace": [TRACES[0], TRACES[1, 5:]]})
    frame.to_hdf(tmp_path / "a.h5", key="cells")
    with pytest.raises(InputError, match="'trace' holds arrays of different lengths"):
        read_recording(tmp_path / "a.h5")


def test_no_pickle_in_a_frame_is_run(store, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    with h5py.File(path := store(df=WIDE), "r+") as file:
        call = pickle.dumps({"index": {"index_name": MakesAFolder()}}, protocol=0)
        file["df"].attrs["info"] = np.bytes_(call)
        file["df"].get("axis1", file).attrs["name"] = np.bytes_(pickle.dumps(MakesAFolder(), 0))
    assert_array_equal(read_recording(path).traces, TRACES)
    assert not (tmp_path / "made").exists()


def test_a_long_frame_comes_back_as_csv(store):
    table = read_recording(store(df=LONG)).tracker_table
    assignment = np.tile([[0], [1], [2]], 30)
    assignment[:, 7] = 1, 0, -1
    back = pd.read_csv(io.BytesIO(table.relabelled(assignment)), float_precision="round_trip")
    assert table.suffix == ".csv"
    assert back.neuron[back.frame == 7].fillna("").tolist() == ["RIM", "AVAL", ""]
    assert_array_equal(back.intensity, LONG.intensity)


def read_compactly(path, monkeypatch):
    """Tracks × frames of a very broken tracking would not fit in memory."""
    with monkeypatch.context() as patch:
        patch.setattr(Sparse, "dense", lambda self: pytest.fail("made tracks × frames"))
        return read_recording(path)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.mark.parametrize("form", ["records", "compound", "npz", "hdf5", "mat"])
def test_records_and_vectors_as_a_long_table(tmp_path, form, monkeypatch):
    records, vectors = NUMBERED.to_records(index=False), NUMBERED.to_dict("list")
    with (path := tmp_path / "a").open("w+b") as stream:
        {
            "records": lambda: np.save(stream, records),
            "compound": lambda: save_hdf5(stream, {"spots": records}),
            "npz": lambda: np.savez(stream, **LONG.to_dict("list"), fps=4),
            "hdf5": lambda: save_hdf5(stream, {f"spots/{k}": v for k, v in vectors.items()}),
            "mat": lambda: savemat(stream, {"spots": vectors}),
        }[form]()
    recording = read_compactly(path, monkeypatch)
    assert_array_equal(recording.traces, TRACES)
    assert recording.positions.shape == (3, 30, 2)
    assert recording.frame_rate == (4 if form == "npz" else None)


def test_records_that_describe_the_neurons_leave_the_matrix_to_be_read(tmp_path):
    rois = np.zeros(30, [("x", float), ("y", float)])
    save_hdf5(tmp_path / "a.h5", {"data": TRACES, "frames": rois, "setup": rois[:1]})
    assert_array_equal(read_recording(tmp_path / "a.h5").traces, TRACES)


@pytest.mark.parametrize("order", [np.arange(90), np.random.default_rng(0).permutation(90)])
def test_a_long_table_in_a_bare_matrix_is_not_taken_for_traces(tmp_path, order):
    np.save(tmp_path / "a.npy", NUMBERED[["neuron", "frame", "intensity"]].to_numpy()[order])
    try:
        assert_array_equal(read_recording(tmp_path / "a.npy").traces, TRACES)
    except InputError as error:
        assert isinstance(error, Ambiguous) or "IDs and frames" in str(error)


def test_a_long_matrix_with_its_headings(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"data": NUMBERED.to_numpy(), "colheaders": list(NUMBERED)})
    assert_array_equal(read_compactly(tmp_path / "a.mat", monkeypatch).traces, TRACES)


def test_tracks_that_take_turns_between_zeros_are_still_traces(tmp_path):
    traces = TRACES * [np.arange(30) < 15, np.arange(30) >= 15, np.ones(30)]
    np.save(tmp_path / "a.npy", traces)
    assert_array_equal(read_recording(tmp_path / "a.npy").traces, traces)


@pytest.mark.parametrize("mean", [0.1, 3, 50, 2000])
def test_whole_numbers_are_still_traces(tmp_path, mean):
    counts = np.random.default_rng(0).poisson(mean, (19, 400))
    np.save(tmp_path / "a.npy", counts)
    assert_array_equal(read_recording(tmp_path / "a.npy").traces, counts)


@pytest.mark.parametrize(
    ("matrix", "rate"),
    [
        (np.column_stack([TIMES, *TRACES]), 4),
        (np.column_stack([np.arange(1, 31), *TRACES, TIMES]), 4),
        (np.vstack([np.arange(30), TRACES]), None),
        (np.vstack([[0, 1, 2, 3], np.column_stack([TIMES, *TRACES])]), 4),
    ],
)
def test_the_margins_of_a_matrix_are_not_traces(tmp_path, matrix, rate):
    savemat(tmp_path / "a.mat", {"data": matrix})
    recording = read_recording(tmp_path / "a.mat")
    assert_array_equal(recording.traces, TRACES)
    assert recording.frame_rate == rate


def test_uneven_times_are_left_out_and_a_smooth_rise_is_not(tmp_path):
    np.save(tmp_path / "a.npy", [np.cumsum(TRACES[0] % 1), *TRACES])
    assert_array_equal(read_recording(tmp_path / "a.npy").traces, TRACES)
    np.save(tmp_path / "a.npy", [*TRACES, np.exp(TIMES / 20)])
    assert read_recording(tmp_path / "a.npy").n_neurons == 4


def test_names_lose_the_heading_of_the_times(tmp_path):
    data = np.column_stack([250 * np.arange(30), *TRACES])
    np.savez(tmp_path / "a.npz", data=data, names=["t (ms)", *NAMES])
    recording = read_recording(tmp_path / "a.npz")
    assert (recording.names, recording.frame_rate) == (NAMES, 4)


@pytest.mark.parametrize("axes", [("unit_id", "time"), ("time", "unit_id")])
@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_goes_by_the_names_of_its_axes(tmp_path, version, axes):
    # Square noise, so that nothing else tells the axes apart.
    packed = np.random.default_rng(0).integers(0, 1000, (30, 30), dtype="i2")
    packed[2, 5] = -1
    variables = {
        "unit_id": (np.arange(10, 40, dtype="i4"), ("unit_id",), {}),
        "time": (250.0 * np.arange(30), ("time",), {"units": "milliseconds since 2024-05-01"}),
        "YrA": (
            packed if axes[0] == "unit_id" else packed.T,
            axes,
            {"_FillValue": np.int16(-1), "scale_factor": 0.5},
        ),
    }
    if version == 3:
        with netcdf_file(tmp_path / "a.nc", "w") as file:
            for axis in axes:
                file.createDimension(axis, 30)
            for name, (values, dims, attributes) in variables.items():
                (variable := file.createVariable(name, values.dtype, dims))[:] = values
                for key, value in attributes.items():
                    setattr(variable, key, value)
    else:
        with h5py.File(tmp_path / "a.nc", "w") as file:
            for name, (values, _, attributes) in variables.items():
                file.create_dataset(name, data=values).attrs.update(attributes)
            for axis, name in zip(file["YrA"].dims, axes, strict=True):
                file[name].make_scale(name)
                axis.attach_scale(file[name])
    recording = read_recording(tmp_path / "a.nc")
    assert (recording.names[0], recording.frame_rate) == ("10", 4)
    assert_allclose(recording.traces, np.where(packed < 0, np.nan, packed / 2))
