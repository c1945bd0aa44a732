"""The compact forms against the dense arrays that they stand for."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review, free_memory
from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.runs import compose_runs
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.correction import APPLIED, Episode, Stray, compose
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.search.channels import channels_of, prepare_channels
from napari_unshuffle.units import conversions, normalisation_of

SHAPE = 9, 40


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def with_gaps(rng, shape=SHAPE):
    values = 1 + rng.random(shape)
    values[rng.random(shape[:2]) < 0.3] = np.nan
    values[2] = np.nan
    return values


def exchanges(rng):
    pairs = (sorted(rng.choice(SHAPE[0], 2, replace=False)) for _ in range(25))
    return [Episode(*pair, *sorted(rng.integers(SHAPE[1], size=2)), 1.0, APPLIED) for pair in pairs]


def test_both_forms_are_indexed_as_arrays_are(rng):
    made, traces, positions = exchanges(rng), with_gaps(rng), with_gaps(rng, (*SHAPE, 2))
    forms = [(Sparse.of(x), x) for x in (traces, positions)]
    forms.append((compose_runs(made, SHAPE), compose(made, *SHAPE)))
    pairs = tuple(rng.integers(size, size=50) for size in SHAPE)
    for compact, dense in forms:
        for index in (3, [8, 2, 0], np.s_[::2], np.s_[:, 35:99], np.s_[[5, 1], 7:20], pairs):
            assert_array_equal(compact[index], dense[index], strict=True)


def test_a_correction_has_the_arrays_that_its_lists_define(rng):
    traces, made = with_gaps(rng), exchanges(rng)
    strays = [Stray(0, 0, 9, 1.0, APPLIED), Stray(8, 30, 39, 1.0, APPLIED)]
    correction = Correction(Recording(Sparse.of(traces)), made, np.ones(SHAPE), stray_runs=strays)
    assignment, is_stray = compose(made, *SHAPE), np.zeros(SHAPE, bool)
    is_stray[0, :10] = is_stray[8, 30:] = True
    is_stray &= ~np.isnan(traces)
    assert_array_equal(correction.corrected, np.take_along_axis(traces, assignment, 0))
    assert_array_equal(correction.stray, np.take_along_axis(is_stray, assignment, 0))

    placed, (tracks, frames) = correction.placement, np.indices(SHAPE).reshape(2, -1)
    owners = IdCells(0, tracks, tracks, frames).owners(placed.assignment.without(placed.stray.keys))
    assert_array_equal(owners.reshape(SHAPE), np.where(is_stray, -1, assignment.argsort(axis=0)))


def test_samples_are_converted_as_in_dense_traces(dff, correction_of):
    traces = dff.recording.traces
    dense = correction_of(dff.recording, *dff.swaps)
    compact = replaced(dense, recording=Recording(Sparse.of(traces)))
    assert compact.lines == conversions(traces, dense.assignment, normalisation_of(traces)) != {}
    assert_array_equal(compact.cleaned, Review(dense).correction.cleaned)


def test_a_channel_is_prepared_alike_by_samples_and_as_an_array(rng):
    recording, rows = Recording(with_gaps(rng)), np.array([7, 0, 3, 4, 1])
    ours = [values[:] for values in channels_of(recording, rows)]
    np.testing.assert_allclose(ours, prepare_channels(recording, rows), atol=1e-4)


def test_an_array_that_was_asked_for_can_be_changed():
    recording = Recording(Sparse.of(np.ones(SHAPE)))
    assert isinstance(stored(pickle.loads(pickle.dumps(recording)), "traces"), Sparse)
    recording.traces[0] = 7
    assert Correction(recording, [], np.ones(SHAPE)).cleaned[0, 0] == 7
    assert replace(recording, frame_rate=2).traces is recording.traces


def test_arrays_that_do_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(free_memory, "memory_free", lambda: 10**8)
    cells = Sparse((20_000, 10_000), np.arange(5), np.ones(5))
    correction = Correction(Recording(cells), [], cells)
    assert "20000 × 10000 float64" in repr(correction)
    for ask in (
        lambda: correction.cleaned,
        lambda: Review(correction),
        lambda: recording_layer(correction.recording, ""),
    ):
        with pytest.raises(InputError, match=r"20,000 tracks × 10,000 frames needs.*unshuffle run"):
            ask()
