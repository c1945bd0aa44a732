"""Unshuffle one period of the paper's model, however many of its frames are swapped."""

import numpy as np

from napari_unshuffle.solver.pair_fit import PairFit
from napari_unshuffle.solver.periodic.events import VARIANCE_FLOOR, event_shapes, fit_shuffled
from napari_unshuffle.solver.periodic.owners import best_signs, owned_amplitudes, robust_shares
from napari_unshuffle.solver.periodic.support import Support, SupportSearch, estimate_half_life

# Owners are chosen under two assumptions. At one half the choice is blind to what is swapped; at
# the middle of the other possible rates it trusts the tracker, which counts in heavy noise.
SWAP_RATES = (0.5, 0.25)
# An amplitude of zero would stay zero, so a shared start gives each neuron at least this share.
LEAST_SHARE = 0.05


def solve_periodic(pair: np.ndarray, n_events: int | None, half_life: float | None) -> PairFit:
    """Fit periodic events on a baseline of zero to a checked pair; None means estimate it.

    Frames with a missing value, or with two equal values, are left as they are.
    """
    complete = np.isfinite(pair).all(axis=0)
    known = complete.astype(float)
    scale = np.abs(pair[:, complete]).max() or 1.0
    scaled = np.ascontiguousarray(np.where(complete, pair / scale, 0.0))
    total = scaled.sum(axis=0)
    if half_life is None:
        half_life = estimate_half_life(total, known, n_events)
    search = SupportSearch(total, known, half_life)
    support = search.find(n_events)

    times, amplitudes, probability = np.empty(0), np.empty((2, 0)), np.zeros(len(known))
    if len(support.times):
        times, amplitudes, probability = _best_joint_fit(scaled, search, support)
    movable = scaled[0] != scaled[1]
    if (probability[movable] > 0.5).sum() > (probability[movable] < 0.5).sum():
        amplitudes, probability = amplitudes[::-1], 1 - probability
    probability = probability * movable
    order = np.argsort(times)
    return PairFit(
        swapped=probability > 0.5,
        probability=probability,
        fitted=scale * amplitudes @ event_shapes(search.table, times)[0],
        event_times=times[order],
        amplitudes=scale * amplitudes[:, order],
        half_life=float(half_life),
    )


def _best_joint_fit(
    pair: np.ndarray, search: SupportSearch, support: Support
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Refine each start on both traces at once, and keep the likeliest."""
    known = search.known
    order = np.argsort(support.times)
    times, sizes = support.times[order], support.amplitudes[0, order]
    curves = sizes[:, None] * event_shapes(search.table, times)[0] * known
    noise = np.sqrt((support.residuals**2).sum() / known.sum() + VARIANCE_FLOOR)
    difference = pair[0] - pair[1]

    shares = robust_shares(curves, difference, noise)
    robust = np.where(shares > 0, 1.0, -1.0)
    owners = {tuple(best_signs(curves, difference, noise, rate, robust)) for rate in SWAP_RATES}
    starts = [owned_amplitudes(np.array(signs), sizes) for signs in sorted(owners)]
    # Neurons that fire together share an event, which no choice of one owner can fit.
    first_share = np.clip((1 + shares) / 2, LEAST_SHARE, 1 - LEAST_SHARE)
    starts.append(np.stack([first_share, 1 - first_share]) * sizes)

    fits = [fit_shuffled(search.table, pair, known, times, start) for start in starts]
    price = np.log(2 * known.sum()) / 2  # of one amplitude, by the Bayesian information criterion
    scores = [fit[0] - price * np.count_nonzero(s) for fit, s in zip(fits, starts, strict=True)]
    return fits[int(np.argmax(scores))][1:]
