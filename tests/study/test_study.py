"""Many inputs in one command, and running it again."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_unshuffle import unshuffle
from napari_unshuffle.cli import run
from napari_unshuffle.cli.main import main

OUT = Path("out")


def study(*arguments):
    return main(["run", *arguments, "--out", str(OUT)])


def summary():
    return pd.read_csv(OUT / "summary.csv", keep_default_na=False, dtype=str)


@pytest.fixture(autouse=True)
def solved(monkeypatch):
    """The names of the inputs that reached the solver. Reports are short, as figures are slow."""
    names = []

    def spy(recording, **options):
        names.append(recording.sources[0].name)
        return unshuffle(recording, **options)

    def short_report(correction, path, **_):
        path.write_text(str(correction.episodes))
        return path

    monkeypatch.setattr(run, "unshuffle", spy)
    monkeypatch.setattr(run, "write_report", short_report)
    return names


def test_each_input_gets_a_folder_and_a_row_and_a_bad_one_stops_nothing(recordings, tables, capsys):
    recordings("day1/traces.npy", "day2/traces.npy")
    Path("bad.npy").write_bytes(b"not an array")
    assert study("bad.npy", "day*/traces.npy", "absent.csv", "day2/../day1/traces.npy") == 1
    table = summary()
    assert list(table.status) == ["failed", "done", "done", "failed"]
    assert list(table.folder) == ["", "day1_traces", "day2_traces", ""]
    assert "bad.npy" in table.error[0] and "absent.csv" in table.error[3]
    assert "2 inputs failed" in capsys.readouterr().err
    assert sorted(os.listdir(OUT)) == ["day1_traces", "day2_traces", "summary.csv"]

    assert main(["run", "day2/traces.npy", "--out", "alone"]) == 0
    assert tables(OUT / "day2_traces") == tables(Path("alone"))
    n_applied = sum(pd.read_csv("alone/swaps.csv").status == "applied")
    assert int(table.swaps_applied[2]) == n_applied > 0


def test_a_fault_in_one_input_is_contained(recordings, monkeypatch):
    spy = run.unshuffle
    monkeypatch.setattr(
        run, "unshuffle", lambda r, **o: 1 / 0 if r.sources[0].stem == "a" else spy(r, **o)
    )
    assert study(*recordings("a.npy", "b.npy")) == 1
    assert list(summary().status) == ["failed", "done"]


def test_a_killed_study_resumes_without_redoing_what_was_finished(recordings, solved, tables):
    inputs = recordings("a.npy", "b.npy", "c.npy")
    # Dies with no chance to clean up, when b's tables are written but not its report.
    code = (
        "import os, sys; from napari_unshuffle.cli import main, run\n"
        "def report(correction, path, **_):\n"
        "    if correction.recording.sources[0].stem == 'b': os._exit(9)\n"
        "    path.touch(); return path\n"
        "run.write_report = report; main.main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, "run", *inputs, "--out", "out"]
    assert subprocess.run(command, timeout=300).returncode == 9
    assert list(summary().status) == ["done", "pending", "pending"]
    assert list(OUT.glob(".unfinished-b-*/corrected.csv")) and not (OUT / "b").exists()

    assert study(*inputs) == 0
    assert solved == ["b.npy", "c.npy"]
    assert main(["run", *inputs, "--out", "unbroken"]) == 0
    assert tables(OUT) == tables(Path("unbroken"))


def test_ctrl_c_keeps_what_is_finished_and_nothing_else(recordings, monkeypatch, capsys):
    def interrupt_b(correction, path, **_):
        if correction.recording.sources[0].stem == "b":
            raise KeyboardInterrupt
        path.touch()
        return path

    monkeypatch.setattr(run, "write_report", interrupt_b)
    assert study(*recordings("a.npy", "b.npy")) == 130
    assert capsys.readouterr().err == "unshuffle: Interrupted.\n"
    assert sorted(os.listdir(OUT)) == ["a", "summary.csv"]
    assert list(summary().status) == ["done", "pending"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda: np.save("a.npy", np.load("a.npy") + 1), "a.npy has changed"),
        (lambda: (OUT / "a/swaps.csv").unlink(), "swaps.csv is missing"),
        (lambda: os.truncate(OUT / "a/corrected.csv", 99), "corrected.csv is missing or altered"),
        (lambda: os.truncate(OUT / "a/run.json", 99), "no run.json"),
    ],
)
def test_an_outdated_folder_is_kept_until_overwrite(recordings, solved, tables, change, reason):
    inputs = recordings("a.npy", "b.npy")
    assert study(*inputs) == 0
    change()
    (OUT / "a/mine.txt").write_text("mine")
    before = tables(OUT / "a")
    assert study(*inputs) == 1
    assert reason in summary().error[0] and tables(OUT / "a") == before
    assert study(*inputs, "--overwrite") == 0
    assert study(*inputs) == 0
    assert solved == ["a.npy", "b.npy", "a.npy"]
    assert (OUT / "a/mine.txt").read_text() == "mine"


def test_other_settings_are_noticed_but_not_a_new_date(recordings, solved):
    inputs = recordings("a.npy", "b.npy")
    assert study(*inputs, "--format", "npz") == 0
    os.utime("a.npy", (0, 0))
    assert study(*inputs, "--format", "npz") == 0
    assert len(solved) == 2
    assert study(*inputs, "--format", "npz", "--min-confidence", "0.5") == 1
    assert "min_confidence 0.9, not 0.5" in summary().error[0]
    assert study(*inputs, "--overwrite") == 0
    assert len(solved) == 4 and not (OUT / "a/corrected.npz").exists()


def test_the_summary_counts_joins_and_strays_and_a_switch_is_a_setting(
    tmp_path, monkeypatch, broken
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "unshuffle", lambda recording, **_: broken.corrected(recording))
    for name in ("a.csv", "b.csv"):
        broken.table.to_csv(name, index=False)
    assert study("?.csv") == 0
    first = summary().iloc[0]
    assert first["neurons":"samples_moved"].tolist() == ["3", "10", "0", "0", "4"]
    assert first["error":].to_dict() == {
        "error": "",
        "neurons_cleaned": "2",
        "joins_applied": "1",
        "joins_suggested": "0",
        "splits_applied": "0",
        "splits_suggested": "0",
        "stray_samples_blanked": "2",
        "stray_samples_suggested": "1",
    }
    assert study("?.csv", "--no-blank") == 1
    assert "blank True, not False" in summary().error[0]


def test_a_study_from_before_joins_resumes_and_is_redone_on_request(recordings, solved, capsys):
    # Written by commit 182d397's `unshuffle run a.npy b.npy --out out`, on synthetic traces.
    with zipfile.ZipFile(Path(__file__).with_name("swaps_only_study.zip")) as archive:
        archive.extractall()
    for name in "ab":
        path, source = OUT / name / "run.json", str(Path(f"{name}.npy").resolve())
        record = json.loads(path.read_text())
        record |= {"input": source, "sources": {source: record["sources"][record["input"]]}}
        record["settings"]["version"] = version("napari-unshuffle")
        path.write_text(json.dumps(record))
    before, inputs = summary(), ["a.npy", "b.npy", *recordings("c.npy")]

    assert study(*inputs) == 0
    assert solved == ["c.npy"]
    assert capsys.readouterr().out.count("has no cleaned.csv. Add --overwrite") == 2
    after, kept = summary(), before.columns.drop(["input", "notes"])
    assert after[kept][:2].equals(before[kept]) and after.swaps_applied[0] == "1"
    assert list(after.neurons_cleaned) == ["", "", "3"] and "--overwrite" in after.notes[0]

    assert study(*inputs, "--overwrite") == 0
    assert solved == ["c.npy", "a.npy", "b.npy"] and (OUT / "a/cleaned.csv").exists()
    assert list(summary().neurons_cleaned) == ["3"] * 3


def test_a_file_added_to_a_suite2p_folder_is_noticed(recordings):
    recordings("fish1/plane0/F.npy", "fish2/plane0/F.npy")
    assert study("fish1", "fish2") == 0
    shutil.copy("fish1/plane0/F.npy", "fish2/plane0/F_chan2.npy")
    assert study("fish1", "fish2") == 1
    assert list(summary().status) == ["done", "failed"] and "F_chan2" in summary().error[1]


def test_a_later_input_of_the_same_name_displaces_nothing(recordings, solved):
    first, other, later = recordings("x/a.npy", "b.npy", "y/a.npy")
    assert study(first, other) == 0
    assert study(later, other, first) == 0
    assert list(summary().folder) == ["y_a", "b", "a"] and len(solved) == 3


def test_neither_a_foreign_summary_nor_an_input_is_replaced(recordings, capsys):
    inputs = recordings("a.npy", "b.npy")
    OUT.mkdir()
    (OUT / "summary.csv").write_text("mine")
    assert study(*inputs) == 1
    assert study(*inputs, "out/summary.csv", "--overwrite") == 1
    assert (OUT / "summary.csv").read_text() == "mine"
    assert study(*inputs, "--overwrite") == 0
    assert study("a.npy", "out/a/corrected.csv", "--overwrite", "--frame-rate", "2") == 1
    assert "is the input" in summary().error[0]


def test_each_movie_finds_its_own_rois(recordings):
    for number, name in enumerate(recordings("x/a.npy", "y/b.npy"), 1):
        movie = np.load(name).T[:, :, None].repeat(8, 1).repeat(8, 2).astype(np.float32)
        labels = np.repeat(np.arange(1, 4, dtype=np.uint8), 8)[:, None].repeat(8, 1) * number
        tifffile.imwrite(name.replace(".npy", ".tif"), movie, imagej=True, metadata={"axes": "TYX"})
        tifffile.imwrite(name.replace(".npy", "_labels.tif"), labels)
    assert study("x/a.tif", "y/b.tif", "--rois", "{folder}/{stem}_labels.tif") == 0
    assert [tifffile.imread(OUT / name / "corrected_labels.tif").max() for name in "ab"] == [3, 6]


def test_validate_takes_one_input(recordings, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["validate", *recordings("a.npy", "b.npy")])
    assert main(["validate", "*.npy"]) == 1
    assert "one input, not 2" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["ctc", "geff"])
def test_folders_as_inputs_and_results_are_resumed_and_made_again(
    kind, tmp_path, monkeypatch, broken, correction_of, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "unshuffle", lambda recording, **_: correction_of(recording))
    if kind == "geff":
        pytest.importorskip("geff")
        broken.table.to_csv("a.csv", index=False)
        assert main(["run", "a.csv", "--format", "geff", "--out", "."]) == 0
        arguments = [shutil.copytree("corrected_tracks.geff", f"{name}.geff") for name in "ab"]
        result = OUT / "a" / "corrected_tracks.geff"
    else:
        Path("masks").mkdir()
        for frame in range(5):
            tifffile.imwrite(f"masks/mask{frame:03}.tif", np.diag(np.arange(6, dtype="u2") // 2))
        for name in "ab":
            tifffile.imwrite(f"{name}.tif", np.ones((5, 6, 6), "u2"))
        arguments, result = ["a.tif", "b.tif", "--rois", "masks"], OUT / "a" / "corrected_ctc"
    assert study(*arguments) == 0 and study(*arguments) == 0
    assert capsys.readouterr().out.count("already finished") == 2
    (lost := max(filter(Path.is_file, result.iterdir()))).unlink()
    assert study(*arguments) == 1 and "missing or altered" in summary().error[0]
    assert study(*arguments, "--overwrite") == 0 and lost.exists()
