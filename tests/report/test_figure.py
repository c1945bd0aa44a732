import re
from xml.etree import ElementTree

import numpy as np
import pytest

from napari_unshuffle import Recording
from napari_unshuffle.correction import APPLIED, Episode
from napari_unshuffle.report.figure import COLOURS, draw_pair


def drawn(traces, *episodes):
    recording = Recording(np.zeros_like(traces))
    return ElementTree.fromstring(draw_pair(recording, traces, traces, episodes))


def paths(figure, colour):
    return [each.get("d") for each in figure.findall(f"{{*}}path[@stroke='{colour}']")]


def points(path):
    return np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", path), float)


def labels(figure, anchor):
    found = figure.findall(f"{{*}}text[@text-anchor='{anchor}']")
    return [(each.text, float(each.get("x")), float(each.get("y"))) for each in found]


def test_samples_and_swaps_lie_where_the_axes_say():
    traces = np.zeros((2, 50))
    traces[0, 20] = 10
    figure = drawn(traces, Episode(0, 1, 20, 20, 1, APPLIED))
    line = points(paths(figure, COLOURS[0])[0])
    x, y = line[line[:, 1].argmin()]
    assert x == next(x for text, x, _ in labels(figure, "middle") if text == "20")
    assert y == pytest.approx(
        next(y for text, _, y in labels(figure, "end") if text == "10"), abs=5
    )
    left, right = map(float, re.match(r"M(\S+) \d+H(\S+?)V", paths(figure, "#dddddd")[0]).groups())
    assert line[19, 0] < left < x < right < line[21, 0]


def test_a_gap_breaks_the_line_and_a_lone_sample_is_a_dot():
    traces = np.ones((2, 50))
    traces[0, [10, 12]] = np.nan
    line, dots = paths(drawn(traces), COLOURS[0])[:2]
    assert (line.count("M"), line.count("L"), dots.count("M")) == (3, 45, 1)


def test_a_long_trace_is_thinned_and_keeps_its_peaks():
    traces = np.random.default_rng(0).random((2, 100_000))
    traces[:, ::10] = np.nan
    traces[0, [31_234, 77_777]] = 50, -50
    line = points(paths(drawn(traces), COLOURS[0])[0])
    assert len(line) < 4000
    assert np.sum(abs(line[:, 1] - np.median(line[:, 1])) > 40) == 2


@pytest.mark.parametrize("value", [0, -3, 1e-12, 1e12, np.nan])
def test_a_flat_or_empty_trace_has_a_scale(value):
    assert len({text for text, *_ in labels(drawn(np.full((2, 3), value * 1.0)), "end")}) > 1
