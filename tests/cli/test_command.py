import io
import re
import sys
import tempfile
from zipfile import ZipFile

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_unshuffle import read_recording, unshuffle
from napari_unshuffle.cli import demo, run
from napari_unshuffle.cli.arguments import FORMATS
from napari_unshuffle.cli.main import main
from napari_unshuffle.cli.terminal import progress_bar
from napari_unshuffle.io import OUTPUT_FORMATS
from napari_unshuffle.simulate.samples import load_movie_sample, sample_path

TRACES, PAIR = str(sample_path("traces.csv")), str(sample_path("pair.npz"))


def test_run_corrects_the_sample_and_says_so(tmp_path, capsys):
    assert main(["run", TRACES, "--out", str(tmp_path)]) == 0
    assignment = pd.read_csv(tmp_path / "assignment.csv", index_col="frame").to_numpy().T
    expected = np.take_along_axis(read_recording(TRACES).traces, assignment, axis=0)
    assert_array_equal(read_recording(tmp_path / "corrected.csv").traces, expected)
    truth, rows = load_movie_sample().assignment, np.arange(len(assignment))[:, None]
    assert np.sum(assignment != truth) < np.sum(rows != truth)
    output = capsys.readouterr().out
    assert output.count("Read 20 neurons × 600 frames at 5 frames per second") == 1
    assert f"Moved {np.sum(assignment != rows):,} of 12,000 samples" in output
    assert str(tmp_path) in output
    assert "<h2>Pairs</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_flags_reach_the_solver(tmp_path, monkeypatch):
    calls = []

    def spy(recording, **options):
        names = ("method", "min_confidence", "join", "blank")
        calls.append((recording.frame_rate, *map(options.get, names)))
        return unshuffle(recording, **options)

    monkeypatch.setattr(run, "unshuffle", spy)
    flags = ["--method", "published", "--min-confidence", "0.6", "--frame-rate", "30"]
    assert main(["run", PAIR, "--out", str(tmp_path), *flags, "--no-join"]) == 0
    assert calls == [(30, "published", 0.6, False, True)]


def test_run_says_what_it_joined_and_blanked(tmp_path, monkeypatch, capsys, broken):
    monkeypatch.setattr(run, "unshuffle", lambda recording, **_: broken.corrected(recording))
    broken.table.to_csv(tmp_path / "spots.csv", index=False)
    assert main(["run", str(tmp_path / "spots.csv"), "--out", str(tmp_path), "--dff"]) == 0
    output = capsys.readouterr().out
    for text in (
        "Read 3 tracks × 10 frames",
        "3 tracks are 2 neurons: 1 join, 2 stray samples. Suggested, not applied: 1 stray sample.",
        "Moved 4 of 19 samples",
        "Analyse cleaned.csv",
        "In corrected_table.csv, a stray has no track ID.",
    ):
        assert text in output


def test_a_clean_recording_comes_back_unchanged_with_the_notes(tmp_path, capsys):
    traces = np.random.default_rng(0).normal(size=(4, 200))
    traces[3] = np.nan
    np.savez(tmp_path / "a.npz", traces=traces, names=["a", "b", "c", "lost"])
    assert main(["run", str(tmp_path / "a.npz"), "--out", str(tmp_path)]) == 0
    assert_array_equal(read_recording(tmp_path / "corrected.csv").traces, traces)
    output = capsys.readouterr().out
    assert "The traces are unchanged" in output and "lost" in output


