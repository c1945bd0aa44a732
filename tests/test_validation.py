import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import zscore

from napari_unshuffle import Recording, unshuffle, validate
from napari_unshuffle.correction import APPLIED, Correction, Join, Stray
from napari_unshuffle.simulate.injection import KINDS, inject


def test_good_data_is_said_to_work(calcium):
    traces = calcium(12, 500) + 100 * np.arange(12)[:, None]
    result = validate(traces)
    assert result.table.kind.tolist() == list(KINDS)
    assert (result.table.found == result.table.injected).all()
    assert (result.table.repaired > 0.9).all()
    assert result.table.false_alarms.sum() == 0
    assert result.summary.count("works well") == len(KINDS)


def test_noise_is_said_not_to_work():
    result = validate(np.random.default_rng(0).normal(size=(8, 300)))
    assert result.table.found.sum() == 0
    assert result.summary.count("mostly missed") == len(KINDS)
    assert "reference channel" in result.summary


def test_swaps_already_there_are_reported_apart(calcium, swap):
    result = validate(swap(calcium(2, 300) + np.array([[0], [300]]), (0, 1, slice(100, 110))))
    assert "as it is: 1." in result.summary
    assert "three neurons" not in result.table.kind.tolist()


def test_swaps_are_put_into_the_cleaned_traces_and_not_into_short_pieces(calcium, monkeypatch):
    traces, given = calcium(5, 200), []
    traces[0, 120:] = traces[3, :120] = traces[4, 40:] = np.nan
    join, stray = Join(0, 3, 120, 199, 1, APPLIED), Stray(1, 10, 19, 1, APPLIED)

    def correct(recording, **options):
        given.append(recording)
        if len(given) == 1:
            return Correction(recording, [join], np.ones((5, 200)), stray_runs=[stray])
        return Correction(recording, [], np.ones((4, 200)))

    monkeypatch.setattr("napari_unshuffle.validation.unshuffle", correct)
    summary = validate(Recording(traces)).summary
    assert "4 cleaned traces of your 5 tracks" in summary and "as it is: 0." in summary
    assert len(given) == 1 + len(KINDS)
    for injected in given[1:]:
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
    ("process", "warning"),
    [
        (lambda x: zscore(x, axis=1), "z-scored"),
        (lambda x: gaussian_filter1d(x, 2), "smoothed"),
        (lambda x: x / x.mean(axis=1, keepdims=True) - 1, None),
    ],
)
def test_processed_traces_get_a_warning(calcium, process, warning):
    notes = unshuffle(process(calcium(8, 400))).notes
    assert [warning in note and "supply" in note for note in notes] == [True] * bool(warning)
