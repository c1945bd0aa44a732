import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode
from napari_unshuffle.review import autosave
from napari_unshuffle.review.autosave import Autosave

# Written by the first release of the format, from `decided()`. Never write it again.
VERSION_1 = Path(__file__).with_name("version_1.unshuffle")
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
        (lambda index: index.update(format_version=2), "Update the plugin"),
        (lambda index: index["swaps"][0].update(last=10), "swap 0 is impossible"),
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


def test_decisions_outlive_a_crash_until_they_are_saved(folder):
    code = f"""
import os, pathlib, runpy
test = runpy.run_path({__file__!r})
test["autosave"].autosave_folder = lambda: pathlib.Path({str(folder)!r})
review = test["Review"](test["RUN"])
keeper = test["Autosave"](review._ledger)
review.reject(1)
review.exchange(0, 2, 4)
keeper.flush()
os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    other = Review(replace(RUN, recording=Recording(TRACES + 1)))
    assert Autosave(other._ledger).restore() == ""

    review = Review(RUN)
    keeper = Autosave(review._ledger)
    assert "Restored 2 unsaved decisions" in keeper.restore()
    assert review.correction.swaps.equals(decided().correction.swaps)
    keeper.mark_saved(keeper.decisions)
    keeper.flush()
    assert not list(folder.iterdir())


def test_trouble_with_the_automatic_copy_is_said(folder):
    review = Review(RUN)
    keeper = Autosave(review._ledger)
    folder.write_text("in the way")
    review.reject(0)
    keeper.flush()
    assert "Use Save review" in keeper.problem

    folder.unlink()
    review.reject(1)
    keeper.flush()
    assert not keeper.problem
    next(folder.iterdir()).write_text("{")
    assert "could not be read" in Autosave(Review(RUN)._ledger).restore()
    assert [each.read_text() for each in folder.iterdir()] == ["{"]
