import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from napari_unshuffle import Recording, validate
from napari_unshuffle.correction import APPLIED, Correction, Join, Stray
from napari_unshuffle.simulate.injected.swaps import SWAP_PATTERNS, inject
from napari_unshuffle.validation import MEANINGS, verdict


def test_good_data_is_said_to_work(calcium):
    traces = calcium(12, 500) + 100 * np.arange(12)[:, None]
    result = validate(traces)
    assert result.table.kind.tolist() == [*SWAP_PATTERNS, "breaks", "strays"]
    swaps = result.table[: len(SWAP_PATTERNS)]
    assert (swaps.found == swaps.injected).all()
    assert (swaps.repaired > 0.9).all()
    assert swaps.false_alarms.sum() == 0
    assert result.summary.count("works well") >= len(SWAP_PATTERNS)
    assert all(meaning in result.summary.lower() for meaning in MEANINGS.values())


def test_noise_is_said_not_to_work(monkeypatch):
    # Rows so alike pass for normalised ones, and would each be given a brightness of their own.
    monkeypatch.setattr(
        "napari_unshuffle.simulate.injected.trials.normalisation_of", lambda traces: None
    )
    result = validate(np.random.default_rng(0).normal(size=(8, 300)))
    assert result.table.found[result.table.kind != "strays"].sum() == 0  # the background is darker
    assert result.summary.count("mostly missed") >= len(MEANINGS) - 1
    assert "reference channel" in result.summary


def test_swaps_already_there_are_reported_apart(calcium, swap):
    result = validate(swap(calcium(2, 300) + np.array([[0], [300]]), (0, 1, slice(100, 110))))
    assert "as it is: 1." in result.summary
    assert "three neurons" not in result.table.kind.tolist()
    assert "Not tested" in result.summary


def test_swaps_are_put_into_the_cleaned_traces_and_not_into_short_pieces(calcium, monkeypatch):
    traces, given = calcium(5, 200), []
    traces[0, 120:] = traces[3, :120] = traces[4, 40:] = np.nan
    join, stray = Join(0, 3, 120, 199, 1, APPLIED), Stray(1, 10, 19, 1, APPLIED)

    def correct(recording, **options):
        given.append(recording)
        if len(given) == 1:
            return Correction(recording, [join], np.ones((5, 200)), stray_runs=[stray])
        return Correction(recording, [], np.ones(recording.traces.shape))

    monkeypatch.setattr("napari_unshuffle.validation.unshuffle", correct)
    summary = validate(Recording(traces)).summary
    assert "4 cleaned traces of your 5 tracks" in summary and "as it is: 0." in summary
    assert len(given) == 1 + len(MEANINGS)
    for injected in given[1 : 1 + len(SWAP_PATTERNS)]:
        assert np.isnan(injected.traces[:3]).sum() == 10
        np.testing.assert_array_equal(injected.traces[3], traces[4])


def test_with_positions_neighbours_are_swapped_along_with_their_reference(calcium):
    line = np.column_stack([np.arange(40), np.zeros(40)])
    truth = Recording(calcium(40, 200), positions=line, reference=calcium(40, 200, seed=1))
    injection = inject(truth, ["bursts"], np.random.default_rng(0), np.arange(40))
    assert max(abs(a - b) for a, b in injection.groups) < 8
    moved = injection.observed.traces != truth.traces
    assert moved.any()
    np.testing.assert_array_equal(injection.observed.reference != truth.reference, moved)


@pytest.mark.parametrize(
    ("found", "repaired", "expected"),
    [
        (5, 0.97, "97% of the error repaired (works well)"),
        (2, 0.97, "97% of the error repaired (works in part)"),
        (1, 0.97, "97% of the error repaired (mostly missed)"),
        (5, 0.5, "50% of the error repaired (works in part)"),
        (0, -0.01, ", 0% of the error repaired (mostly missed)"),
        (5, -1.27, "5 of 5, but left more error than there was (does harm)"),
    ],
)
def test_a_grade_is_the_worse_of_the_shares_found_and_repaired(found, repaired, expected):
    assert verdict(5, found, repaired).endswith(expected)


def test_smoothed_traces_are_not_flattered(calcium):
    result = validate(gaussian_filter1d(calcium(6, 400), 1))
    assert result.table.empty and "repaired" in result.table
    assert "cannot be tested" in result.summary and "supply" in result.summary


def test_filled_gaps_are_tested_and_said_to_be(calcium):
    traces = calcium(4, 200)
    traces[:, 5::10] = np.nan
    result = validate(pd.DataFrame(traces.T).interpolate().to_numpy().T)
    assert len(result.table) == len(MEANINGS) and "filled again" in result.summary
