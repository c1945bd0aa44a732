"""A program written against the manual of commit 182d397 still works.

It uses only what that manual offers, and no shared fixture, so it also passes on that commit's
source (with `--noconftest`). Add to it, and change nothing that it asserts. The review files and
study folders that the commit wrote are opened in `review/test_file.py` and `study/test_study.py`.
"""

import json
import sys
import tempfile
from importlib.metadata import entry_points, version
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle import (
    Correction,
    InputError,
    Recording,
    Review,
    read_recording,
    sssr,
    sssr_published,
    unshuffle,
    validate,
    write_correction,
)
from napari_unshuffle.cli.main import main

NAMES, N_FRAMES, FIRST, LAST = ["AVAL", "AVAR", "RIML", "RIMR"], 200, 80, 109
SWAP_COLUMNS = ["neuron_a", "neuron_b", "first_frame", "last_frame", "confidence", "status"]
TABLES = {"corrected.csv", "assignment.csv", "swaps.csv"}


def calcium(seed):
    rng = np.random.default_rng(seed)
    spikes, decay = rng.random((4, N_FRAMES)) < 0.04, np.exp(-np.arange(40) / 6)
    activity = np.array([np.convolve(row, decay)[:N_FRAMES] for row in spikes])
    traces = [[100], [400], [700], [1000]] + 60 * activity + rng.normal(0, 2, spikes.shape)
    return np.round(64 * traces) / 64  # which any reader of a table gets exactly


def swapped(values):
    values = values.copy()
    values[[0, 1], FIRST : LAST + 1] = values[[1, 0], FIRST : LAST + 1]
    return values


TRUE = calcium(0)
TRACES = swapped(TRUE)
PLACES = np.array([[4.0, 4], [4, 12], [12, 4], [12, 12]])
PATHS = swapped(PLACES[:, None] + np.random.default_rng(1).normal(0, 0.1, (4, N_FRAMES, 2)))
RED = swapped(np.random.default_rng(2).normal([[50], [90], [70], [30]], 1, TRUE.shape))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(TRACES.T, columns=NAMES)
    table.insert(0, "time (s)", np.arange(N_FRAMES) / 5)
    table.to_csv("traces.csv", index=False)


@pytest.fixture(scope="module")
def result():
    return unshuffle(Recording(TRACES, NAMES, 5.0))


