"""How well one stretch of a neuron continues another, in any one feature: place, signal or size.

On each axis of a feature, a sample is the sum of
    a level, which wanders and has a velocity,
    a transient, which decays,
    the neuron's own loadings on a few time courses that the population shares, and noise.
That is linear, so a Kalman filter sums up any stretch in a *belief*. The model is the same in both
directions of time, so the belief from a past and the belief from a future meet in closed form.
Each belief also learns how noisy its neuron is, and all errors have Student's tails.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.simd.rows import combine, copy, dot, scratch

N_SHARED = 3  # time courses: the few that a short stretch can learn its loadings on
LEVEL, VELOCITY, TRANSIENT = range(3)
N_TERMS = 3 + N_SHARED  # a row, as `simd` has it
MOST_AXES = 3

# A belief is a matrix: the terms' covariance, their mean on each axis, and a row of tallies.
_MEAN, _TALLIES = N_TERMS, N_TERMS + MOST_AXES
BELIEF_SHAPE = (_TALLIES + 1, N_TERMS)
_N_ERRORS, _SQUARES, _N_SEEN, _DETERMINANT = range(4)
_UNIT, _ALL_BUT = np.eye(N_TERMS), 1 - np.eye(N_TERMS)
# The dynamics are a matrix too: the covariance that a frame adds, and the share of each term kept.
_KEPT = N_TERMS
DYNAMICS_SHAPE = (_KEPT + 1, N_TERMS)
_WORK_ROWS = N_TERMS + MOST_AXES + 1

# A model is a vector. The first six are variances, and the next four are times in frames.
(
    NOISE,
    WANDER,
    RESIDUAL,  # how much of the other neurons' unexplained change adds to the wander
    VELOCITY_SIZE,
    TRANSIENT_SIZE,
    LOADING_SIZE,
    VELOCITY_TIME,
    TRANSIENT_TIME,
    LOADING_TIME,  # loadings are never exact, so those of one stretch must not bind the next
    NOISE_TIME,  # over which a neuron's own noise level is learned
    NOISE_PRIOR,  # samples that the population's noise level is worth
    DEGREES,
    SLIP,  # how much of a wild error is put down to a lasting shift of the level
    N_AXES,
    GRAIN,  # the variance, per axis, that rounding hides
) = range(15)
_UNKNOWN = 1e6  # the variance of a level that has not been seen, in units of the noise
_WILD = 3.0  # times the expected squared error
_UPHEAVAL = 4.0  # residual variance beyond this is too rare to learn from, and counts in full
_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))


@inner
def start(belief: np.ndarray, model: np.ndarray) -> None:
    """Set `belief` to what is known of a neuron that has not been seen."""
    for row in range(BELIEF_SHAPE[0]):
        copy(belief[row], 0.0)
    belief[LEVEL, LEVEL] = _UNKNOWN
    for k in range(1, N_TERMS):
        belief[k, k] = _prior_variance(model, k)


@inner
def _prior_variance(model: np.ndarray, term: int) -> float:
    return model[min(VELOCITY_SIZE + term - VELOCITY, LOADING_SIZE)]


@inner
def shift(belief: np.ndarray, axis: int, distance: float) -> None:
    belief[_MEAN + axis, LEVEL] += distance


@inner
def blur(belief: np.ndarray, variance: float) -> None:
    belief[LEVEL, LEVEL] += variance


@inner
def is_seen(belief: np.ndarray) -> bool:
    return belief[_TALLIES, _N_SEEN] > 0


@inner
def expected(belief: np.ndarray, terms: np.ndarray, axis: int) -> float:
    """`terms` holds each term's weight in this frame's sample."""
    return dot(terms, belief[_MEAN + axis])


@inner
def duplicate(belief: np.ndarray, out: np.ndarray) -> None:
    for row in range(_TALLIES + 1):
        copy(out[row], belief[row])


@inner
def set_dynamics(model: np.ndarray, dynamics: np.ndarray) -> None:
    """Work out once what `advance` needs of a model."""
    copy(dynamics[LEVEL], 0.0)
    dynamics[LEVEL, LEVEL], dynamics[_KEPT, LEVEL] = model[WANDER], 1.0
    for term in range(VELOCITY, N_TERMS):
        kept = 1 - 1 / (1 + model[min(VELOCITY_TIME + term - VELOCITY, LOADING_TIME)])
        combine(dynamics[term], _prior_variance(model, term) * (1 - kept**2), _UNIT[term], 0.0, 0.0)
        dynamics[_KEPT, term] = kept


@inner
def advance(
    belief: np.ndarray, model: np.ndarray, dynamics: np.ndarray, direction: int, residual: float
) -> None:
    """Move a belief by one frame, forwards (1) or backwards (-1)."""
    kept, moved = dynamics[_KEPT], scratch(N_TERMS)
    for row in range(_MEAN, _MEAN + int(model[N_AXES])):
        combine(belief[row], kept, belief[row], direction * belief[row, VELOCITY], _UNIT[LEVEL])
    for row in range(N_TERMS):
        combine(moved[row], kept, belief[row], direction * belief[row, VELOCITY], _UNIT[LEVEL])
    wander = model[RESIDUAL] * residual + max(residual - _UPHEAVAL, 0.0)
    combine(moved[LEVEL], 1.0, moved[LEVEL], direction, moved[VELOCITY])
    combine(moved[LEVEL], 1.0, moved[LEVEL], wander, _UNIT[LEVEL])
    for row in range(N_TERMS):
        combine(belief[row], kept[row], moved[row], 1.0, dynamics[row])


@inner
def _covariance_with_sample(belief: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    copy(out, 0.0)
    for k in range(N_TERMS):
        combine(out, 1.0, out, terms[k], belief[k])


@inner
def observe(
    belief: np.ndarray, model: np.ndarray, terms: np.ndarray, sample: np.ndarray
) -> tuple[float, float]:
    """Take in a sample. Return its squared error, and the variance that was expected of it."""
    n_axes, work = int(model[N_AXES]), scratch(2)
    gain, errors = work[0], work[1]
    scale, squared = noise_level(belief, belief, model), n_axes * model[GRAIN]
    _covariance_with_sample(belief, terms, gain)
    variance = model[NOISE] + dot(gain, terms)
    for axis in range(n_axes):
        errors[axis] = sample[axis] - expected(belief, terms, axis)
        squared += errors[axis] ** 2
    # A wild error widens the level first, so that the filter follows a jump at once.
    slip = model[SLIP] * max(squared / n_axes / scale - _WILD * variance, 0.0)
    combine(belief[LEVEL], 1.0, belief[LEVEL], slip, _UNIT[LEVEL])
    combine(gain, 1.0, gain, slip, _UNIT[LEVEL])
    precision = 1 / (variance + slip)
    for axis in range(n_axes):
        combine(belief[_MEAN + axis], 1.0, belief[_MEAN + axis], errors[axis] * precision, gain)
    for k in range(N_TERMS):
        combine(belief[k], 1.0, belief[k], -gain[k] * precision, gain)
    # The running estimate of this neuron's noise, with Student's weights.
    tallies = belief[_TALLIES]
    if is_seen(belief):
        kept, degrees = 1 - 1 / (1 + model[NOISE_TIME]), model[DEGREES]
        weight = (degrees + n_axes) / (degrees + squared / variance / scale)
        tallies[_N_ERRORS] = kept * tallies[_N_ERRORS] + 1
        tallies[_SQUARES] = kept * tallies[_SQUARES] + weight * squared / variance / n_axes
    tallies[_N_SEEN] += 1
    return squared, variance * scale


@inner
def noise_level(one: np.ndarray, other: np.ndarray, model: np.ndarray) -> float:
    """The variance of a neuron's errors against the population's, as two beliefs have it."""
    squares = (one[_TALLIES, _SQUARES] + other[_TALLIES, _SQUARES]) / 2
    n_errors = (one[_TALLIES, _N_ERRORS] + other[_TALLIES, _N_ERRORS]) / 2
    return (model[NOISE_PRIOR] + squares) / (model[NOISE_PRIOR] + n_errors)


@inner
def quick_log(x: float) -> float:
    """The logarithm of a positive number to seven places, in a few instructions and no call."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    return float(exponent * math.log(2) + ratio * series)


