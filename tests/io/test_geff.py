"""GEFF in, and GEFF out."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording, write_correction
from napari_unshuffle.io.tracks import read_points
from napari_unshuffle.recording import Recording

geff = pytest.importorskip("geff")
from geff.core_io import read_to_memory, write_arrays  # noqa: E402
from geff.validate.data import ValidationConfig  # noqa: E402

NAME = "corrected_tracks.geff"
TIME = {"name": "t", "type": "time", "unit": "frame", "scale": 0.5, "scaled_unit": "second"}


def validated(path):
    checks = ValidationConfig(graph=True, tracklet=True, lineage=True)
    return read_to_memory(path, data_validation=checks)


def props(**values):
    return {name: {"values": np.asarray(each), "missing": None} for name, each in values.items()}


@pytest.fixture
def saved(tmp_path, broken):
    """Write the broken tracks as a graph. A property that is None is left out."""

    def save(time=TIME, zarr_format=2, related=None, **changed):
        table, ids = broken.table, np.arange(19, dtype=np.uint64) * 2 + 1
        within = np.flatnonzero(np.diff(table.track) == 0)
        values = {"t": table.frame, "y": table.y, "x": table.x, "tracklet": table.track}
        values = values | {"mean_intensity": table.intensity} | changed
        values = {name: each for name, each in values.items() if each is not None}
        metadata = geff.GeffMetadata(
            directed=True,
            axes=[time, *({"name": axis, "type": "space", "scale": 0.5} for axis in "yx")],
            node_props_metadata={},
            edge_props_metadata={},
            track_node_props={"tracklet": "tracklet"} if "tracklet" in values else None,
            related_objects=related,
            extra={"tracker": "kept"},
        )
        edges, path = ids[np.column_stack([within, within + 1])], tmp_path / "a.geff"
        scores = props(score=within + 1.0)
        write_arrays(path, ids, props(**values), edges, scores, metadata, zarr_format=zarr_format)
        return path

    return save


def test_traces_in_and_the_graph_out(saved, tmp_path, broken):
    masks = [{"type": "labels", "path": "../masks", "node_prop": "tracklet"}]
    path = saved(related=masks, shape=np.eye(19, 2), lineage_id=broken.table.track + 20)
    recording = read_recording(path)
    assert (recording.names, recording.frame_rate) == (("3", "5", "9"), 2)
    assert_array_equal(recording.traces, broken.traces)
    assert recording.positions[1, 0].tolist() == [5, 15]

    write_correction(broken.corrected(recording), tmp_path / "out", formats=["csv", "geff"])
    graph = validated(tmp_path / "out" / NAME)
    nodes = {name: prop["values"].tolist() for name, prop in graph["node_props"].items()}
    assert nodes["tracklet"][-4:] == [3, 10, 11, 3] and nodes["lineage_id"][-4:] == [23, 30, 31, 23]
    assert nodes["shape"] == np.eye(19, 2).tolist() and graph["metadata"].extra["tracker"] == "kept"
    assert graph["edge_ids"][-2:].tolist() == [[9, 31], [31, 37]]
    assert graph["edge_props"]["score"]["missing"].tolist() == [False] * 13 + [True] * 2
    (masks,) = graph["metadata"].related_objects
    assert nodes[masks.node_prop] == broken.table.track.tolist()
    assert masks.path == (tmp_path / "masks").resolve().as_posix()


def test_reading_holds_only_the_samples(saved):
    assert isinstance(stored(read_recording(saved()), "traces"), Sparse)


def test_with_nothing_corrected_the_graph_is_the_same(saved, tmp_path, correction_of):
    path = saved(zarr_format=3, mean_intensity=np.arange(19.0))
    write_correction(correction_of(read_recording(path / "zarr.json")), tmp_path)
    np.testing.assert_equal(read_to_memory(tmp_path / NAME), read_to_memory(path))


def test_points_without_ids_or_intensities_and_with_seconds(saved, broken):
    seconds = {"name": "t", "type": "time", "unit": "second"}
    path = saved(seconds, t=(broken.table.frame + 2) * 0.2, tracklet=None, mean_intensity=None)
    assert read_points(path).tracks[[0, -1]].tolist() == [[1, 2, 10, 10], [3, 11, 10, 10]]
    with pytest.raises(InputError, match="ROIs"):
        read_recording(path)


def test_any_moving_tracks_can_be_written(tmp_path, broken):
    positions = broken.traces[..., None] * [1, 2]
    recording = Recording(broken.traces, ["AVAL", "RIM", "c"], 2, positions, broken.traces + 1)
    paths = write_correction(broken.corrected(recording), tmp_path, formats=["csv", "geff"])
    assert paths[-1].name == "swaps.csv" and len(validated(tmp_path / NAME)["node_ids"]) == 19
    back = read_recording(tmp_path / NAME)
    assert (back.names, back.frame_rate) == (("AVAL", "RIM"), 2)
    assert_array_equal([back.traces, back.reference], [broken.cleaned, broken.cleaned + 1])


def test_what_is_missing_is_named(saved, tmp_path, broken, monkeypatch):
    with pytest.raises(InputError, match="no position for each frame"):
        write_correction(broken.corrected(broken.recording), tmp_path / "out", formats=["geff"])
    assert not (tmp_path / "out").exists()
    (tmp_path / "empty.geff").mkdir()
    with pytest.raises(InputError, match=r"empty\.geff"):
        read_recording(tmp_path / "empty.geff")
    path = saved()
    monkeypatch.setattr("napari_unshuffle.io.formats.geff.store.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"napari-unshuffle\[geff\]"):
        read_recording(path)