def command(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def traces_in(folder):
    return pd.read_csv(f"{folder}/corrected.csv").to_numpy()[:, -len(NAMES) :].T


def files_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_a_recording():
    sizes = np.full(TRACES.shape, 9.0)
    given = dict(names=NAMES, frame_rate=5.0, positions=PATHS, reference=RED, sizes=sizes)
    for recording in Recording(TRACES, *given.values()), Recording(traces=TRACES, **given):
        for name, value in {"traces": TRACES, **given}.items():
            assert_array_equal(getattr(recording, name), value)

    np.savez("worm.npz", traces=TRACES, times=np.arange(N_FRAMES) / 5, accepted=[1, 1, 0, 1])
    recording = read_recording(path=Path("worm.npz"))
    assert list(recording.names) == [f"neuron_{row}" for row in range(4)]
    assert recording.frame_rate == pytest.approx(5) and recording.times[5] == 1
    assert list(recording.accepted) == [True, True, False, True]
    assert [path.name for path in recording.sources] == ["worm.npz"]
    assert "4 neurons × 200 frames" in recording.notes[0]


def test_a_correction(result):
    assert isinstance(result, Correction)
    assert_array_equal(result.corrected, TRUE)
    assert_array_equal(np.take_along_axis(TRACES, result.assignment, axis=0), TRUE)
    assert result.confidence.shape == TRUE.shape
    assert ((result.confidence > 0.5) & (result.confidence <= 1)).all()
    assert list(result.swaps)[:6] == SWAP_COLUMNS
    [(*swap, confidence, status)] = result.swaps[SWAP_COLUMNS].to_numpy().tolist()
    assert swap == ["AVAL", "AVAR", FIRST, LAST] and confidence >= 0.9 and status == "applied"
    assert all(isinstance(note, str) for note in result.notes)
    assert_array_equal(result.recording.traces, TRACES)
    assert (result.settings["method"], result.settings["min_confidence"]) == ("sssr", 0.9)


def test_the_arguments_of_unshuffle():
    shares = []
    options = dict(method="sssr", min_confidence=0.8, threads=1)
    by_position = unshuffle(
        TRACES, 5.0, PATHS, RED, **options, progress=lambda share, message: shares.append(share)
    )
    by_keyword = unshuffle(traces=TRACES, frame_rate=5.0, positions=PLACES, reference=RED)
    for each in by_position, by_keyword:
        assert_array_equal(each.corrected, TRUE)
        assert each.recording.frame_rate == 5
    assert by_position.settings["min_confidence"] == 0.8
    assert min(shares) >= 0 and max(shares) == 1
    assert unshuffle(TRACES.astype(np.float32)).corrected.dtype == np.float32
    assert unshuffle(TRACES, method="published").settings["method"] == "published"
    with pytest.raises(ZeroDivisionError):  # raising cancels
        unshuffle(TRACES, progress=lambda share, message: 1 / 0)
    with pytest.raises(InputError) as refusal:
        unshuffle(TRACES, min_confidence=2)
    assert isinstance(refusal.value, ValueError)


def test_a_pair():
    frames = np.arange(121)
    true = np.array([0.5 ** ((frames - start) % 121 / 7.5) for start in (20, 70)])
    flags = (frames % 7 == 3) & (np.abs(true[0] - true[1]) > 0.1)
    pair = np.where(flags, true[::-1], true) + np.random.default_rng(0).normal(0, 0.003, true.shape)
    for fit in (
        sssr(pair),
        sssr(pair, 2, 7.5, True),
        sssr(pair=pair, n_events=2, half_life=7.5, periodic=True),
        sssr_published(pair, 2, 7.5),
        sssr_published(pair=pair, n_events=2, half_life=7.5, nonnegative=False, refine=True),
    ):
        assert fit.swapped.shape == fit.probability.shape == (121,)
        assert fit.swapped[flags].mean() > 0.7
        assert fit.fitted.shape == (2, 121) and fit.half_life > 0
        assert fit.amplitudes.shape == (2, len(fit.event_times))


def test_validate(capsys):
    shares = []
    report = validate(traces=TRUE, min_confidence=0.8, progress=lambda s, _: shares.append(s))
    assert list(report.table) == ["kind", "injected", "found", "repaired", "false_alarms"]
    assert report.table.set_index("kind").repaired["bursts"] > 0.9 and shares[-1] == 1
    assert "False alarms" in report.summary
    assert command("validate traces.csv --frame-rate 2 --min-confidence 0.8") == 0
    assert "False alarms" in capsys.readouterr().out and files_in(".") == {"traces.csv"}


def test_the_result_files():
    result = unshuffle(read_recording("traces.csv"))
    paths = write_correction(result, "out")
    assert {path.name for path in paths} == TABLES <= files_in("out")
    assert list(pd.read_csv("out/corrected.csv")) == ["frame", "time (s)", *NAMES]
    assert_array_equal(traces_in("out"), TRUE)
    assert list(pd.read_csv("out/assignment.csv")) == ["frame", *NAMES]
    assert_array_equal(pd.read_csv("out/assignment.csv")[NAMES].T, result.assignment)
    assert list(pd.read_csv("out/swaps.csv"))[:6] == SWAP_COLUMNS
    with pytest.raises(InputError):
        write_correction(result, "out")

    formats = ["csv", "npz", "mat", "h5", "nwb"]
    write_correction(correction=result, folder="out", overwrite=True, formats=formats, dff=True)
    baseline = np.percentile(TRUE, 20, axis=1, keepdims=True)
    for suffix in formats:
        corrected = read_recording(f"out/corrected.{suffix}")
        assert_array_equal(corrected.traces, TRUE)
        assert list(corrected.names) == NAMES and corrected.frame_rate == pytest.approx(5)
        assert_allclose(read_recording(f"out/dff.{suffix}").traces, TRUE / baseline - 1, atol=1e-9)
    with np.load("out/corrected.npz") as arrays:
        assert {"traces", "names", "frame_rate", "times"} <= set(arrays)


def test_a_review(result):
    review = Review(correction=result)
    [key] = review.swaps.index
    review.reject(key)
    assert_array_equal(review.correction.corrected, TRACES)
    assert review.swaps.loc[key, ["status", "decided_by"]].tolist() == ["rejected", "person"]
    review.accept(keys=[key])
    assert_array_equal(review.correction.corrected, TRUE)
    assert review.undo() == review.redo()
    assert review.undo() and review.undo() and review.undo() is None

    review.set_min_confidence(confidence=0.8)
    assert review.correction.settings["min_confidence"] == 0.8
    review.accept_above(confidence=0.9)
    assert review.swaps.decided_by[key] == "person"
    review.resize(key, FIRST, LAST + 5)
    review.resize(key=key, first=FIRST, last=LAST)
    review.exchange(2, 3, 150)
    review.exchange(a="RIML", b="RIMR", first=190, last=199)
    expected = TRUE.copy()
    expected[2:, 150:190] = TRUE[[3, 2], 150:190]
    review.update(correction=result)
    assert_array_equal(review.correction.corrected, expected)

    review.save(path="mine.unshuffle")
    reopened = Review.open(path="mine.unshuffle", recording=result.recording)
    assert_array_equal(reopened.correction.corrected, expected)
    with pytest.raises(InputError):
        Review.open("mine.unshuffle", Recording(calcium(1), NAMES))
    with ZipFile("mine.unshuffle") as archive:
        assert {"review.json", "confidence.npy"} <= set(archive.namelist())
    write_correction(reopened.correction, "out")
    assert list(pd.read_csv("out/swaps.csv"))[:7] == [*SWAP_COLUMNS, "decided_by"]


def save_days():
    np.savez("in.npz", day1=TRUE + 1, day2=TRACES)
    return "in.npz"


def save_turned():
    np.save("in.npy", TRACES.T)
    return "in.npy"


def save_alternating():
    rows = np.stack([RED.T, TRACES.T], axis=1).reshape(-1, len(NAMES))
    pd.DataFrame(rows, columns=NAMES).to_csv("in.csv", index=False)
    return "in.csv"


def save_workbook():
    with pd.ExcelWriter("in.xlsx") as book:
        for sheet, traces in {"day1": TRUE + 1, "day2": TRACES}.items():
            pd.DataFrame(traces.T, columns=NAMES).to_excel(book, sheet_name=sheet, index=False)
    return "in.xlsx"


def save_spots():
    tracks, frames = np.indices(TRACES.shape).reshape(2, -1)
    y, x = PATHS.reshape(-1, 2).T
    spots = dict(track_id=tracks + 1, t=frames, y=y, x=x, mean=TRACES.ravel(), red=RED.ravel())
    pd.DataFrame(spots).to_csv("spots.csv", index=False)
    return "spots.csv"


@pytest.mark.parametrize(
    ("save", "option", "answer"),
    [
        (save_days, "array", "day2"),
        (save_turned, "orientation", "frames-by-neurons"),
        (save_alternating, "channels", "reference-first"),
        (save_workbook, "sheet", "day2"),
        (save_spots, "reference_channel", "none"),
    ],
)
def test_each_choice_is_a_keyword_and_a_flag(save, option, answer):
    path = save()
    assert_allclose(read_recording(path, **{option: answer}).traces, TRACES)
    assert command(f"run {path} --{option.replace('_', '-')} {answer} --out out") == 0
    assert_allclose(traces_in("out"), TRUE)


def test_a_question(capsys):
    with pytest.raises(InputError) as asked:
        read_recording(save_days())
    assert asked.value.option == "array" and list(asked.value.candidates) == ["day1", "day2"]
    assert command("run in.npz --out out") == 1
    message = capsys.readouterr().err
    assert asked.value.question in message and "--array day1" in message


def test_the_flags_and_exit_statuses_of_run(capsys):
    assert command("run traces.csv --out out") == 0
    assert TABLES | {"report.html"} <= files_in("out")
    assert command("run traces.csv --out out") == 1
    flags = "--frame-rate 2 --min-confidence 0.8 --method published --format npz --format h5 --dff"
    assert command(f"run traces.csv --out out --overwrite {flags}") == 0
    assert {"corrected.npz", "corrected.h5", "dff.csv", "dff.npz", "dff.h5"} <= files_in("out")
    with np.load("out/corrected.npz") as arrays:
        assert arrays["frame_rate"] == 2
    assert command("run traces.csv") == 2
    assert command("--version") == 0 and version("napari-unshuffle") in capsys.readouterr().out
    assert entry_points(group="console_scripts", name="unshuffle")


def test_a_trackers_table_comes_back_with_only_its_ids_changed():
    assert command(f"run {save_spots()} --out out") == 0
    given, table = pd.read_csv("spots.csv"), pd.read_csv("out/corrected_table.csv")
    assert table.drop(columns="track_id").equals(given.drop(columns="track_id"))
    assert_array_equal(table.pivot(index="track_id", columns="t")["mean"], TRUE)


def test_a_movie():
    labels = np.zeros((N_FRAMES, 16, 16), np.uint8)
    movie = np.full((N_FRAMES, 2, 16, 16), 10, np.uint16)
    as_tracked = swapped(np.indices(TRUE.shape)[0] + 1)
    for row, (y, x) in enumerate(PLACES.astype(int)):
        cell = np.s_[..., y - 1 : y + 2, x - 1 : x + 2]
        labels[cell] = as_tracked[row, :, None, None]
        movie[cell] = np.array([swapped(RED)[row], TRUE[row]]).T[..., None, None]
    tifffile.imwrite("worm.tif", movie, photometric="minisblack")
    tifffile.imwrite("worm_labels.tif", labels)
    flags = "--axes TCYX --channel 2 --reference-channel 1 --series 1"

    rois = "--rois {folder}/{stem}_labels.tif"
    assert command(f"run worm.tif {rois} {flags} --background --out out") == 0
    assert_allclose(traces_in("out"), np.floor(TRUE) - 10)
    assert (tifffile.imread("out/corrected_labels.tif") == labels[0]).all()

    assert command(f"run worm.tif --rois {save_spots()} {flags} --out balls") == 0
    tracks = pd.read_csv("balls/corrected_tracks.csv")
    assert list(tracks) == ["track_id", "t", "y", "x"]
    assert (tracks.groupby("track_id").x.std() < 1).all()


def test_a_study(capsys):
    np.save("worm1.npy", TRACES)
    np.save("worm2.npy", TRUE)
    Path("worm3.npy").write_text("not an array")
    assert command("run worm?.npy --out out") == 1
    summary = pd.read_csv("out/summary.csv")
    assert list(summary)[:10] == [
        *("input", "folder", "status", "neurons", "frames"),
        *("swaps_applied", "swaps_suggested", "samples_moved", "notes", "error"),
    ]
    assert list(summary.status) == ["done", "done", "failed"] and "worm3" in summary.error[2]
    assert summary.iloc[0, 1:8].tolist() == ["worm1", "done", 4, N_FRAMES, 1, 0, 60]
    assert TABLES | {"report.html", "run.json"} <= files_in("out/worm1")
    assert json.loads(Path("out/worm1/run.json").read_bytes())["settings"]["min_confidence"] == 0.9

    again = "run worm1.npy worm2.npy --out out"
    assert command(again) == 0 and capsys.readouterr().out.count("already finished") == 2
    assert command(f"{again} --dff") == 1
    assert command(f"{again} --dff --overwrite") == 0 and "dff.csv" in files_in("out/worm2")


def test_a_scheduler():
    distributed = pytest.importorskip("distributed")
    local = dict(host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0")
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        assert command(f"run traces.csv --out out --scheduler {cluster.scheduler_address}") == 0
    assert_array_equal(traces_in("out"), TRUE)


@pytest.mark.skipif(sys.platform != "linux", reason="it would open a window")
def test_the_demo(tmp_path, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert command("demo") == 0
    [written] = tmp_path.glob("*/corrected.csv")
    assert str(written.parent) in capsys.readouterr().out
