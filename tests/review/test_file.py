import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review, read_recording
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, Join, Split, Stray
from napari_unshuffle.review import autosave
from napari_unshuffle.review.carry_over.snapshot import fingerprint
from napari_unshuffle.review.session import Session, Start, with_earlier_work

# Written by the first release of the format, from `decided()`. Never write it again.
VERSION_1 = Path(__file__).with_name("version_1.unshuffle")
# Likewise, from `decided_with_all_kinds()`.
VERSION_2 = Path(__file__).with_name("version_2.unshuffle")
# Likewise, from `spot_checked()`, with all that the format can hold.
VERSION_2_FULL = Path(__file__).with_name("version_2_full.unshuffle")
TRACES = np.arange(30.0).reshape(3, 10)
TRACES[1, 4] = np.nan
RECORDING = Recording(TRACES, ["AVAL", "AVAR", "Ω"])
RUN = Correction(
    RECORDING,
    [Episode(0, 1, 2, 4, 0.95, APPLIED), Episode(1, 2, 6, 7, 0.6, SUGGESTED)],
    np.full(TRACES.shape, 0.75, np.float32),
    {(0, 1): np.linspace(0, 1, 10)},
    {2: np.ones(10)},
    ["A note."],
    {"method": "sssr", "min_confidence": 0.9},
)


def decided():
    review = Review(RUN)
    review.reject(1)
    review.exchange("AVAL", "Ω", 4)
    return review


ALL_KINDS = replace(
    RUN,
    episodes=[*RUN.episodes, Split(0, 1, 9, 9, 0.95, APPLIED), Join(0, 2, 8, 9, 0.7, SUGGESTED)],
    stray_runs=[Stray(1, 0, 2, 0.99, APPLIED), Stray(2, 5, 5, 0.6, SUGGESTED)],
)


def decided_with_all_kinds(review=None):
    review = review or Review(ALL_KINDS)
    review.accept([3, 5])
    review.reject(2)
    return review


def spot_checked():
    review = decided_with_all_kinds()
    review.spot_check(seed=0)
    review.reject(0)
    review.blank("AVAL", 0, 0)
    return review


def resumed(run):
    """As the widget starts: the session, and what it says of earlier work."""
    start = with_earlier_work(Start(run))
    return Session.after(start), " ".join(start.remarks)


@pytest.fixture
def path(tmp_path):
    decided().save(tmp_path / "mine.unshuffle")
    return tmp_path / "mine.unshuffle"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(autosave, "autosave_folder", lambda: tmp_path / "unsaved")
    return tmp_path / "unsaved"


@pytest.mark.parametrize("is_old", [False, True])
def test_a_file_gives_back_the_decisions_the_settings_and_the_evidence(path, is_old):
    same_data = replace(RECORDING, traces=np.asfortranarray(TRACES, np.float32))
    review = Review.open(VERSION_1 if is_old else path, same_data)
    assert review.swaps.equals(decided().swaps)
    assert review.swaps.decided_by.tolist() == ["solver", "person", "person"]
    assert review.swaps.found_by.tolist() == ["solver", "solver", "person"]
    correction = review.correction
    assert correction.assignment[:, 4].tolist() == [2, 0, 1]
    assert (correction.settings, correction.notes) == (RUN.settings, RUN.notes)
    assert_array_equal(correction.confidence, decided().correction.confidence)
    assert_array_equal(correction.probability[0, 1], RUN.probability[0, 1])
    assert_array_equal(correction.fitted[2], RUN.fitted[2])


@pytest.mark.parametrize("is_old", [False, True])
def test_a_file_gives_back_all_kinds_and_the_switches(path, is_old):
    expected = decided_with_all_kinds()
    expected.set_blank(False)
    expected.save(path)
    review = Review.open(VERSION_2 if is_old else path, RECORDING)
    assert review.swaps.equals(expected.swaps) and review.strays.equals(expected.strays)
    assert review.swaps.kind.tolist() == ["swap", "swap", "split", "join"]
    assert_array_equal(review.correction.confidence, expected.correction.confidence)
    assert np.argwhere(review.correction.stray).tolist() == [[2, 5]]
    review.set_blank(True)
    assert np.argwhere(review.correction.stray).tolist() == [[0, 2], [1, 0], [1, 1], [2, 5]]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_file_gives_back_the_spot_check_and_knows_its_samples(path, is_old):
    spot_checked().save(path)
    path = VERSION_2_FULL if is_old else path
    review = Review.open(path, RECORDING)
    assert len(review.swaps) + len(review.strays) == 7
    assert review.strays.equals(spot_checked().strays)
    assert review.correction.spot_check == spot_checked().correction.spot_check
    assert review.correction.spot_check[3:] == (4, 1, 0)
    with pytest.raises(InputError, match="1 of its 3 tracks are gone, such as Ω"):
        Review.open(path, Recording(TRACES[:2], RECORDING.names[:2]))


def test_a_file_of_version_1_opens_on_changed_values_when_told_to(monkeypatch):
    changed = replace(RECORDING, traces=TRACES + 1)
    with pytest.raises(InputError, match=r"cannot tell whether.*changed_data=True"):
        Review.open(VERSION_1, changed)
    monkeypatch.setattr(
        "napari_unshuffle.review.file.unshuffle", lambda new, **_: replace(RUN, recording=new)
    )
    review = Review.open(VERSION_1, changed, changed_data=True)
    assert review.correction.swaps.equals(decided().correction.swaps)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"traces": TRACES[:, :9]}, "3 neurons × 10 frames, and this recording has 3 × 9"),
        ({"names": "abc"}, "other names"),
        ({"traces": TRACES[::-1]}, "values of the traces differ"),
    ],
)
def test_other_data_is_refused_with_the_reason(path, other, reason):
    with pytest.raises(InputError, match=reason):
        Review.open(path, replace(RECORDING, **other))


