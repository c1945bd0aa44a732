import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import read_recording, write_correction
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.tracks import read_points

HEADER = (
    "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,"
    "MEAN_INTENSITY_CH1,MAX_INTENSITY_CH1\n"
)
CAPTIONS = (
    "Label,Spot ID,Track ID,X,Y,Z,T,Frame,Mean intensity ch1,Max intensity ch1\n"
    "Label,Spot ID,Track ID,X,Y,Z,T,Frame,Mean ch1,Max ch1\n"
    ",,,(micron),(micron),(micron),(sec),,(counts),(counts)\n"
)
SPOTS = (
    "ID5,5,10,7.0,8.0,0.0,0.5,1,21.50,99\n"
    '"ä, b",1,2,1.0,2.0,0.0,0.0,0,10.25,99\n'
    "ID2,2,2,1.5,2.5,0.0,0.5,1,11.25,99\n"
    "ID9,9,,4.0,4.0,0.0,0.5,1,77.00,99\n"
    "ID4,4,10,7.5,8.5,0.0,0.0,0,20.50,99\n"
    "ID3,3,2,2.0,3.0,0.0,1.0,2,12.25,99\n"
)
TRACES = [[10.25, 11.25, 12.25], [20.5, 21.5, np.nan]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="spots.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("captions", [CAPTIONS, ""])
def test_trackmate_spots(saved, captions):
    recording = read_recording(saved(HEADER + captions + SPOTS))
    assert (recording.names, recording.frame_rate) == (("2", "10"), 2)
    assert_array_equal(recording.traces, TRACES)
    assert_array_equal(recording.positions[0], [[2, 1], [2.5, 1.5], [3, 2]])


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_the_table_comes_back_with_only_its_ids_changed(
    saved, tmp_path, correction_of, encoding, line_end
):
    def as_saved(spots):
        return (HEADER + CAPTIONS + spots).replace("\n", line_end).encode(encoding)

    recording = read_recording(saved(as_saved(SPOTS)))
    path = write_correction(correction_of(recording, (0, 1, 0, 0), (0, 1, 2, 2)), tmp_path)[-1]
    expected = SPOTS.replace('",1,2', '",1,10').replace("4,10", "4,2").replace("3,3,2", "3,3,10")
    assert path.read_bytes() == as_saved(expected)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_long_table_with_two_channels(tmp_path, calcium, correction_of, suffix):
    green, red = calcium(3, 80).round(3), calcium(3, 80, seed=1).round(3)
    ids, frames = np.indices(green.shape).reshape(2, -1)
    columns = {"Neuron": ids + 1, "T": frames, "GCaMP": green.ravel(), "RFP": red.ravel()}
    table = pd.DataFrame(columns | {"Area": ids + 30}).sample(frac=1, random_state=0)
    path = tmp_path / f"long.{suffix}"
    table.to_csv(path) if suffix == "csv" else table.to_excel(path)
    recording = read_recording(path)
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.reference, red)
    assert recording.sizes[:, 0].tolist() == [30, 31, 32]
    correction = correction_of(recording, (0, 1, 5, 30), (1, 2, 20, 40))
    back = read_recording(write_correction(correction, tmp_path)[-1])
    assert_array_equal(back.traces, correction.corrected)


def test_numbered_channels_are_asked_about(saved):
    path = saved(HEADER.replace("MAX_INTENSITY_CH1", "MEAN_INTENSITY_CH2") + SPOTS)
    with pytest.raises(Ambiguous, match="array to one of: 'MEAN_INTENSITY_CH1', 'MEAN_INT"):
        read_recording(path)
    with pytest.raises(Ambiguous, match="reference_channel to one of: 'MEAN_INTENSITY_CH2', 'no"):
        read_recording(path, array="MEAN_INTENSITY_CH1")
    assert (
        read_recording(path, array="MEAN_INTENSITY_CH1", reference_channel="none").reference is None
    )


def test_spellings_of_one_name_are_joined_and_a_total_is_left_out(saved):
    text = "cell,frame,f\nAVAL,0,1\nRIM,0,2\naval,1,3\nRIM,1,4\nAVAL,2,5\nRIM,2,6\nTotal,6,21\n"
    recording = read_recording(saved(text))
    assert recording.names == ("AVAL", "RIM")
    assert_array_equal(recording.traces, [[1, 3, 5], [2, 4, 6]])
    assert "'aval' was taken for 'AVAL'." in recording.notes


