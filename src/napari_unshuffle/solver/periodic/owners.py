"""Whose event is each? Starts for the joint fit, as amplitudes (2, events)."""

import numpy as np

from napari_unshuffle.compiled import strict_kernel
from napari_unshuffle.solver.periodic.events import RIDGE, TOLERANCE

# Least absolute deviations by reweighting; a start needs no more than a few steps.
ROBUST_STEPS = 10


def owned_amplitudes(signs: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Give each event wholly to the first neuron (sign 1) or to the second (sign -1)."""
    return np.stack([sizes * (signs > 0), sizes * (signs <= 0)])


@strict_kernel
def best_signs(
    curves: np.ndarray, difference: np.ndarray, noise: float, rate: float, signs: np.ndarray
) -> np.ndarray:
    """Improve the owners until ``signs @ curves`` explains the two traces' `difference`.

    A swap negates the difference, and happens in a share `rate` of the frames. `curves` are the
    events in order of time. The difference ties an event mostly to those it overlaps, so a move
    hands over a whole run of events: one at a time would stall at the first wrong link.
    """
    signs = signs.copy()
    curves, difference = curves / noise, difference / noise
    swap_cost = np.log((1 - rate) / rate)
    n_events = len(signs)
    model = signs @ curves
    least = _mismatch(model, difference, swap_cost)
    for _ in range(n_events):  # each move mends a link, and there are no more links than events
        best_first, best_stop = 0, 0
        for first in range(n_events):
            moved = model.copy()
            for last in range(first, n_events):
                moved -= 2 * signs[last] * curves[last]
                cost = _mismatch(moved, difference, swap_cost)
                if cost < least - TOLERANCE:
                    least, best_first, best_stop = cost, first, last + 1
        if best_stop == 0:
            break
        signs[best_first:best_stop] *= -1
        model = signs @ curves
    return signs


@strict_kernel
def _mismatch(model: np.ndarray, difference: np.ndarray, swap_cost: float) -> float:
    """Return the negative log-likelihood over all assignments, for noise of unit variance."""
    cost = 0.0
    for frame in range(len(model)):
        kept = (difference[frame] - model[frame]) ** 2 / 2
        swapped = (difference[frame] + model[frame]) ** 2 / 2 + swap_cost
        cost -= np.logaddexp(-kept, -swapped)
    return cost


@strict_kernel
def robust_shares(curves: np.ndarray, difference: np.ndarray, noise: float) -> np.ndarray:
    """Return each event's lean, from -1 to 1, to the first neuron; swaps count as outliers."""
    weighted = curves
    for _ in range(ROBUST_STEPS):
        gram = weighted @ curves.T + RIDGE * np.eye(len(curves))
        shares = np.linalg.solve(gram, weighted @ difference)
        weighted = curves * (noise / np.maximum(np.abs(difference - shares @ curves), noise))
    return np.clip(shares, -1.0, 1.0)
