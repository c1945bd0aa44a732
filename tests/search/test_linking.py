"""What trackers really get wrong: breaks, hops, chains and strays. All scenes are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from napari_unshuffle import unshuffle
from napari_unshuffle.correction import compose
from napari_unshuffle.simulate.tracking import simulate_tracking


def applied(result):
    return set(result.swaps.kind[result.swaps.status == "applied"])


def score(scene, result):
    return scene.truth.score(result.assignment, result.stray)


@pytest.fixture(scope="module")
def messy():
    scene = simulate_tracking(seed=3)
    return scene, unshuffle(scene.recording)


@pytest.mark.parametrize(("n_neurons", "ndim"), [(2, 2), (3, 2), (30, 2), (30, 3)])
def test_good_tracking_comes_back_untouched(n_neurons, ndim):
    recording = simulate_tracking(n_neurons, 300, ndim=ndim, mistakes=[], seed=1).recording
    assert unshuffle(recording).cleaned.tobytes() == recording.traces.tobytes()


@pytest.mark.parametrize(
    ("mistake", "ndim"),
    [("break", 2), ("gap", 3), ("swap", 2), ("hop", 3), ("chain", 2), ("takeover", 3)],
)
def test_each_neuron_gets_one_trace(mistake, ndim):
    scene = simulate_tracking(20, 250, ndim=ndim, mistakes=[mistake] * 2)
    result = unshuffle(scene.recording)
    assert scene.truth.score().idf1 < 1 == score(scene, result).idf1
    assert len(result.neurons) == 20


@pytest.mark.parametrize("mistake", ["background", "untracked", "copy"])
def test_a_stray_is_marked_blanked_and_doubted(mistake):
    scene = simulate_tracking(20, 250, mistakes=[mistake])
    result = unshuffle(scene.recording)
    np.testing.assert_array_equal(result.stray, scene.truth.stray)
    np.testing.assert_array_equal(result.corrected, scene.recording.traces)
    assert np.isnan(result.cleaned[result.stray]).all()
    assert result.confidence[result.stray].max() <= 0.1


def test_a_track_that_leaves_for_good_keeps_its_samples_if_a_row_is_free():
    scene = simulate_tracking(20, 250, mistakes=["departure", "break"])
    result = unshuffle(scene.recording)
    assert applied(result) == {"join", "split"}
    assert score(scene, result).idf1 == 1 and not result.stray.any()

    scene = simulate_tracking(20, 250, mistakes=["departure"])
    result = unshuffle(scene.recording)
    assert score(scene, result).foreign == 0 < scene.truth.score().foreign
    assert result.stray.any(axis=1).sum() == 1


def test_a_neuron_is_found_again_after_a_minute_unseen():
    scene = simulate_tracking(20, 700, mistakes=["gap"], lengths=(300, 300))
    assert score(scene, unshuffle(scene.recording)).idf1 == 1


def test_all_mistakes_at_once(messy):
    outcome = score(*messy)
    assert outcome.n_put_right > 0.98 * outcome.n_wrong
    assert outcome.n_harmed < 0.01 * outcome.n_wrong


def test_positions_carry_tracks_that_were_normalised_one_by_one(messy):
    scene, _ = messy
    traces = scene.recording.traces
    dff = traces / np.nanpercentile(traces, 20, axis=1, keepdims=True) - 1
    assert score(scene, unshuffle(replace(scene.recording, traces=dff))).idf1 > 0.99


def test_without_joining_no_track_is_lost_and_the_joins_are_suggested(messy):
    scene, joined = messy
    result = unshuffle(scene.recording, join=False)
    assert applied(result) == {"swap"}
    assert len(result.neurons) > len(joined.neurons)
    assert score(scene, result).foreign < scene.truth.score().foreign / 10

    accepted = [e for e in result.episodes if e.status == "applied" or e.kind == "join"]
    assignment = compose(accepted, *scene.recording.traces.shape)
    stray = np.take_along_axis(result.stray, np.argsort(result.assignment, 0), 0)
    assert scene.truth.score(assignment, np.take_along_axis(stray, assignment, 0)).idf1 > 0.98


def test_without_blanking_strays_are_only_suggested(messy):
    scene, blanked = messy
    result = unshuffle(scene.recording, blank=False)
    assert blanked.stray.any() and not result.stray.any()
    assert set(result.strays.status) == {"suggested"}
    np.testing.assert_array_equal(result.assignment, blanked.assignment)


def test_a_higher_bar_changes_statuses_and_nothing_else(messy):
    scene, usual = messy
    strict = unshuffle(scene.recording, min_confidence=1.0)
    assert strict.swaps.drop(columns="status").equals(usual.swaps.drop(columns="status"))
    assert ((strict.swaps.status == "applied") == (strict.swaps.confidence == 1)).all()
    assert (strict.swaps.status != usual.swaps.status).any()


def broken_at(traces, row, frame):
    later = np.where(np.arange(traces.shape[1]) >= frame, traces[row], np.nan)
    traces = np.vstack([traces, later])
    traces[row, frame:] = np.nan
    return traces


def test_without_positions_a_join_needs_a_sure_signal(calcium):
    distinct = calcium(12, 400) / 4 + 150 * np.arange(1, 13)[:, None]
    result = unshuffle(broken_at(broken_at(distinct, 2, 250), 9, 250))
    np.testing.assert_array_equal(result.cleaned[result.neurons.index], distinct)

    alike = broken_at(np.random.default_rng(0).normal(100, 3, (12, 400)), 2, 250)
    np.testing.assert_array_equal(unshuffle(alike).cleaned, alike)


def test_fixed_places_far_apart_forbid_a_join(calcium):
    traces = broken_at(calcium(12, 400) / 4 + 150 * np.arange(1, 13)[:, None], 11, 250)
    places = np.column_stack([np.arange(13.0), np.zeros(13)])
    assert not applied(unshuffle(traces, positions=places))
    places[12] = places[11] + 0.1
    assert applied(unshuffle(traces, positions=places)) == {"join"}


def test_the_result_is_the_same_when_beliefs_are_not_kept_but_computed_again(monkeypatch):
    recording = simulate_tracking(12, 150, mistakes=("break", "hop"), lengths=(5, 15)).recording
    kept = unshuffle(recording)
    for limit in ("_MOST_HELD", "_SMALLEST_PAGE"):
        monkeypatch.setattr(f"napari_unshuffle.search.linking.sweep.stored_pass.{limit}", 100)
    again = unshuffle(recording, threads=1)
    assert kept.episodes and np.array_equal(again.assignment, kept.assignment)
    assert np.allclose(again.confidence, kept.confidence, atol=1e-3)
