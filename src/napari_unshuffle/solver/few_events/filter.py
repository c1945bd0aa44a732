"""A trace as a drifting baseline plus rare events that rise and decay, followed frame by frame."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import expit, logit

from napari_unshuffle.compiled import inner, kernel

# A belief holds the means of baseline, calcium and pending rise, then their six covariances.
BELIEF_SIZE = 9
CALCIUM, BASELINE_VARIANCE, CALCIUM_VARIANCE = 1, 3, 6
# Per frame: no event, a single one, or a burst. Each: size in amplitudes, and share of events.
_KINDS = ((0.0, 0.0), (1.0, 2 / 3), (3.0, 1 / 3))
_OUTLIER = 1e-4  # the density of a wild sample, against that at the centre of the noise

# The first guess at the dynamics is also their prior, good to this many factors of e. A short
# window says least about drift and wobble, so they are held closest.
_LEEWAY = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.5])


class Dynamics(NamedTuple):
    decay: float  # the share of the calcium left after a frame
    rise: float  # the share of an event's rise that is still to come after a frame
    rate: float  # events per frame
    amplitude: float
    noise: float
    drift: float  # of the baseline, per frame
    wobble: float  # of the decay, per frame, as a share of the calcium


def learn_dynamics(total: np.ndarray, n_events: int | None, half_life: float | None) -> Dynamics:
    """Fit the sum of two traces, less its baseline. What the caller knows is held fixed."""
    values = total[~np.isnan(total)]
    noise = max(np.median(np.abs(np.diff(values))), 1e-3 * values.std(), 1e-9)
    decay = 0.5 ** (1 / half_life) if half_life else 0.93
    rate = (n_events or 4) / len(total)
    shares, sizes = [decay, 0.3, rate], [max(np.ptp(values) / 4, noise), noise, noise / 20, 0.05]
    guess = np.concatenate([logit(np.clip(shares, 1e-6, 1 - 1e-6)), np.log(sizes)])
    free = np.array([half_life is None, True, n_events is None, True, True, True, True])

    def dynamics_at(shift: np.ndarray) -> Dynamics:
        point = guess + shift * free
        return Dynamics(*expit(point[:3]), *np.exp(point[3:]))

    def cost(shift: np.ndarray) -> float:
        return np.sum((shift / _LEEWAY) ** 2) / 2 - _log_likelihood(total, dynamics_at(shift))

    best = scipy.optimize.minimize(
        cost, np.zeros(len(guess)), method="L-BFGS-B", bounds=[(-6, 6)] * len(guess), tol=1e-6
    )
    return dynamics_at(best.x)


@kernel
def _log_likelihood(trace: np.ndarray, dynamics: Dynamics) -> float:
    belief, log_likelihood = np.zeros(BELIEF_SIZE), 0.0
    belief[BASELINE_VARIANCE] = belief[CALCIUM_VARIANCE] = dynamics.noise**2
    for sample in trace:
        log_likelihood += math.log(update(belief, sample, dynamics, belief))
    return log_likelihood


@inner
def update(belief: np.ndarray, sample: float, d: Dynamics, out: np.ndarray) -> float:
    """Take one Kalman step for each kind of event, merge them, and return the sample's density.

    Two letters name a covariance, of b for baseline, c for calcium and r for rise.
    """
    base, calcium, rise = belief[0], d.decay * belief[1] + belief[2], d.rise * belief[2]
    bb, bc, br = belief[3] + d.drift**2, d.decay * belief[4] + belief[5], d.rise * belief[5]
    cc = d.decay**2 * belief[6] + 2 * d.decay * belief[7] + belief[8] + (d.wobble * belief[1]) ** 2
    cr, rr = d.rise * (d.decay * belief[7] + belief[8]), d.rise**2 * belief[8]
    for k in range(BELIEF_SIZE):
        out[k] = 0.0
    total = 0.0
    for size, share in _KINDS:
        # An event falls anywhere within the frame: on average half of it shows at once.
        jump, spread = size * d.amplitude / 2, (size * d.amplitude / 3) ** 2
        weight = share * d.rate if size else 1.0 - d.rate
        cc_, cr_, rr_ = cc + spread, cr + spread / 4, rr + spread
        to_base, to_calcium, to_rise = bb + bc, bc + cc_, br + cr_
        precision, error = 0.0, 0.0
        if not math.isnan(sample):
            precision = 1.0 / (to_base + to_calcium + d.noise**2)
            error = sample - base - calcium - jump
            fit = math.exp(-0.5 * error**2 * precision) + _OUTLIER
            weight *= fit * math.sqrt(precision / (2 * math.pi))
        b = base + to_base * error * precision
        c = calcium + jump + to_calcium * error * precision
        r = rise + jump + to_rise * error * precision
        total += weight
        out[0] += weight * b
        out[1] += weight * c
        out[2] += weight * r
        out[3] += weight * (bb - to_base**2 * precision + b * b)
        out[4] += weight * (bc - to_base * to_calcium * precision + b * c)
        out[5] += weight * (br - to_base * to_rise * precision + b * r)
        out[6] += weight * (cc_ - to_calcium**2 * precision + c * c)
        out[7] += weight * (cr_ - to_calcium * to_rise * precision + c * r)
        out[8] += weight * (rr_ - to_rise**2 * precision + r * r)
    # From weighted moments to the mean and covariance of the mixture.
    for k in range(BELIEF_SIZE):
        out[k] /= total
    for k, i, j in ((3, 0, 0), (4, 0, 1), (5, 0, 2), (6, 1, 1), (7, 1, 2), (8, 2, 2)):
        out[k] -= out[i] * out[j]
    return total
