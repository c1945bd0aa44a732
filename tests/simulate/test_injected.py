"""Mistakes are made as a tracker makes them, and a correction gets the score that it deserves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import zscore

from napari_unshuffle import Recording
from napari_unshuffle.correction import APPLIED, Correction, Episode, Join, Stray, true_runs
from napari_unshuffle.search.preprocessing import HELD, INTERPOLATED
from napari_unshuffle.simulate.injected.trials import BREAKS, STRAYS, Injector, refilled


def dff(traces):
    return traces / np.quantile(traces, 0.2, axis=1, keepdims=True) - 1


def corrected(trial, episodes=(), strays=()):
    sure = np.ones(trial.observed.traces.shape)
    return Correction(trial.observed, episodes, sure, stray_runs=strays)


def undoing(kind, injection):
    """The episodes and the stray runs that put an injection right."""
    episodes, strays = [], []
    for a, *others in injection.groups:
        for first, last in true_runs(injection.source[a] != a):
            if kind == STRAYS:
                strays.append(Stray(a, first, last, 1, APPLIED))
            else:
                episodes.append(Episode(*sorted([a, *others]), first, last, 1, APPLIED))
    return episodes, strays


@pytest.fixture
def moving(calcium):
    """Neurons 2n and 2n + 1 are side by side, and all drift."""
    places = np.column_stack([np.arange(24) // 2 * 10, np.arange(24) % 2])
    paths = places[:, None] + np.arange(200)[:, None] / 10
    return Recording(calcium(24, 200), positions=paths, reference=calcium(24, 200, seed=1))


@pytest.mark.parametrize("normalise", [dff, lambda x: zscore(x, axis=1)])
def test_a_swap_comes_before_the_normalisation(calcium, normalise):
    trial = Injector(Recording(normalise(calcium(8, 400)))).trial(["bursts"])
    injection, observed = trial.injections["bursts"], trial.observed.traces
    np.testing.assert_allclose(normalise(observed + 1), observed, atol=1e-9)
    # A plain exchange leaves samples in the other row's units; any one unit per row is right.
    undone = corrected(trial, *undoing("bursts", injection))
    assert injection.repaired(undone.corrected) < min(injection.score(undone).repaired, 0.99)
    assert injection.repaired(injection.truth.traces * np.arange(1, 9)[:, None] - 7) > 0.999


@pytest.mark.parametrize("filling", [INTERPOLATED, HELD])
def test_a_swap_comes_before_the_gap_filling(calcium, filling):
    traces = calcium(4, 400)
    traces[:, 5::10] = np.nan
    given = Recording(refilled(traces, by_holding=filling == HELD))
    observed = Injector(given, filling).trial(["a third of the frames"]).observed.traces
    expected = (
        observed[:, 4::10] if filling == HELD else (observed[:, 4::10] + observed[:, 6::10]) / 2
    )
    assert np.isclose(observed[:, 5::10], expected).mean() > 0.98
    assert (observed != given.traces).mean() > 0.1


def test_paths_are_swapped_between_nearest_neighbours(moving):
    injection = Injector(moving).trial(["bursts"]).injections["bursts"]
    assert all(a // 2 == b // 2 for a, b in injection.groups)
    is_moved = (injection.observed.positions != moving.positions).any(axis=2)
    np.testing.assert_array_equal(is_moved, injection.observed.traces != moving.traces)


def test_kinds_share_runs_only_where_there_are_paths(moving):
    assert len(Injector(moving).plan()) == 2
    assert len(Injector(replace(moving, positions=moving.positions[:, 0])).plan()) == 8


def test_kinds_that_share_a_run_are_scored_apart(moving):
    kinds = ["flicker", STRAYS, BREAKS]
    trial = Injector(moving).trial(kinds)
    for undone in kinds:
        scores = trial.scores(corrected(trial, *undoing(undone, trial.injections[undone])))
        assert scores == {k: (2, 2, 1, 0) if k == undone else (2, 0, 0, 0) for k in kinds}


def test_a_wrong_join_is_harm(moving):
    trial = Injector(moving).trial([BREAKS])
    (a, _), (_, piece), *_ = trial.injections[BREAKS].groups
    first = np.isfinite(trial.observed.traces[piece]).argmax()
    score = trial.scores(corrected(trial, [Join(a, piece, first, 199, 1, APPLIED)]))[BREAKS]
    assert (score.n_found, score.n_false) == (0, 1) and score.repaired < 0


def test_blanking_is_no_repair_of_a_swap_and_a_false_alarm_elsewhere(calcium):
    trial = Injector(Recording(calcium(4, 200))).trial(["bursts"])
    strays = [Stray(track, 0, 199, 1, APPLIED) for track in range(4)]
    assert trial.scores(corrected(trial, strays=strays))["bursts"] == (1, 0, 0, 2)
