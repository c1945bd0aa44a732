import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording

TRACES = np.random.default_rng(0).normal(size=(3, 30)).astype(np.float32)


@pytest.mark.parametrize("dtype", ["<f4", ">f4"])
def test_npy_keeps_values_and_precision(tmp_path, dtype):
    np.save(tmp_path / "a.npy", TRACES.astype(dtype))
    assert_array_equal(read_recording(str(tmp_path / "a.npy")).traces, TRACES, strict=True)


def test_a_tall_array_gets_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", TRACES.T)
    assert "transposed" in read_recording(tmp_path / "a.npy").notes[-1]


@pytest.mark.parametrize("names", [["a", "b", "c"], [b"a", b"b", b"c"]])
def test_npz_gives_every_field(tmp_path, names):
    extras = {"positions": np.eye(3), "reference": TRACES + 1, "frame_rate": 2.5}
    np.savez_compressed(tmp_path / "a.npz", traces=TRACES, names=names, other=[{}], **extras)
    recording = read_recording(tmp_path / "a.npz")
    assert recording.names == ("a", "b", "c")
    for field, value in {"traces": TRACES, **extras}.items():
        assert_array_equal(getattr(recording, field), value)
    assert "Arrays not used: other." in recording.notes


def test_the_only_array_of_an_npz_is_the_traces(tmp_path):
    np.savez(tmp_path / "a.npz", TRACES)
    assert_array_equal(read_recording(tmp_path / "a.npz").traces, TRACES)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"F": TRACES, "Fneu": TRACES}, "no array named 'traces'.*Fneu"),
        ({"traces": TRACES, "names": np.array(["a", "b", "c"], object)}, "'names' holds pickled"),
        ({"traces": TRACES, "names": "abc"}, "one per neuron"),
        ({"traces": TRACES, "reference": TRACES.T}, "does not fit"),
        ({"traces": TRACES[0]}, "2D array"),
    ],
)
def test_a_wrong_npz_is_explained(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=f"a.npz.*{message}"):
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
    ("name", "message"), [("absent.csv", "Check the path"), (".", "folder"), ("a.pdf", "supported")]
)
def test_a_wrong_path_is_explained(tmp_path, name, message):
    (tmp_path / "a.pdf").write_text("text")
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)
