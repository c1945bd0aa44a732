"""How well one stretch of a neuron continues another, in any one cue: place, signal or size.

On each axis of a cue, a sample is the sum of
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

N_SHARED = 3  # time courses: the few that a short stretch can learn its loadings on
LEVEL, VELOCITY, TRANSIENT = range(3)
N_TERMS = 3 + N_SHARED
MOST_AXES = 3

# A belief is a matrix: the terms' covariance, their mean on each axis, and a row of tallies.
_MEAN, _TALLIES = N_TERMS, N_TERMS + MOST_AXES
BELIEF_SHAPE = (_TALLIES + 1, N_TERMS)
_N_ERRORS, _SQUARES, _N_SEEN, _LOG_DETERMINANT = range(4)
WORK_SHAPE = (N_TERMS + MOST_AXES + 2, N_TERMS)

# A model is a vector. The first six are variances, and the next four are times in frames.
(
    NOISE,
    WANDER,
    UNREST,  # how much of the other neurons' unexplained change adds to the wander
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
_UNKNOWN = 1e6  # the variance of a level that has not been seen; cues come in units of their noise
_WILD = 3.0  # times the expected squared error
_UPHEAVAL = 4.0  # unrest beyond this is too rare to learn from, and counts in full


@inner
def start(belief: np.ndarray, model: np.ndarray) -> None:
    """Set `belief` to what is known of a neuron that has not been seen."""
    for row in range(BELIEF_SHAPE[0]):
        for k in range(N_TERMS):
            belief[row, k] = 0.0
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
    total = 0.0
    for k in range(N_TERMS):
        total += terms[k] * belief[_MEAN + axis, k]
    return total


@inner
def advance(belief: np.ndarray, model: np.ndarray, direction: int, unrest: float) -> None:
    """Move a belief by one frame, forwards (1) or backwards (-1)."""
    for row in range(_TALLIES):
        belief[row, LEVEL] += direction * belief[row, VELOCITY]
    for k in range(N_TERMS):
        belief[LEVEL, k] += direction * belief[VELOCITY, k]
    belief[LEVEL, LEVEL] += model[WANDER] + model[UNREST] * unrest + max(unrest - _UPHEAVAL, 0.0)
    for term in range(VELOCITY, N_TERMS):
        kept = 1 - 1 / (1 + model[min(VELOCITY_TIME + term - VELOCITY, LOADING_TIME)])
        for row in range(_TALLIES):
            belief[row, term] *= kept
        for k in range(N_TERMS):
            belief[term, k] *= kept
        belief[term, term] += _prior_variance(model, term) * (1 - kept**2)


@inner
def observe(
    belief: np.ndarray, model: np.ndarray, terms: np.ndarray, sample: np.ndarray, gain: np.ndarray
) -> tuple[float, float]:
    """Take in a sample. Return its squared error, and the variance that was expected of it."""
    n_axes, variance = int(model[N_AXES]), model[NOISE]
    scale, squared = noise_level(belief, belief, model), n_axes * model[GRAIN]
    for k in range(N_TERMS):
        gain[k] = 0.0
        for j in range(N_TERMS):
            gain[k] += belief[k, j] * terms[j]
        variance += gain[k] * terms[k]
    for axis in range(n_axes):
        squared += (sample[axis] - expected(belief, terms, axis)) ** 2
    slip = model[SLIP] * max(squared / n_axes / scale - _WILD * variance, 0.0)
    belief[LEVEL, LEVEL] += slip
    gain[LEVEL] += slip
    for axis in range(n_axes):
        error = sample[axis] - expected(belief, terms, axis)
        for k in range(N_TERMS):
            belief[_MEAN + axis, k] += gain[k] * error / (variance + slip)
    for k in range(N_TERMS):
        for j in range(N_TERMS):
            belief[k, j] -= gain[k] * gain[j] / (variance + slip)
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
def log_density(squared: float, variance: float, model: np.ndarray) -> float:
    """Student's t, less a constant that is nil for two axes and small for one or three."""
    n_axes, degrees, misfit = model[N_AXES], model[DEGREES], squared / variance
    surprise = (degrees + n_axes) * math.log1p(misfit / degrees) if misfit > 0 else misfit
    return -(surprise + n_axes * math.log(2 * math.pi * variance)) / 2