def test_two_spots_of_a_track_in_one_frame_and_place_are_left_out(saved):
    recording = read_recording(saved(HEADER + SPOTS.replace("ID9,9,,4.0,4.0", "ID9,9,2,1.5,2.5")))
    assert_array_equal(recording.traces[0], [10.25, np.nan, 12.25])
    assert "line 4" in " ".join(recording.notes)


def split_track(first="0", second="4"):
    """The first track splits after frame 1. The rows of its branches come in changing order."""
    spots = [(first, t, 10, 1) for t in (0, 1)] + [(second, t, 50, 5) for t in range(5)]
    for t in (2, 3, 4):
        spots += [(first, t, 7, 2), (first, t, 12, 3)][:: 1 if t % 2 else -1]
    return pd.DataFrame(spots, columns=["track_id", "t", "x", "mean"]).assign(y=1)


@pytest.mark.parametrize(
    ("suffix", "names"),
    [
        ("csv", ("0", "4", "5", "6")),
        ("xlsx", ("0", "4", "5", "6")),
        ("csv", ("a, b", "c", "a, b_2", "a, b_3")),
    ],
)
def test_a_split_track_is_cut_and_written_back(tmp_path, correction_of, suffix, names):
    table, path = split_track(*names[:2]), tmp_path / f"a.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    recording = read_recording(path)
    assert recording.names == names
    expected = [[1, 1, 0, 0, 0], [5] * 5, [0, 0, 2, 2, 2], [0, 0, 3, 3, 3]]
    assert_array_equal(np.nan_to_num(recording.traces), expected)
    correction = correction_of(recording, (0, 2, 2, 4), (1, 3, 4, 4))
    path = write_correction(correction, tmp_path)[-1]
    back = read_recording(path)
    assert "cut" not in " ".join(back.notes)
    for name, trace in zip(back.names, back.traces, strict=True):
        assert_array_equal(trace, correction.corrected[names.index(name)])


def test_two_animals_in_one_table_are_not_branches(saved):
    rows = [f"1,{t},{x},0,5" for t in range(3) for x in (1, 9)]
    with pytest.raises(InputError, match="one animal"):
        read_recording(saved("\n".join(["track_id,t,x,y,mean", *rows])))


def test_track_labels_name_the_neurons_and_move_with_the_ids(saved, tmp_path, broken):
    labels = broken.table.track.map({3: "AVAL", 5: "Track_5", 9: "Track_1"})
    table = broken.table.rename(columns={"track": "TRACK_ID"}).assign(TRACK_LABEL=labels)
    recording = read_recording(saved(table.to_csv(index=False)))
    assert recording.names == ("AVAL", "5", "9")
    written = pd.read_csv(write_correction(broken.corrected(recording), tmp_path)[-1])
    assert written.TRACK_LABEL.fillna("").tolist()[-4:] == ["AVAL", "", "", "AVAL"]
    table["TRACK_LABEL"] = labels.replace("Track_1", "AVAL")
    assert read_recording(saved(table.to_csv(index=False))).names == ("AVAL (3)", "5", "AVAL (9)")


def test_trackmate_s_one_second_is_no_frame_rate(saved):
    spots = SPOTS.replace("1.0,2,12", "2.0,2,12").replace("0.5,1", "1.0,1")
    recording = read_recording(saved(HEADER + CAPTIONS + spots))
    assert (recording.frame_rate, recording.times) == (None, None)
    assert "no frame interval" in " ".join(recording.notes)
    assert read_recording(saved("id,time (s),f\n1,0,5\n1,1,6\n2,0,5\n2,1,6\n")).frame_rate == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("track_id,t,y,x\n1,0,5,5\n1,1,6,6\n", "no intensities"),
        ("track_id,t,f\n1,0,5\n1,0,6\n1,1,5\n1,1,7\n", "another row of the same frame"),
        ("track_id,t,f\n1,0,5\n1,,6\n1,2,5\n", "Line 3 has ''"),
        ("track_id,t,f\n1,0,5\n1,1,6\n1,9000000000,5\n", "wrong value"),
        ("track_id,t,x,y,mean\n1,0,1,1,5 au\n1,1,1,1,6 au\n", "'5 au'"),
        (" ,Label,Mean,Slice\n1,a:1,5,1\n2,b:1,6,1\n3,a:2,5,2\n4,b:2,7,2\n", "One row per slice"),
    ],
)
def test_a_faulty_long_table_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f"spots.csv.*{message}"):
        read_recording(saved(text))


