"""The tissue's motion, on synthetic points whose true paths are known."""

import numpy as np
import pytest

from napari_unshuffle.tissue.motion import backwards, carry_across, estimate_motion, fit_steps
from napari_unshuffle.tissue.spots import Spots, links_of

N_NEURONS, N_FRAMES = 120, 40


def bending_and_contracting(n_axes):
    rest = np.random.default_rng(0).uniform(-50, 50, (N_NEURONS, 1, n_axes))
    time = np.linspace(0, 1, N_FRAMES)
    paths = rest * (1 - 0.3 * time)[:, None] + 20 * time[:, None]
    paths[..., 1] += time * rest[..., 0] ** 2 / 200
    return paths


def motion_of(paths, is_seen):
    spots = Spots.where(is_seen)
    places = paths[spots.track, spots.frame]
    return spots, places, estimate_motion(spots, places, links_of(spots.track), 1.0)


@pytest.mark.parametrize("n_axes", [2, 3])
def test_an_unseen_neuron_is_carried_along(n_axes):
    paths, is_seen = bending_and_contracting(n_axes), np.ones((N_NEURONS, N_FRAMES), bool)
    is_seen[:10, 1:] = False
    spots, places, motion = motion_of(paths, is_seen)
    hidden, until = np.flatnonzero(spots.track < 10), np.full(10, N_FRAMES - 1)
    moved = carry_across(motion, places, spots.starts, spots.frame, hidden, until)[0]
    true, shift = paths[:10, -1] - paths[:10, 0], np.median(paths[:, -1] - paths[:, 0], axis=0)
    assert np.linalg.norm(moved - true) < np.linalg.norm(shift - true) / 5


def test_a_hop_moves_neither_its_own_forecast_nor_its_neighbours():
    paths, is_seen = bending_and_contracting(2), np.ones((N_NEURONS, N_FRAMES), bool)
    spots, _, calm = motion_of(paths, is_seen)
    paths[0, 20:] += 10
    hopped = motion_of(paths, is_seen)[2]
    assert np.abs(hopped.warp - calm.warp)[spots.frame == 19, 0].max() < 0.1


def test_backwards_undoes_forwards():
    paths = bending_and_contracting(2)
    spots, places, motion = motion_of(paths, np.ones((N_NEURONS, N_FRAMES), bool))
    there = motion.warp[spots.frame == 10, 0]
    back = backwards(spots, places, motion).warp[spots.frame == 11, 0]
    np.testing.assert_allclose(back, -there, atol=0.01)


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize(("n_spots", "n_axes"), [(9, 2), (700, 2), (203, 3)])
def test_an_affine_motion_is_found_in_any_unit(n_spots, n_axes, unit):
    rng = np.random.default_rng(0)
    places, slope = rng.uniform(0, 100, (n_spots, n_axes)), rng.normal(0, 0.02, (n_axes, n_axes))
    steps = 3 + places @ slope
    spots = Spots.where(np.ones((n_spots, 1), bool))
    warp = fit_steps(spots, unit * places, unit * steps).warp
    assert np.median(np.abs(warp[:, 0] / unit - steps)) < 0.02
    np.testing.assert_allclose(np.median(warp[:, 1:], axis=0), slope, atol=0.005)  # it is stiff