@inner
def invert(belief: np.ndarray, out: np.ndarray) -> None:
    """Copy `belief` with its precision in place of its covariance, as `meet` takes it."""
    for row in range(BELIEF_SHAPE[0]):
        for k in range(N_TERMS):
            out[row, k] = belief[row, k]
    determinant = 1.0
    for k in range(N_TERMS):  # Gauss-Jordan, which needs no pivoting on a covariance
        determinant *= out[k, k]
        pivot, out[k, k] = 1 / out[k, k], 1.0
        for j in range(N_TERMS):
            out[k, j] *= pivot
        for row in range(N_TERMS):
            if row != k:
                factor, out[row, k] = out[row, k], 0.0
                for j in range(N_TERMS):
                    out[row, j] -= factor * out[k, j]
    out[_TALLIES, _LOG_DETERMINANT] = -math.log(determinant)


@inner
def meet(
    past: np.ndarray, future: np.ndarray, model: np.ndarray, terms: np.ndarray, work: np.ndarray
) -> tuple[float, float]:
    """Take two inverted beliefs about one frame to be of one neuron.

    Return the log density of the future's level given the past, and the variance of that frame's
    sample given both. Its mean is left in ``work[-1]``.
    """
    n_axes, misfit, prior_determinant = int(model[N_AXES]), 0.0, 1.0
    # Rows of `work`: the joint precision, each axis's pull away from the past's mean, the terms.
    for k in range(N_TERMS):
        for j in range(N_TERMS):
            work[k, j] = past[k, j] + future[k, j]
        prior = 0.0 if k == LEVEL else 1 / _prior_variance(model, k)
        prior_determinant *= 1.0 if k == LEVEL else prior
        work[k, k] -= prior  # both beliefs hold it
        work[_MEAN + n_axes, k] = terms[k]
        for row in range(_MEAN, _MEAN + n_axes):
            pull = 0.0
            for j in range(N_TERMS):
                pull += future[k, j] * (future[row, j] - past[row, j])
            misfit += pull * (future[row, k] - past[row, k]) - prior * past[row, k] ** 2
            work[row, k] = pull + prior * past[row, k]
    determinant, variance = 1.0, model[NOISE]
    for axis in range(n_axes):
        work[-1, axis] = expected(past, terms, axis)
    for k in range(N_TERMS):  # elimination gives each quadratic form without a solution
        determinant *= work[k, k]
        pivot = 1 / work[k, k]
        for row in range(k + 1, _MEAN + n_axes + 1):
            factor = work[row, k] * pivot
            for j in range(k + 1, N_TERMS):
                work[row, j] -= factor * work[k, j]
        variance += work[_MEAN + n_axes, k] ** 2 * pivot
        for axis in range(n_axes):
            misfit -= work[_MEAN + axis, k] ** 2 * pivot
            work[-1, axis] += work[_MEAN + axis, k] * work[_MEAN + n_axes, k] * pivot
    sharpness = past[_TALLIES, _LOG_DETERMINANT] + future[_TALLIES, _LOG_DETERMINANT]
    sharpness -= math.log(determinant * prior_determinant)
    scale = noise_level(past, future, model)
    return n_axes * sharpness / 2 + log_density(misfit, scale, model), variance * scale


@inner
def foresee(belief: np.ndarray, model: np.ndarray, terms: np.ndarray, work: np.ndarray) -> float:
    """As `meet`, from one side alone and not inverted: return the variance."""
    variance = model[NOISE]
    for k in range(N_TERMS):
        for j in range(N_TERMS):
            variance += terms[k] * belief[k, j] * terms[j]
    for axis in range(int(model[N_AXES])):
        work[-1, axis] = expected(belief, terms, axis)
    return variance * noise_level(belief, belief, model)
