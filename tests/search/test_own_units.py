"""Rows that were normalised one by one after tracking."""

import numpy as np
import pytest

from napari_unshuffle import unshuffle
from napari_unshuffle.units import SAME_UNITS, Normalisation, fit_line, normalisation_of


def baseline(traces):
    return np.percentile(traces, 20, axis=1, keepdims=True)


# Each gives what is subtracted from a row, and what it is then divided by.
NORMALISERS = {
    "ΔF/F": lambda x: (baseline(x), baseline(x)),
    "per cent": lambda x: (baseline(x), baseline(x) / 100),
    "F/F0": lambda x: (0, baseline(x)),
    "z-score": lambda x: (x.mean(axis=1, keepdims=True), x.std(axis=1, keepdims=True)),
}
ZEROS = {"ΔF/F": -1.0, "per cent": -100.0, "F/F0": 0.0, "z-score": None}
BURSTS = np.arange(800) % 130 > 115


@pytest.fixture
def raw(calcium):
    traces = calcium(12)
    return traces / baseline(traces) * np.linspace(100, 320, 12)[:, None]


@pytest.mark.parametrize("name", NORMALISERS)
def test_each_normalisation_is_recognised(raw, name):
    rest, unit = NORMALISERS[name](raw)
    assert normalisation_of((raw - rest) / unit) == Normalisation(ZEROS[name])


@pytest.mark.parametrize("name", ["ΔF/F", "z-score"])
def test_a_swap_is_undone_and_its_samples_converted(raw, swap, repaired, name):
    tracked = swap(raw, (1, 8, BURSTS))
    rest, unit = NORMALISERS[name](tracked)
    observed, truth = (tracked - rest) / unit, (raw - rest) / unit
    result = unshuffle(observed)
    assert np.mean(result.assignment[1, BURSTS] == 8) > 0.9
    np.testing.assert_array_equal(np.sort(result.corrected, axis=0), np.sort(observed, axis=0))
    assert repaired(truth, observed, result.cleaned) > 0.95
    assert repaired(truth, observed, result.corrected) < 0.8
    assert result.lines[1, 8].gain == pytest.approx((unit[8] / unit[1]).item(), rel=0.1)


def test_raw_traces_are_never_converted(raw, swap):
    result = unshuffle(swap(raw, (1, 8, BURSTS)))
    assert result.episodes and result.conversions.empty
    np.testing.assert_array_equal(result.cleaned, result.corrected)


def test_clean_normalised_traces_come_back_as_they_were(raw):
    dff = raw / baseline(raw) - 1
    np.testing.assert_array_equal(unshuffle(dff).cleaned, dff)


def test_a_line_ignores_a_passage_that_falls_on_a_transient():
    source = np.array([0.0, 0.1, 0.5, 0.9, 1.4, 0.3])
    target = 2 * (source + 1) - 1 + [0, 0, 0, 0, 0, 3]
    line = fit_line(source, target, (0.05, 0.1), zero=-1.0).line
    assert line == pytest.approx((2, 1), abs=0.02)


def test_levels_that_agree_within_the_noise_are_not_converted():
    source = np.array([0.0, 0.1, 0.5, 0.9])
    assert fit_line(source, source + 0.02, (0.05, 0.05), zero=-1.0).line == SAME_UNITS
