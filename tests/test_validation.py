import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import zscore

from napari_unshuffle import Recording, unshuffle, validate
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
