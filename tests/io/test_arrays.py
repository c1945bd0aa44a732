import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import read_recording

TRACES = np.random.default_rng(0).normal(size=(3, 30)).astype(np.float32)


@pytest.mark.parametrize("dtype", ["<f4", ">f4"])
def test_npy_keeps_values_and_precision(tmp_path, dtype):
    np.save(tmp_path / "a.npy", TRACES.astype(dtype))
    assert_array_equal(read_recording(str(tmp_path / "a.npy")).traces, TRACES, strict=True)


@pytest.mark.parametrize("shape", [(4, 200), (30, 200), (150, 60)])
@pytest.mark.parametrize("turn", [False, True])
def test_time_is_the_axis_along_which_values_change_smoothly(tmp_path, calcium, shape, turn):
    traces = calcium(*shape, noise=0.005)
    np.save(tmp_path / "a.npy", traces.T if turn else traces)
    assert_array_equal(read_recording(tmp_path / "a.npy").traces, traces)


def test_a_tall_array_of_noise_is_asked_about(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(90, 40)))
    with pytest.raises(Ambiguous, match="90 × 40"):
        read_recording(tmp_path / "a.npy")
    assert read_recording(tmp_path / "a.npy", orientation="frames-by-neurons").n_neurons == 40


def test_an_array_of_two_channels(tmp_path):
    np.save(tmp_path / "a.npy", [TRACES + 1, TRACES])
    choices = answer_all(tmp_path / "a.npy", array=1, reference_channel=0)
    recording = read_recording(tmp_path / "a.npy", **choices)
    assert_array_equal(recording.traces, TRACES)
    assert_array_equal(recording.reference, TRACES + 1)


def answer_all(path, **places):
    choices = {}
    for option, place in places.items():
        with pytest.raises(Ambiguous) as asked:
            read_recording(path, **choices)
        assert asked.value.option == option
        choices[option] = asked.value.candidates[place]
    return choices


@pytest.mark.parametrize(
    ("best", "others"),
    [
        ("F", ["Fneu", "spks", "dFF"]),
        ("raw_traces", ["traces", "dff"]),
        ("gRaw", ["rRaw", "gPhotoCorr", "Ratio2"]),
        ("data", ["background"]),
    ],
)
def test_raw_traces_are_preferred(tmp_path, best, others):
    np.savez(tmp_path / "a.npz", **dict.fromkeys(others, TRACES + 1), **{best: TRACES})
    recording = read_recording(tmp_path / "a.npz")
    assert_array_equal(recording.traces, TRACES)
    assert f"from {best} in a.npz" in recording.notes[0]


def test_arrays_of_equal_standing_are_asked_about(tmp_path):
    np.savez(tmp_path / "a.npz", day1=TRACES + 1, day2=TRACES)
    choices = answer_all(tmp_path / "a.npz", array=1)
    assert_array_equal(read_recording(tmp_path / "a.npz", **choices).traces, TRACES)
    with pytest.raises(Ambiguous, match="'day3' is not one of"):
        read_recording(tmp_path / "a.npz", array="day3")


@pytest.mark.parametrize("names", [["a", "b", "c"], [b"a", b"b", b"c"], np.array([*"abc"], object)])
def test_npz_gives_every_field(tmp_path, names):
    extras = {"positions": np.eye(3), "reference": TRACES + 1, "frame_rate": 2.5}
    np.savez_compressed(tmp_path / "a.npz", traces=TRACES, names=names, other=[{}], **extras)
    recording = read_recording(tmp_path / "a.npz")
    assert recording.names == ("a", "b", "c")
    for field, value in {"traces": TRACES, **extras}.items():
        assert_array_equal(getattr(recording, field), value)


def test_the_only_array_of_an_npz_is_the_traces(tmp_path):
    np.savez(tmp_path / "a.npz", TRACES)
    assert_array_equal(read_recording(tmp_path / "a.npz").traces, TRACES)


@pytest.mark.parametrize("misfit", [{"names": "abc"}, {"reference": TRACES.T}])
def test_an_array_that_does_not_fit_is_named(tmp_path, misfit):
    np.savez(tmp_path / "a.npz", traces=TRACES, **misfit)
    assert f"{next(iter(misfit))!r} was not used" in read_recording(tmp_path / "a.npz").notes[-1]


def test_a_file_without_a_matrix_says_what_it_holds(tmp_path):
    np.savez(tmp_path / "a.npz", traces=TRACES[0])
    with pytest.raises(InputError, match=r"a.npz.*traces \(30,\).*2D array"):
        read_recording(tmp_path / "a.npz")


def test_a_pickle_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", {"traces": TRACES})
    with pytest.raises(InputError, match="pickled"):
        read_recording(tmp_path / "a.npy")


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
@pytest.mark.parametrize("length", [3, 40, 200])
def test_a_truncated_file_is_explained(tmp_path, name, save, length):
    path = tmp_path / name
    save(path, TRACES)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "message"), [("absent.csv", "Check the path"), (".", "folder"), ("a.bin", "supported")]
)
def test_a_wrong_path_is_explained(tmp_path, name, message):
    (tmp_path / "a.bin").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)
