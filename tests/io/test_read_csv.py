import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording

CLEAN = "frame,AVAL,Zelle ä\n0,1.5,-20.25\n1,,1234.5\n2,0.125,7\n3,2.5,8.5\n"
TRACES = [[1.5, np.nan, 0.125, 2.5], [-20.25, 1234.5, 7, 8.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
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
    def read(content):
        path = tmp_path / "traces.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path)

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
        (b"PK\x03\x04\x00\x00\x00", "not text"),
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
        ("track_id,t,value\n1,0,5\n1,1,6\n", "lists neurons down the rows"),
        ("time,who,value\n0,1,5\n0,2,6\n1,1,5\n1,2,7\n", "does not follow on"),
        ("AVAL,1.5,2.5,3.5\nAVAR,4.5,5.5,6.5\n", "names run down"),
        ("1.5,2.5,3.5,1.5\n4.5,5.5,6.5,1.5\n", "rows may be neurons"),
        ("frame,time\n0,0\n1,0.5\n", "None of its columns"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"traces.CSV.*{re.escape(message)}"):
        read(content)


@pytest.mark.skipif("UNSHUFFLE_TEST_DATA" not in os.environ, reason="needs the real files")
@pytest.mark.parametrize(
    ("name", "header_rows"),
    [("inscopix/Animal01_day02_traces.csv", 2), ("imagej/MultiMeasure_Results.csv", 1)],
)
def test_real_exports(name, header_rows):
    path = Path(os.environ["UNSHUFFLE_TEST_DATA"], "formats", name)
    values = np.loadtxt(path, delimiter=",", skiprows=header_rows)
    assert_array_equal(read_recording(path).traces, values[:, 1:].T)
