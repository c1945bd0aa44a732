"""Processed traces are told from raw ones, and from each other."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import binary_dilation, gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import lfilter, savgol_filter
from scipy.stats import zscore

from napari_unshuffle import read_recording, unshuffle
from napari_unshuffle.review.summary import describe
from napari_unshuffle.search import preprocessing
from napari_unshuffle.search.preprocessing import filled_samples, processing_of, processing_warnings
from napari_unshuffle.simulate.samples import load_pair_sample, sample_path


def seen_in(traces):
    return processing_of(traces, np.arange(len(traces)))


def gaps(shape, share=0.03):
    starts = np.random.default_rng(1).random(shape) < share
    return binary_dilation(starts, np.ones((1, 3))) & (np.arange(shape[1]) % (shape[1] - 1) > 0)


def with_gaps(traces, share=0.03):
    return pd.DataFrame(np.where(gaps(traces.shape, share), np.nan, traces).T)


def events(traces):
    rng = np.random.default_rng(0)
    return (rng.random(traces.shape) < 0.1) * rng.exponential(size=traces.shape)


SMOOTHERS = {
    "gaussian": lambda x: gaussian_filter1d(x, 1),
    "boxcar of 2": lambda x: uniform_filter1d(x, 2),
    "boxcar of 4": lambda x: uniform_filter1d(x, 4),
    "boxcar of 5": lambda x: uniform_filter1d(x, 5),
    "savitzky-golay": lambda x: savgol_filter(x, 7, 3),
    "exponential": lambda x: pd.DataFrame(x.T).ewm(alpha=0.2).mean().to_numpy().T,
    "with gaps": lambda x: with_gaps(gaussian_filter1d(x, 1), 0.01).to_numpy().T,
    "median": lambda x: median_filter(x, (1, 3)),
}
OTHERS = {
    "linear": (lambda x: with_gaps(x).interpolate().to_numpy().T, preprocessing.INTERPOLATED),
    "rounded": (
        lambda x: with_gaps(x).interpolate().round(2).to_numpy().T,
        preprocessing.INTERPOLATED,
    ),
    "half": (lambda x: with_gaps(x, 0.2).interpolate().to_numpy().T, preprocessing.INTERPOLATED),
    "held": (lambda x: with_gaps(x).ffill().to_numpy().T, preprocessing.HELD),
    "denoised": (lambda x: lfilter([1], [1, -0.9], events(x)), preprocessing.DENOISED),
    "deconvolved": (events, preprocessing.DECONVOLVED),
}
HARMLESS = {
    "raw": lambda x: x,
    "z-scores": lambda x: zscore(x, axis=1),
    "whole numbers": lambda x: x.round().astype(np.uint16),
    "coarse": lambda x: (x / 8).round(),
    "clipped": lambda x: x.clip(*np.quantile(x, [0.3, 0.9], axis=1, keepdims=True)),
    "gaps": lambda x: with_gaps(x).to_numpy().T,
    "infinite": lambda x: np.where(gaps(x.shape), np.inf, x),
    "short tracks": lambda x: np.where(np.arange(800) // 30 == np.arange(20)[:, None], x, np.nan),
    "short": lambda x: x[:, :20],
}


@pytest.mark.parametrize("name", SMOOTHERS)
def test_smoothing_is_named_with_its_remedy(calcium, name):
    [note] = processing_warnings(SMOOTHERS[name](calcium(20, 1500)), np.arange(20))
    assert "look smoothed" in note and "supply the traces from before any filtering" in note


@pytest.mark.parametrize("name", OTHERS)
def test_other_steps_are_told_apart(calcium, name):
    process, expected = OTHERS[name]
    assert seen_in(process(calcium(20, 800))) == expected


@pytest.mark.parametrize("name", HARMLESS)
def test_what_mixes_no_samples_raises_no_warning(calcium, name):
    assert seen_in(HARMLESS[name](calcium(20, 800))) is None


def test_neither_the_samples_nor_bright_neurons_raise_a_warning(calcium):
    assert seen_in(read_recording(sample_path("traces.csv")).traces) is None
    assert seen_in(load_pair_sample().observed) is None
    assert seen_in(calcium(20, 800, noise=0.003)) is None


@pytest.mark.parametrize("name", ["linear", "held"])
def test_the_filled_samples_are_the_gaps(calcium, name):
    fill, filling = OTHERS[name]
    found = filled_samples(fill(calcium(8, 400)), filling)
    assert np.sum(found != gaps(found.shape)) < 0.05 * found.sum()


def test_nothing_found_in_smoothed_traces_is_no_comfort(calcium):
    text = describe(unshuffle(gaussian_filter1d(calcium(4, 400), 1)))
    assert "little could have been found: supply the traces from before" in text
    assert "No swaps" not in text