@pytest.mark.parametrize(
    ("damage", "text"),
    [
        (lambda index: index.update(format_version=3), "Update the plugin"),
        (lambda index: index["entries"][0].update(last=10), "entry 0 is impossible"),
        (lambda index: index["entries"][1].update(kind="stray"), "entry 1 is impossible"),
        (lambda index: index["entries"][1].update(kind="merge"), "entry 1 is impossible"),
        (lambda index: index.pop("input"), "damaged"),
    ],
)
def test_an_edited_file_is_refused(path, damage, text):
    with ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["review.json"])
    damage(index)
    with ZipFile(path, "w") as archive:
        for name, content in (members | {"review.json": json.dumps(index)}).items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match=text):
        Review.open(path, RECORDING)


def test_a_cut_or_missing_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        Review.open(path, RECORDING)
    with pytest.raises(InputError, match="Cannot read"):
        Review.open(path.with_name("absent"), RECORDING)


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    def fill_the_disk(*_, **__):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np, "save", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        Review(RUN).save(path)
    assert [each.read_bytes() for each in path.parent.iterdir()] == [before]


def test_decisions_outlive_a_crash_until_they_are_saved(folder, tmp_path):
    code = f"""
import os, pathlib, runpy
test = runpy.run_path({__file__!r})
test["autosave"].autosave_folder = lambda: pathlib.Path({str(folder)!r})
session = test["Session"](test["RUN"])
session.reject(1)
session.exchange(0, 2, 4)
session.autosave.flush()
os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert resumed(replace(RUN, recording=replace(RECORDING, traces=TRACES[::-1])))[1] == ""

    session, remark = resumed(RUN)
    assert "Restored 2 unsaved decisions" in remark
    assert session.correction.swaps.equals(decided().correction.swaps)

    # Once they are saved, only the way to the file is kept.
    session.save(tmp_path / "mine.unshuffle")
    session.autosave.mark_saved(session.autosave.decisions, tmp_path / "mine.unshuffle")
    session, remark = resumed(RUN)
    assert f"Restored 2 decisions from {tmp_path / 'mine.unshuffle'}" in remark
    assert session.correction.swaps.equals(decided().correction.swaps)
    session.autosave.flush()
    assert [json.loads(each.read_text())["entries"] for each in folder.iterdir()] == [[]]
    (tmp_path / "mine.unshuffle").unlink()
    assert "mine.unshuffle, which can no longer be read" in resumed(RUN)[1]


@pytest.mark.parametrize(
    "content",
    [
        '{"format_version": 1, "swaps": [[0, 2, 4, 9, 1.0, "applied", 2, "person", "person"], '
        '[1, 2, 6, 7, 0.6, "rejected", 1, "solver", "person"]]}',
        '{"format_version": 2, "entries": [{"a": 0, "b": 2, "first": 4, "last": 9, "turn": 2, '
        '"confidence": 1, "status": "applied", "found_by": "person", "decided_by": "person"}, '
        '{"a": 1, "b": 2, "first": 6, "last": 7, "confidence": 0.6, "status": "rejected", '
        '"turn": 1, "decided_by": "person", "kind": "swap"}]}',
    ],
)
def test_an_unsaved_copy_of_bare_decisions_is_restored_and_goes_on_as_version_2(folder, content):
    folder.mkdir()
    copy = folder / f"{fingerprint(RECORDING).digest}.json"
    copy.write_text(content)
    session, remark = resumed(RUN)
    assert "Restored 2 unsaved decisions" in remark
    assert session.correction.swaps.equals(decided().correction.swaps)
    session.autosave.flush()
    assert json.loads(copy.read_text())["format_version"] == 2


def test_the_unsaved_copy_holds_all_kinds_and_the_spot_check(folder):
    first = decided_with_all_kinds(Session(ALL_KINDS))
    first.accept(first.spot_check(2, seed=0)[0])
    second, remark = resumed(ALL_KINDS)
    assert "unsaved decisions" in remark
    assert second.correction.swaps.equals(first.correction.swaps)
    assert second.correction.strays.equals(first.correction.strays)
    assert second.correction.spot_check == first.correction.spot_check


def test_trouble_with_the_automatic_copy_is_said(folder):
    session = Session(RUN)
    folder.write_text("in the way")
    session.reject(0)
    session.autosave.flush()
    assert "Use Save review" in session.autosave.problem

    folder.unlink()
    session.reject(1)
    session.autosave.flush()
    assert not session.autosave.problem
    next(folder.glob("*.json")).write_text("{")
    assert "could not be read" in resumed(RUN)[1]
    assert [each.read_text() for each in folder.glob("*.damaged")] == ["{"]


def test_a_review_from_when_a_column_was_read_as_a_neuron_opens_once_that_is_stated(tmp_path):
    path, names = tmp_path / "a.csv", RECORDING.names
    pd.DataFrame(TRACES.T, columns=names).assign(stim=0.5).to_csv(path, index_label="frame")
    with pytest.raises(InputError, match="give it the role trace"):
        Review.open(VERSION_1, read_recording(path, columns={names[2]: "ignore"}))
    stated = read_recording(path, columns="*=trace,stim=ignore")
    assert Review.open(VERSION_1, stated).correction.swaps.equals(decided().correction.swaps)
