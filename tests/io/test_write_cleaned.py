"""What is written for a recording with a broken track and strays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle import InputError, Recording, read_recording, write_correction
from napari_unshuffle.io import OUTPUT_FORMATS
from napari_unshuffle.io.write import check_destination


@pytest.mark.parametrize("suffix", OUTPUT_FORMATS)
def test_cleaned_has_a_trace_per_neuron_and_corrected_every_sample(tmp_path, broken, suffix):
    traces, expected = -broken.traces, -broken.cleaned  # a column that only rises is a clock
    extras = {"reference": traces + 1, "positions": np.dstack([traces] * 2), "accepted": [1, 0, 1]}
    correction = broken.corrected(Recording(traces, "abc", 2, **extras))
    write_correction(correction, tmp_path, formats=[suffix])
    assert_array_equal(
        read_recording(tmp_path / f"corrected.{suffix}").traces, correction.corrected
    )
    cleaned = read_recording(tmp_path / f"cleaned.{suffix}")
    assert cleaned.names == ("a", "b")
    assert_array_equal(cleaned.traces, expected)
    if suffix != "csv":
        assert_array_equal(cleaned.reference, expected + 1)
        assert cleaned.accepted.tolist() == [True, False]
    if suffix == "npz":
        assert_array_equal(cleaned.positions[..., 0], expected)


def test_with_nothing_to_clean_both_files_are_the_same(tmp_path, broken, correction_of):
    with_empty_row = np.vstack([broken.traces, np.full(10, np.nan)])
    write_correction(correction_of(Recording(with_empty_row)), tmp_path)
    assert (tmp_path / "cleaned.csv").read_bytes() == (tmp_path / "corrected.csv").read_bytes()
    assert pd.read_csv(tmp_path / "neurons.csv").present.tolist() == [0.5, 1, 0.4, 0]


def test_the_tables_of_neurons_and_strays(tmp_path, broken):
    write_correction(broken.corrected(Recording(broken.traces, "abc")), tmp_path)
    assert (tmp_path / "neurons.csv").read_text().splitlines() == [
        "neuron,tracks,present,moved,blanked,weakest_link,weakest_frame",
        "a,a; c,0.7,0.2,0.2,0.95,6",
        "b,b,1.0,0.0,0.0,1.0,NaN",
    ]
    assert (tmp_path / "strays.csv").read_text().splitlines() == [
        "track,first_frame,last_frame,confidence,status",
        "c,7,8,0.99,applied",
        "b,0,0,0.6,suggested",
    ]


def test_dff_is_of_the_cleaned_traces_and_keeps_every_column(tmp_path, broken):
    traces = broken.traces.copy()
    traces[2, 7:9] = -50  # strays, which would pull the baseline below zero
    write_correction(broken.corrected(Recording(traces)), tmp_path, dff=True)
    dff = pd.read_csv(tmp_path / "dff.csv", index_col="frame").to_numpy().T
    baselines = np.nanpercentile(broken.cleaned, 20, axis=1, keepdims=True)
    assert_allclose(dff[:2], broken.cleaned / baselines - 1)
    assert np.isnan(dff[2]).all()


def test_dff_is_not_refused_for_pieces_that_may_have_a_baseline_once_joined(
    tmp_path, correction_of
):
    trace = np.array([-9, 5, 5, 5, -9, 5, 5, 5, 5, 5, 5, 5], float)
    recording = Recording(np.where(np.eye(3).repeat(4, axis=1), trace, np.nan))
    check_destination(recording, tmp_path, overwrite=False, dff=True)
    with pytest.raises(InputError, match="baseline above zero"):
        write_correction(correction_of(recording), tmp_path / "pieces", dff=True)
    assert not (tmp_path / "pieces").exists()
    write_correction(correction_of(recording, (0, 1, 4, 7), (0, 2, 8, 11)), tmp_path, dff=True)
    assert pd.read_csv(tmp_path / "dff.csv").neuron_0.median() == 0


@pytest.mark.parametrize("form", [",", "\t", " ", "xlsx"])
@pytest.mark.parametrize("id_column", [0, -1], ids=["ID first", "ID last"])
def test_a_table_gets_the_joined_ids_and_none_for_a_stray(tmp_path, broken, form, id_column):
    table = broken.table[np.roll(broken.table.columns, id_column)]
    if form == "xlsx":
        table.to_excel(path := tmp_path / "spots.xlsx", index=False)
    else:
        table.to_csv(path := tmp_path / "spots.txt", sep=form, index=False)
    recording = read_recording(path)
    assert_array_equal(recording.traces, broken.traces)
    write_correction(broken.corrected(recording), tmp_path)

    result = path.with_stem("corrected_table")
    written = pd.read_excel(result) if form == "xlsx" else pd.read_csv(result, sep=form)
    assert_array_equal(written.pop("track"), [3] * 5 + [5] * 10 + [3, np.nan, np.nan, 3])
    assert_array_equal(written, table.drop(columns="track"))
    assert_array_equal(read_recording(result).traces, broken.cleaned)
