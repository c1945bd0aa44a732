from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from napari_unshuffle import InputError, Recording
from napari_unshuffle.correction import REJECTED, SUGGESTED
from napari_unshuffle.report import write_report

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
        assert b64decode(image["src"].removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    for text in (*NAMES, "<i>note", "20 of 200 samples", "at least 0.85", "1 of 3", "Koka"):
        assert text in page.text


def test_no_swaps_is_reported_too(correction_of, tmp_path):
    assert "No swaps found" in Page(write_report(correction_of(RECORDING), tmp_path / "r")).text


def test_a_bad_place_is_explained(correction_of, tmp_path):
    with pytest.raises(InputError, match="choose another place"):
        write_report(correction_of(RECORDING), tmp_path)