def test_positions_alone_are_told_by_the_class_of_the_error(saved, tmp_path):
    spots = {"track_id": [1, 1, 2, 2], "t": [0, 1, 0, 1], "y": [1, 2, 8, 9], "x": [3, 4, 6, 7]}
    np.savez(tmp_path / "a.npz", **spots)
    for path in (saved(pd.DataFrame(spots).to_csv(index=False)), tmp_path / "a.npz"):
        with pytest.raises(NoIntensity, match=r"^Cannot read .* no intensities"):
            read_recording(path)


def test_tracks_need_no_intensities(saved):
    tracks = read_points(saved("track_id,t,z,y,x\n7,4,1,5,6\n7,3,2,3,4\n")).tracks
    assert tracks.tolist() == [[7, 3, 2, 3, 4], [7, 4, 1, 5, 6]]


def test_trackmate_xml_is_cut_at_branches_and_filtered(saved):
    frames = {1: 0, 2: 1, 3: 2, 4: 2, 5: 0, 6: 1}
    spots = "".join(
        f'<Spot ID="{key}" name="ID{key}" FRAME="{frame}" POSITION_T="{frame * 500}" '
        f'POSITION_X="{key}" POSITION_Y="3" POSITION_Z="0" MEAN_INTENSITY_CH1="{key}.5"/>'
        for key, frame in frames.items()
    )
    edge = '<Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/>'.format
    path = saved(
        f'<TrackMate><Model timeunits="ms"><AllSpots>{spots}</AllSpots><AllTracks>'
        f'<Track TRACK_ID="0">{edge(2, 1)}{edge(2, 3)}{edge(2, 4)}</Track>'
        f'<Track TRACK_ID="1">{edge(5, 6)}</Track></AllTracks>'
        '<FilteredTracks><TrackID TRACK_ID="0"/></FilteredTracks></Model>'
        '<Settings><ImageData pixelwidth="0.5" pixelheight="0.5"/></Settings></TrackMate>',
        "a.xml",
    )
    recording = read_recording(path)
    assert (recording.names, recording.frame_rate) == (("0", "2", "3"), 2)
    assert_array_equal(np.nan_to_num(recording.traces), [[1.5, 2.5, 0], [0, 0, 3.5], [0, 0, 4.5]])
    assert read_points(path).tracks[:2].tolist() == [[0, 0, 6, 2], [0, 1, 6, 4]]


def test_trackmate_s_export_of_tracks(saved):
    points = '<detection t="0" x="1" y="2" z="0"/><detection t="1" x="3" y="4" z="0"/>'
    path = saved(f"<Tracks><particle>{points}</particle></Tracks>", "a.xml")
    assert read_points(path).tracks.tolist() == [[0, 0, 2, 1], [0, 1, 4, 3]]


def test_a_workbook_with_a_title_a_margin_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    for title, level in (("worm 1", 1.234), ("worm 2", 7)):
        sheet = book.create_sheet(title)
        for row in (["Traces"], [], ["time (s)", "a", "b"], [0, level, 2], [0.5, 987, None]):
            sheet.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(Ambiguous, match=r"sheet to one of: 'worm 1', 'worm 2'\."):
        read_recording(tmp_path / "a.xlsx")
    recording = read_recording(tmp_path / "a.xlsx", sheet="worm 1")
    assert (recording.names, recording.frame_rate) == (("a", "b"), 2)
    assert_array_equal(recording.traces, [[1.234, 987], [2, np.nan]])


def test_uneven_milliseconds_are_not_frame_numbers(saved):
    rows = [f"{time},{name},{time % 7}" for name in "ab" for time in (0, 201, 399)]
    assert read_recording(saved("\n".join(["time,variable,value", *rows]))).n_frames == 3


def test_a_workbook_with_a_row_per_neuron(tmp_path, calcium):
    traces = calcium(2, 30).round(3)
    pd.DataFrame(traces, ["AVAL", "RIM"]).to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    recording = read_recording(tmp_path / "a.xlsx")
    assert recording.names == ("AVAL", "RIM")
    assert_array_equal(recording.traces, traces)
