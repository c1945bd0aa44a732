from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from napari_unshuffle import InputError, Recording
from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED, Correction, Episode, Join
from napari_unshuffle.report import sections, write_report

NAMES = ['<script>alert("x")</script>', r"$\bad$ & 神经", '" onload="x', "AVAL"]
RECORDING = Recording(np.random.default_rng(0).random((4, 50)), NAMES, notes=["<i>note"])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_names_are_only_text(correction_of, tmp_path):
    episodes = [(0, 1, 5, 14), (2, 3, 0, 3, 0.6, SUGGESTED), (2, 3, 9, 9, 0.7, REJECTED)]
    correction = replace(
        correction_of(RECORDING, *episodes),
        settings={"min_confidence": 0.85},
        decided_by=["solver", "solver", "person"],
    )
    page = Page(write_report(correction, tmp_path / "report.html"))
    assert not {tag for tag, _ in page.tags} & {"script", "link", "i"}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert [set(image) for image in images] == [{"alt", "src"}] * 2
    for image in images:
        assert b64decode(image["src"].removeprefix("data:image/svg+xml;base64,"))[:4] == b"<svg"
    for text in (*NAMES, "<i>note", "20 of 200 samples", "at least 0.85", "1 of 3", "Koka"):
        assert text in page.text


def test_no_swaps_is_reported_too(correction_of, tmp_path):
    assert (
        "No swaps, joins or strays found"
        in Page(write_report(correction_of(RECORDING), tmp_path / "r")).text
    )


def test_joins_and_strays_are_reported(broken, tmp_path):
    correction = broken.corrected(Recording(broken.traces, NAMES[:3]))
    page = Page(write_report(replace(correction, settings={"blank": False}), tmp_path / "r"))
    assert [tag for tag, _ in page.tags if tag in ("img", "script")] == ["img"]
    for text in (
        "3 tracks are 2 neurons",
        "joining 1 broken track moved 4 of 19 samples",
        "2 of 19 samples (10.53%) were removed",
        "removal of stray samples was switched off",
        f"{NAMES[0]}, {NAMES[2]}70.0%",
    ):
        assert text in page.text


def test_a_swap_is_drawn_in_rows_that_a_later_join_empties(broken, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(sections, "draw_pair", lambda _, *traces: drawn.append(traces[:2]) or b"")
    joined = broken.corrected(Recording(broken.traces))
    episodes = [Episode(1, 2, 7, 7, 1, APPLIED), *joined.episodes, Episode(0, 1, 9, 9, 1, APPLIED)]
    write_report(replace(joined, episodes=episodes), tmp_path / "r")
    (late_before, late_after), (early_before, early_after) = drawn
    assert early_after[:, 7].tolist() == early_before[::-1, 7].tolist() == [107, 207]
    assert late_before[:, 9].tolist() == late_after[::-1, 9].tolist() == [109, 209]


def test_thousands_of_corrections_make_a_short_page(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "draw_pair", lambda *_: b"")
    monkeypatch.setattr(sections, "draw_neuron", lambda *_: b"")
    traces = np.tile([[1, np.nan], [np.nan, 1]], (500, 1))
    joins = [Join(row, row + 1, 1, 1, 1, APPLIED) for row in range(0, 1000, 2)]
    swaps = [Episode(row, row + 2, 0, 0, 1, APPLIED) for row in range(0, 998, 2)] * 5
    path = write_report(Correction(Recording(traces), swaps + joins, traces), tmp_path / "r")
    page = Page(path)
    assert (
        sum(tag == "img" for tag, _ in page.tags)
        == sections.MOST_PAIRS_DRAWN + sections.MOST_NEURONS_DRAWN
    )
    assert "first 50 of 499. See swaps.csv" in page.text and "500 joins, 2,495 swaps" in page.text
    assert path.stat().st_size < 50_000


def test_a_bad_place_is_explained(correction_of, tmp_path):
    with pytest.raises(InputError, match="choose another place"):
        write_report(correction_of(RECORDING), tmp_path)


def test_conversions_are_drawn_and_stated(dff, correction_of, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(sections, "draw_pair", lambda _, *traces: drawn.extend(traces[:2]) or b"")
    correction = correction_of(dff.recording, *dff.swaps)
    text = Page(write_report(correction, tmp_path / "r")).text
    assert np.array_equal(drawn, [dff.recording.traces[:2], correction.cleaned[:2]])
    low, high = (f"{gain:.3g}" for gain in sorted(correction.conversions.gain))
    assert text.count(f"(factors {low} to {high})") == 2  # the summary and the methods
    assert f"from b to a, × {high} + " in text and f"ba× {low} − " in text
    assert "no value was altered" not in text