def test_results_are_kept_unless_overwrite_is_given_and_the_input_always(tmp_path, capsys):
    (tmp_path / "swaps.csv").write_text("mine")
    out = ["--out", str(tmp_path)]
    assert main(["run", PAIR, *out]) == 1
    assert (tmp_path / "swaps.csv").read_text() == "mine"
    assert main(["run", PAIR, *out, "--overwrite"]) == 0
    again = ["run", str(tmp_path / "corrected.csv"), *out, "--overwrite", "--frame-rate", "30"]
    assert main(again) == 1
    assert "is the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["one.npy"], "neuron"),
        (["movie.tif"], "--rois"),
        (["RoiSet.zip"], "movie is missing"),
        ([PAIR, "--background"], "for a movie"),
        ([PAIR, "--rois", "RoiSet.zip"], "leave out --rois"),
        (["noise.npy", "--dff"], "baseline above zero"),
        (["noise.npy", "--format", "nwb"], "frame rate"),
    ],
)
def test_bad_input_gives_one_line_and_no_files(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "movie.tif").write_bytes(b"never opened")
    with ZipFile("RoiSet.zip", "w") as archive:
        archive.writestr("0001.roi", b"Iout")
    np.save("noise.npy", np.random.default_rng(0).normal(size=(3, 100)))
    np.save("one.npy", np.random.default_rng(0).normal(size=(1, 100)))
    assert main(["run", *arguments, "--out", "results"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("value", ["90", "nan", "high"])
def test_a_confidence_must_be_a_probability(capsys, value):
    with pytest.raises(SystemExit, match="2"):
        main(["run", PAIR, "--out", "unused", "--min-confidence", value])
    assert "not a probability" in capsys.readouterr().err


def test_a_question_lists_the_flags_that_answer_it(tmp_path, capsys, calcium):
    traces = calcium(2, 100)
    np.savez(tmp_path / "a.npz", **{"day 1": traces + 1, "day2": traces})
    command = ["run", str(tmp_path / "a.npz"), "--out", str(tmp_path)]
    assert main(command) == 1
    assert capsys.readouterr().err.splitlines()[1:] == ['  --array "day 1"', "  --array day2"]
    assert main([*command, "--array", "day2", "--format", "mat", "--dff"]) == 0
    assert_array_equal(read_recording(tmp_path / "corrected.mat").traces, traces)
    assert main([*command, "--array", "day2", "--overwrite"]) == 0
    assert "not updated: cleaned.mat, corrected.mat, dff.csv, dff.mat." in capsys.readouterr().out


def test_the_command_offers_every_format():
    assert (*OUTPUT_FORMATS, "geff") == FORMATS


def test_a_movie_with_labels_gives_corrected_labels(tmp_path, movie_sample):
    movie, labels = str(sample_path("movie.tif")), str(sample_path("labels.tif"))
    assert main(["run", movie, "--rois", labels, "--out", str(tmp_path)]) == 0
    corrected = read_recording(tmp_path / "corrected.csv").traces
    relabelled = tifffile.imread(tmp_path / "corrected_labels.tif")
    frame = np.flatnonzero((relabelled != movie_sample.labels).any(axis=(1, 2)))[0]
    ids = np.unique(relabelled[frame])[1:]
    means = [movie_sample.movie[frame][relabelled[frame] == label].mean() for label in ids]
    np.testing.assert_allclose(corrected[:, frame], means, rtol=1e-6)


def test_zephirs_movie_is_not_taken_for_a_file_of_traces(tmp_path, movie_sample):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = movie_sample.movie[:60, None, None]
    tifffile.imwrite(tmp_path / "labels.tif", movie_sample.labels[0])
    arguments = [tmp_path / "data.h5", "--rois", tmp_path / "labels.tif", "--out", tmp_path]
    assert main(["run", *map(str, arguments)]) == 0
    assert read_recording(tmp_path / "corrected.csv").traces.shape == (20, 60)


@pytest.mark.parametrize("name", ["report.html", "corrected_labels.tif"])
def test_an_earlier_result_is_found_before_the_movie_is_opened(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["run", "absent.tif", "--rois", "absent.zip", "--out", str(tmp_path)]) == 1
    assert f"already holds {name}" in capsys.readouterr().err


def test_validate_prints_its_summary(tmp_path, capsys, calcium):
    np.save(tmp_path / "a.npy", calcium(4, 200))
    assert main(["validate", str(tmp_path / "a.npy")]) == 0
    output = capsys.readouterr().out
    assert output.count("Read 4 neurons × 200 frames") == 1
    assert "False alarms" in output


def test_ctrl_c_leaves_nothing_behind(tmp_path, monkeypatch, capsys):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(pd.DataFrame, "to_csv", interrupt)
    assert main(["run", PAIR, "--out", str(tmp_path)]) == 130
    assert capsys.readouterr().err == "unshuffle: Interrupted.\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_bar_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    with progress_bar() as progress:
        progress(0.5, "Working")
    assert ("%" in sys.stderr.getvalue()) == is_terminal


def test_the_demo_without_a_display_corrects_the_sample(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "_has_display", lambda: False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert main(["demo"]) == 0
    [result] = tmp_path.glob("*/corrected.csv")
    output = capsys.readouterr().out
    assert str(result.parent) in output
    right, misplaced, wrong = map(int, re.findall(r"\d+", output.splitlines()[-1]))
    assert misplaced / 2 < right <= misplaced and wrong == 0


def test_the_demo_with_a_display_opens_napari_or_asks_for_qt(monkeypatch, capsys):
    launches = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr("napari_unshuffle.gui.launch.launch", lambda: launches.append(True))
    assert main(["demo"]) == 0
    monkeypatch.setattr(demo, "QT_BINDINGS", ())
    assert main(["demo"]) == 1
    assert launches == [True]
    assert "pip install" in capsys.readouterr().err