@inner
def log_density(squared: float, variance: float, model: np.ndarray) -> float:
    """Student's t, less a constant that is nil for two axes and small for one or three."""
    n_axes, degrees, misfit = model[N_AXES], model[DEGREES], squared / variance
    surprise = (degrees + n_axes) * quick_log(1 + misfit / degrees) if misfit > 0 else misfit
    return -(surprise + n_axes * quick_log(2 * math.pi * variance)) / 2


@inner
def invert(belief: np.ndarray, out: np.ndarray) -> None:
    """Copy `belief` with its precision in place of its covariance, as `meet` takes it."""
    duplicate(belief, out)
    determinant = 1.0
    for k in range(N_TERMS):  # Gauss-Jordan, which needs no pivoting on a covariance
        determinant *= out[k, k]
        pivot = 1 / out[k, k]
        combine(out[k], _ALL_BUT[k], out[k], 1.0, _UNIT[k])
        combine(out[k], pivot, out[k], 0.0, 0.0)
        for row in range(N_TERMS):
            if row != k:
                combine(out[row], _ALL_BUT[k], out[row], -out[row, k], out[k])
    out[_TALLIES, _DETERMINANT] = determinant


@inner
def meet(
    past: np.ndarray, future: np.ndarray, model: np.ndarray, terms: np.ndarray, mean: np.ndarray
) -> tuple[float, float]:
    """Take two inverted beliefs about one frame to be of one neuron.

    Return the log density of the future's level given the past, and the variance of that frame's
    sample given both. Its mean on each axis is left in `mean`.
    """
    n_axes, misfit = int(model[N_AXES]), 0.0
    # Rows of `work`: the joint precision, each axis's pull away from the past's mean, the terms.
    work, extra = scratch(_WORK_ROWS), scratch(2)
    prior, apart, of_sample = extra[0], extra[1], work[_MEAN + MOST_AXES]
    determinant = past[_TALLIES, _DETERMINANT] * future[_TALLIES, _DETERMINANT]
    for k in range(N_TERMS):
        prior[k] = 0.0 if k == LEVEL else 1 / _prior_variance(model, k)
        determinant *= 1.0 if k == LEVEL else prior[k]
        combine(work[k], 1.0, past[k], 1.0, future[k])
        combine(work[k], 1.0, work[k], -prior[k], _UNIT[k])  # both beliefs hold it
    copy(of_sample, terms)
    for axis in range(n_axes):
        own, pull = past[_MEAN + axis], work[_MEAN + axis]
        combine(apart, 1.0, future[_MEAN + axis], -1.0, own)
        _covariance_with_sample(future, apart, pull)
        misfit += dot(pull, apart)
        combine(apart, prior, own, 0.0, 0.0)
        misfit -= dot(apart, own)
        combine(pull, 1.0, pull, 1.0, apart)
        mean[axis] = dot(terms, own)
    variance = model[NOISE]
    for k in range(N_TERMS):  # elimination gives each quadratic form without a solution
        determinant *= work[k, k]
        pivot = 1 / work[k, k]
        variance += of_sample[k] ** 2 * pivot
        for axis in range(n_axes):
            pull = work[_MEAN + axis]
            misfit -= pull[k] ** 2 * pivot
            mean[axis] += pull[k] * of_sample[k] * pivot
            combine(pull, 1.0, pull, -pull[k] * pivot, work[k])
        combine(of_sample, 1.0, of_sample, -of_sample[k] * pivot, work[k])
        for row in range(k + 1, N_TERMS):
            combine(work[row], 1.0, work[row], -work[row, k] * pivot, work[k])
    scale = noise_level(past, future, model)
    return log_density(misfit, scale, model) - n_axes * math.log(determinant) / 2, variance * scale


@inner
def spread(belief: np.ndarray, terms: np.ndarray) -> float:
    """The variance of `expected`: without the sample's noise, and for a neuron of usual noise."""
    covariance = scratch(1)[0]
    _covariance_with_sample(belief, terms, covariance)
    return dot(covariance, terms)
