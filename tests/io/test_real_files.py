"""Files from labs, against an independent read. UNSHUFFLE_TEST_DATA names their folder."""

import os
from pathlib import Path
from xml.etree import ElementTree

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import read_recording

pytestmark = pytest.mark.skipif("UNSHUFFLE_TEST_DATA" not in os.environ, reason="needs real files")
FOLDER = Path(os.environ.get("UNSHUFFLE_TEST_DATA", ""), "formats")


def summed(path, *names):
    with h5py.File(path) as file:
        return sum(file[name][:] for name in names)


def per_neuron(path):
    with pytest.importorskip("pynwb").NWBHDF5IO(path) as stream:
        series = stream.read().acquisition
        return [series[name].data[:] for name in sorted(series) if name.startswith("Activity")]


def extract_output(path):
    return hdf5storage.read(
        "extractAnalysisOutput/traces", filename=str(path), matlab_compatible=True
    )


READS = {
    "inscopix/*.csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=2)[:, 1:].T,
    "trackmate/*.csv": lambda path: [pd.read_csv(path).MEAN_INTENSITY],
    "caiman/*.hdf5": lambda path: summed(path, "estimates/C", "estimates/YrA"),
    "hdf5/*.h5": lambda path: summed(path, "gcamp/trace_array_original").T,
    "mat/v5*": lambda path: loadmat(path)["dF_traces"],
    "mat/v73*": extract_output,
    "nwb/*.nwb": per_neuron,
    "suite2p": lambda path: np.load(path / "plane0/F.npy"),
    "zephir/traces.npy": lambda path: np.load(path)[0],
}


@pytest.mark.parametrize("pattern", READS)
def test_the_values_are_those_of_an_independent_read(pattern):
    [path] = FOLDER.glob(pattern)
    assert_array_equal(read_recording(path).traces, READS[pattern](path))


def test_multi_measure_with_two_channels():
    path = FOLDER / "imagej/MultiMeasure_Results.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    assert_array_equal(read_recording(path, channels="calcium-first").traces, rows[::2].T)


def test_trackmate_xml_has_each_linked_spot_in_its_frame():
    [path] = FOLDER.glob("trackmate/*.xml")
    root, traces = ElementTree.parse(path), read_recording(path).traces
    linked = {value for e in root.iter("Edge") for key, value in e.items() if key.endswith("_ID")}
    spots = [spot for spot in root.iter("Spot") if spot.get("ID") in linked]
    expected = [(int(spot.get("FRAME")), float(spot.get("MEAN_INTENSITY_CH1"))) for spot in spots]
    assert sorted((t, traces[n, t]) for n, t in np.argwhere(~np.isnan(traces))) == sorted(expected)


@pytest.mark.parametrize("pattern", ["ctc/*", "imagej/*.zip", "movies/*", "zephir/*.h5"])
def test_half_of_a_recording_says_what_is_missing(pattern):
    paths = list(FOLDER.glob(pattern))
    assert paths
    for path in paths:
        with pytest.raises(InputError, match="MOVIE --rois"):
            read_recording(path)
