import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import read_recording
from napari_unshuffle.io.formats.text import parse_in_bulk

CLEAN = "frame,AVAL,Zelle ä\n0,1.5,-20.25\n1,,1234.5\n2,0.125,7\n3,2.5,8.5\n"
TRACES = [[1.5, np.nan, 0.125, 2.5], [-20.25, 1234.5, 7, 8.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and grouping": GERMAN.replace("1234", "1.234"),
    "separator line": "sep=;\n" + GERMAN,
    "quoted grouping": CLEAN.replace("1234.5", '"1,234.5"'),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "padded": CLEAN.replace(",", " , "),
    "titles": "Worm 3,,\nrate,5\n\n" + CLEAN,
    "units row": CLEAN.replace("ä\n", "ä\n,au,au\n"),
    "blank rows": CLEAN.replace("\n2,", "\n\n,,\n2,") + ",,\n\n",
    "footnote": CLEAN + "Exported by hand\n",
    "spare delimiter": CLEAN.replace("\n", ",\n"),
    "minus sign and #N/A": CLEAN.replace("-", "−").replace(",,", ",#N/A,"),
    "R row numbers": CLEAN.replace("frame,", ""),
    "pandas index": CLEAN.replace("frame", ""),
    "Fiji index": CLEAN.replace("frame", " "),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        path = tmp_path / "traces.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **choices)

    return read


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_alike_however_it_was_saved(read, content):
    recording = read(content)
    assert recording.names == ("AVAL", "Zelle ä")
    assert_array_equal(recording.traces, TRACES)
    assert recording.notes[0] == "Read 2 neurons × 4 frames from traces.CSV."


@pytest.mark.parametrize(
    ("name", "rate"),
    [("Time (s)", 1), ("t_ms", 1000), ("time [min]", 1 / 60), ("TIME", None), ("Frame No.", None)],
)
def test_a_clock_is_no_neuron_and_gives_the_rate_only_with_a_unit(read, name, rate):
    recording = read(CLEAN.replace("frame", name))
    assert recording.n_neurons == 2
    assert recording.frame_rate == (rate and pytest.approx(rate, rel=1e-5))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
def test_pandas_defaults_add_neither_a_neuron_nor_a_frame(read, header, index):
    traces = np.random.default_rng(0).normal(size=(3, 30))
    text = pd.DataFrame(traces.T).to_csv(header=header, index=index)
    assert_array_equal(read(text).traces, traces)


def test_numpy_savetxt(tmp_path):
    traces = np.random.default_rng(0).normal(size=(3, 30))
    np.savetxt(tmp_path / "traces.txt", traces.T, header="a b c")
    recording = read_recording(tmp_path / "traces.txt")
    assert recording.names == ("a", "b", "c")
    assert_array_equal(recording.traces, traces)


def test_a_rising_column_is_a_clock_whatever_its_name(read):
    recording = read("a,Zeit,b\n" + "".join(f"{i % 3},{i / 7},{i % 2}\n" for i in range(20)))
    assert recording.names == ("a", "b")
    assert "'Zeit'" in recording.notes[-1]


def test_empty_rows_keep_their_place_where_nothing_numbers_the_frames(read):
    recording = read("a,b\n,\n1.5,2\n,\n3,4\n,\n")
    assert_array_equal(
        recording.traces, [[np.nan, 1.5, np.nan, 3, np.nan], [np.nan, 2, np.nan, 4, np.nan]]
    )


def test_remarks_and_other_measurements_are_left_out_with_a_note(read):
    recording = read(" ,Label,Area1,Mean1,Area2,Mean2\n1,a.tif,9,1.5,8,2\n2,a.tif,9,3,8,4\n")
    assert recording.names == ("Mean1", "Mean2")
    assert all(name in " ".join(recording.notes) for name in ("Label", "Area1", "Area2"))


def test_skipped_frames_and_a_late_start_are_noted(read):
    notes = " ".join(read("frame,a,b\n1,5,2\n2,1,3\n3,4,1\n9,2,2\n").notes)
    assert "starts at 1" in notes and "jumps ahead" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("frame,a,b\n", "no numbers"),
        (b"PK\x03\x04\x00\x00\x00", "cut short"),
        (CLEAN.replace("0.125", "O.125"), "Line 4 has 'O.125' in column 'AVAL'"),
        (CLEAN.replace("1.5", "about 1.5"), "Line 2 has 'about 1.5'"),
        (CLEAN.replace("0.125", "1_25"), "'1_25'"),
        ("a,b,c\n1,2 au,3\n4,5 au,6\n", "'2 au'"),
        (CLEAN + "mean,1.4,307\n", "Line 6 has 'mean'"),
        (CLEAN + "4,2.", "Line 6 has 2 cells"),
        (CLEAN.replace("\n2,", "\n7,"), "does not follow on"),
        (CLEAN.replace("Zelle ä", "AVAL"), "named 'AVAL'"),
        (GERMAN.replace("2,5", "2.5"), "one decimal mark"),
        ("a;b\n1.234;5\n987;6\n", "decimals or thousands"),
        ("time,who,value\n0,1,5\n0,2,6\n1,1,5\n1,2,7\n", "does not follow on"),
        ("frame,time\n0,0\n1,0.5\n", "None of its columns"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"traces.CSV.*{re.escape(message)}"):
        read(content)


def test_inscopix_gives_times_and_status(read):
    recording = read(
        " , C0, C1, C2\nTime(s)/Cell Status, accepted, rejected, undecided\n"
        "0, 1.5, 2, 3\n0.1, 4, 5, 6\n0.2, 1, 2, 2\n"
    )
    assert (recording.names, recording.frame_rate) == (("C0", "C1", "C2"), 10)
    assert recording.accepted.tolist() == [True, False, True]
    assert recording.times.tolist() == [0, 0.1, 0.2]


def test_an_area_is_no_neuron(read):
    assert read("frame,Area,a,b,b_area,Average\n0,9,1.5,2,7,2\n1,8,3,1,6,2\n").names == ("a", "b")


@pytest.mark.parametrize("index", ["names", "numbers", None])
@pytest.mark.parametrize("header", ["numbers", "times", "t0", None])
@pytest.mark.parametrize("corner", [None, "neuron"])
def test_a_row_per_neuron(read, calcium, index, header, corner):
    traces, names = calcium(3, 40), ["AVAL", "AVAR", "RIML"]
    headings = {"times": np.arange(40) / 4, "t0": [f"t{frame}" for frame in range(40)]}
    table = pd.DataFrame(traces, names if index == "names" else None, headings.get(header))
    text = table.to_csv(index=bool(index), header=bool(header), index_label=corner)
    recording = read(text)
    assert_array_equal(recording.traces, traces)
    if index == "names":
        assert list(recording.names) == names
    assert recording.frame_rate == (4 if header == "times" and index else None)


def test_a_table_that_could_be_either_way_round_is_asked_about(read):
    text = "1.5,2.5,3.5,1.5\n4.5,5.5,6.5,1.5\n"
    with pytest.raises(Ambiguous, match=r"traces\.CSV") as asked:
        read(text)
    shapes = [read(text, **{asked.value.option: a}).traces.shape for a in asked.value.candidates]
    assert shapes == [(2, 4), (4, 2)]


def test_alternating_channels_are_offered_for_splitting(read, calcium):
    green, red = calcium(3, 40) + 500, calcium(3, 40, seed=1) / 10
    rows = np.stack([red, green], axis=-1).reshape(3, 80)
    text = pd.DataFrame(rows.T, columns=["Mean1", "Mean2", "Mean3"]).to_csv()
    with pytest.raises(Ambiguous, match="alternate"):
        read(text)
    recording = read(text, channels="reference-first")
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.reference, red)
    assert_array_equal(read(text, channels="one").traces, rows)


def test_a_pair_that_swaps_in_every_other_frame_is_one_channel(read, calcium, swap):
    traces = swap(calcium(2, 60) * [[1], [5]], (0, 1, slice(None, None, 2)))
    assert_array_equal(read(pd.DataFrame(traces.T, columns=["a", "b"]).to_csv()).traces, traces)


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_a_long_clean_table_takes_the_fast_path_and_reads_exactly(read, calcium, marks):
    traces = calcium(3, 300)
    traces[1, 250] = np.nan
    table = pd.DataFrame(traces.T, columns=["a", "b", "c"])
    text = "Worm 3\n" + table.to_csv(sep=marks[0], decimal=marks[1])
    assert parse_in_bulk(text, marks[0]) is not None
    assert_array_equal(read(text).traces, traces)


@pytest.mark.parametrize(
    ("row", "message"),
    [("250,1,x", "has 'x'"), ("250,1", "has 2 cells"), ("7,1,2", "has '7'"), ("250,1_0,2", "has")],
)
def test_a_fault_far_down_is_found_at_its_line(read, row, message):
    lines = ["frame,a,b", *(f"{frame},{frame % 7}.5,{frame % 5}" for frame in range(300))]
    lines[251] = row
    with pytest.raises(InputError, match=f"Line 252 {message}"):
        read("\n".join(lines))


def test_a_choice_that_does_not_apply_is_noted(read):
    assert "array does not apply" in read(CLEAN, array="F").notes[-1]


@pytest.mark.parametrize("stamp", ["2024-05-01 10:00:0{}", "00:01:0{}", "1:0{}"])
def test_times_written_as_text_give_the_rate(read, stamp):
    rows = [f"{stamp.format(frame / 4)},{frame % 2}.5,3" for frame in range(4)]
    recording = read("\n".join(["Time,a,b", *rows]))
    assert (recording.names, recording.frame_rate) == (("a", "b"), 4)


def test_a_column_of_channels_is_offered_for_splitting(read):
    text = " ,Ch,Frame,Mean1,Mean2\n1,1,1,5,6\n2,2,1,7,8\n3,1,2,1,2\n4,2,2,3,4\n"
    with pytest.raises(Ambiguous, match="alternate"):
        read(text)
    assert read(text, channels="calcium-first").traces.tolist() == [[5, 1], [6, 2]]


def test_a_row_of_dashes_for_units_is_no_frame(tmp_path):
    (tmp_path / "a.csv").write_text(" ,Mean1,Mean2\n-,-,-\n1,5.5,6.5\n2,-,7.5\n3,4.5,8.5\n")
    traces = read_recording(tmp_path / "a.csv").traces
    np.testing.assert_array_equal(traces, [[5.5, np.nan, 4.5], [6.5, 7.5, 8.5]])
