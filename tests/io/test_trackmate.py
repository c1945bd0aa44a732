"""TrackMate's XML in, and TrackMate's XML out."""

from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording, write_correction
from napari_unshuffle.io.tracks import read_points

NAME = "corrected_trackmate.xml"
ENDS = ("SOURCE", "TARGET")


def chains(path):
    """Return the spots of each track, by its name."""
    return {
        track.get("name"): sorted({int(e.get(f"SPOT_{end}_ID")) for e in track for end in ENDS})
        for track in ElementTree.parse(path).iter("Track")
    }


def test_with_nothing_corrected_it_comes_back_byte_for_byte(trackmate, tmp_path, correction_of):
    path = trackmate()
    paths = write_correction(correction_of(read_recording(path)), tmp_path / "out")
    assert paths[-1].name == "corrected_table.csv"
    assert (tmp_path / "out" / NAME).read_bytes() == path.read_bytes()


def test_links_are_corrected_and_all_else_is_kept(trackmate, tmp_path, broken):
    path = trackmate()
    recording = read_recording(path)
    assert (recording.names, recording.frame_rate) == (("AVAL", "5", "9"), 2)
    write_correction(broken.corrected(recording), tmp_path)
    assert chains(tmp_path / NAME) == {
        "AVAL": [300, 301, 302, 303, 304, 906, 909],
        "Track_5": list(range(500, 510)),
        "hidden": [1100, 1101],
    }
    assert_array_equal(read_recording(tmp_path / NAME).traces, broken.cleaned)

    old, new = ElementTree.parse(path), ElementTree.parse(tmp_path / NAME)
    for part in ("Log", "Settings", "Model/AllSpots", "Model/FeatureDeclarations"):
        assert ElementTree.tostring(new.find(part)) == ElementTree.tostring(old.find(part))
    assert [each.get("TRACK_ID") for each in new.iter("TrackID")] == ["3", "5"]
    joined, untouched, _ = new.iter("Track")
    assert joined.attrib == {
        "name": "AVAL",
        "TRACK_ID": "3",
        "TRACK_INDEX": "0",
        "NUMBER_SPOTS": "7",
        "LONGEST_GAP": "2",
        "TRACK_STOP": "4.5",
        "A_PLUGIN_S": "NaN",
    }
    assert untouched.get("A_PLUGIN_S") == "1.5"
    assert [edge.get("LINK_COST") for edge in joined] == ["2.0"] * 4 + ["-1.0"] * 2
    assert [edge.get("EDGE_TIME") for edge in joined][-2:] == ["2.5", "3.75"]


def test_a_branch_stays_unless_a_neuron_runs_through_it(trackmate, tmp_path, correction_of):
    recording = read_recording(trackmate(more_links=[(507, 1208), (1208, 1209)]))
    assert recording.names == ("AVAL", "5", "9", "12", "13")
    write_correction(correction_of(recording, (3, 4, 9, 9)), tmp_path / "swap")
    assert len(chains(tmp_path / "swap" / NAME)["Track_5"]) == 12
    write_correction(correction_of(recording, (1, 3, 8, 9)), tmp_path / "join")
    tracks = chains(tmp_path / "join" / NAME)
    assert (tracks["Track_5"], tracks["Track_13"]) == (list(range(500, 510)), [1208, 1209])


def test_an_interval_of_one_second_is_no_frame_rate(trackmate):
    assert read_recording(trackmate(interval=1)).frame_rate is None


def test_as_rois_it_is_parsed_once(trackmate, monkeypatch):
    path, calls = trackmate(), []
    monkeypatch.setattr(
        "defusedxml.ElementTree.fromstring",
        lambda data: calls.append(1) or ElementTree.fromstring(data),
    )
    assert read_points(path).tracks[0].tolist() == [3, 0, 10, 10] and len(calls) == 1


def test_the_result_is_not_written_over_the_input(trackmate, tmp_path, correction_of):
    recording = read_recording(trackmate().rename(tmp_path / NAME))
    with pytest.raises(InputError, match="is the input"):
        write_correction(correction_of(recording), tmp_path, overwrite=True)


def test_the_export_of_tracks_comes_back_as_one(tmp_path, broken):
    particles = "".join(
        "<particle>"
        + "".join(f'<detection t="{t}" x="{x}" y="{y}" z="0"/>' for _, t, x, y, _ in spots.values)
        + "</particle>"
        for _, spots in broken.table.groupby("track")
    )
    (tmp_path / "a.xml").write_text(f'<Tracks nTracks="3">{particles}</Tracks>')
    points = read_points(tmp_path / "a.xml")
    recording = points.measured(broken.recording, np.arange(3), points.tracks[:, 1].astype(int))
    write_correction(broken.corrected(recording), tmp_path)
    tracks = read_points(tmp_path / NAME).tracks
    assert tracks[tracks[:, 0] == 0, 1].tolist() == [0, 1, 2, 3, 4, 6, 9]
    assert ElementTree.parse(tmp_path / NAME).getroot().get("nTracks") == "2"


def test_pycellin_reads_it(trackmate, tmp_path, broken):
    pycellin = pytest.importorskip("pycellin")
    write_correction(broken.corrected(read_recording(trackmate())), tmp_path)
    model = pycellin.load_TrackMate_XML(str(tmp_path / NAME))
    assert sorted(map(len, model.data.cell_data.values())) == [7, 10]
