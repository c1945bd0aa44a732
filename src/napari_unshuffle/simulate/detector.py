"""What a spot detector reports without a movie: which neurons it misses, and how bright."""

import numpy as np

from napari_unshuffle.simulate.render import BACKGROUND

MEAN_RUN = 3.0  # frames: what hides a spot, such as blur or a neighbour, outlasts one exposure
DIM_POWER = 2.0  # a spot half as bright is missed four times as often
DIMMEST = 0.2  # of the median brightness; a floor, so that one faint cell does not get every miss


def missed_spots(rng: np.random.Generator, brightness: np.ndarray, share: float) -> np.ndarray:
    """Return (neurons, frames) bool: about `share` of the spots, in runs, the dim ones likelier."""
    risk = np.maximum(brightness / np.median(brightness), DIMMEST) ** -DIM_POWER
    odds = risk / risk.mean() * share / (1 - share)
    # A chain of two states, which at these rates is in the missed one with those odds.
    found_again = 1 / (MEAN_RUN * np.maximum(odds, 1))
    draws = rng.random(brightness.shape)
    missed = np.zeros(brightness.shape, bool)
    for frame in range(1, brightness.shape[1]):
        leaving = found_again[:, frame] * np.where(missed[:, frame - 1], 1, odds[:, frame])
        missed[:, frame] = missed[:, frame - 1] ^ (draws[:, frame] < leaving)
    return missed


def measure_spots(
    rng: np.random.Generator,
    brightness: np.ndarray,
    neurons: np.ndarray,
    overlap: float,
    photons: float,
) -> np.ndarray:
    """Return the photons counted in each spot, (spots, frames); brightness 1 gives `photons`.

    The first spots are the neurons themselves. Each later one has `overlap` of its region, and
    so of its noise, in common with its entry of `neurons`, or nothing if that is negative.
    """
    own = rng.poisson((brightness + BACKGROUND) * photons)
    copied = neurons[len(own) :]
    shares = np.where(copied >= 0, overlap, 0.0)[:, None]
    common = rng.binomial(own[copied.clip(0)], shares)
    return np.vstack([own, common + rng.poisson((1 - shares) * BACKGROUND * photons, common.shape)])
