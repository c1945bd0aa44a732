"""One neuron's model, fitted by robust regression: each sample predicted from those before it."""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.solver import memory as mem
from napari_unshuffle.solver import regression
from napari_unshuffle.solver.compiled import kernel
from napari_unshuffle.solver.density import TABLE_SIZE, density_at, fit_density

_ROUNDS = 3  # of reweighting
# A stretch that is clipped, quantised or denoised would have no noise, and infinite evidence.
# So the scale stays above these shares of the trace's mean error and mean step.
_FLOOR_OF_ERROR, _FLOOR_OF_STEP = 0.3, 0.005
# Real neurons change their habits, so a long trace says less about them than its length suggests.
# The prior weighs this share of it, and at least as much as a few transients.
_PRIOR_SHARE, _LEAST_PRIOR_FRAMES = 0.5, 300.0
_LEVEL = slice(0, mem.N_LEVEL_TERMS)
_SCALE = slice(_LEVEL.stop, _LEVEL.stop + mem.N_SCALE_TERMS)


class Prior(NamedTuple):
    """Dynamics to lean on, as what `n_frames` of another trace would add to each fit."""

    level: np.ndarray  # normal equations, the right side as last column
    scale: np.ndarray
    density: np.ndarray
    n_frames: float


NO_PRIOR = Prior(
    np.zeros((mem.N_LEVEL_TERMS, mem.N_LEVEL_TERMS + 1)),
    np.zeros((mem.N_SCALE_TERMS, mem.N_SCALE_TERMS + 1)),
    np.zeros(TABLE_SIZE),
    0.0,
)


class Surroundings(NamedTuple):
    """What the rest of the recording was doing, which a swap of this neuron leaves untouched."""

    regressors: np.ndarray  # (terms, frames)
    unrest: np.ndarray  # (frames,): how surprised the other neurons were; 0 in a calm frame

    @staticmethod
    def unknown(n_frames: int) -> "Surroundings":
        return Surroundings(np.empty((0, n_frames)), np.zeros(n_frames))

    def bare(self) -> "Surroundings":
        """Without the regressors: for a channel that does not follow the others' activity."""
        return Surroundings(self.regressors[:0], self.unrest)


class TraceModel(NamedTuple):
    parameters: np.ndarray  # laid out as in `memory`
    density: np.ndarray
    offset: np.ndarray  # (frames,): the part of each prediction that comes from the surroundings


class Prediction(NamedTuple):
    level: np.ndarray
    scale: np.ndarray
    log_likelihood: np.ndarray


def standardised(traces: np.ndarray) -> np.ndarray:
    """Return traces in the models' units: one offset and one scale for all, so swaps stay swaps."""
    traces = np.where(np.isfinite(traces), traces, np.nan).astype(float, copy=False)
    known = traces[~np.isnan(traces).all(axis=1)]
    centre = np.nanmedian(known, axis=1, keepdims=True)
    traces -= np.median(centre)
    traces /= np.median(np.nanmean(np.abs(known - centre), axis=1)) or 1.0
    # Rounding makes the last bits independent of the input's units; clipping tames fill values.
    return np.clip(traces, -1e6, 1e6).astype(np.float32).astype(float)


def fit_trace(trace: np.ndarray, surroundings: Surroundings, prior: Prior = NO_PRIOR) -> TraceModel:
    """Fit the model to one trace, NaN where missing."""
    return _fit(trace, surroundings, prior)[0]


def learn_prior(trace: np.ndarray, surroundings: Surroundings) -> tuple[TraceModel, Prior]:
    """Fit a trace, and sum up its dynamics as a prior that leaves baseline and noise level free."""
    model, level, scale = _fit(trace, surroundings, NO_PRIOR)
    n_frames = max(int(np.count_nonzero(~np.isnan(trace))), 1)
    worth = max(_PRIOR_SHARE * n_frames, _LEAST_PRIOR_FRAMES)

    def pull(gram: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        gram = gram[: len(coefficients), : len(coefficients)]
        gram = worth / n_frames * (gram - np.outer(gram[0], gram[0]) / (gram[0, 0] + 1e-12))
        return np.column_stack([gram, gram @ coefficients])

    pulls = pull(level, model.parameters[_LEVEL]), pull(scale, model.parameters[_SCALE])
    return model, Prior(*pulls, worth * model.density, worth)


def predict_trace(model: TraceModel, trace: np.ndarray, unrest: np.ndarray) -> Prediction:
    """Run the model along `trace`."""
    return Prediction(*_predict(*model, trace, unrest))


def _fit(
    trace: np.ndarray, surroundings: Surroundings, prior: Prior
) -> tuple[TraceModel, np.ndarray, np.ndarray]:
    """Return the model, and the normal equations of its level and of its scale."""
    parameters, n_frames, n_own = _landmarks(trace), len(trace), mem.N_LEVEL_TERMS
    n_terms = n_own + len(surroundings.regressors)
    design, weighted = np.empty((2, n_terms + 1, n_frames))  # the last row is the target
    usable = np.empty(n_frames)
    regression.level_design(trace, parameters, design, usable)
    design[n_own:-1], design[-1] = surroundings.regressors, np.where(usable, trace, 0.0)
    # A unit ridge towards "the next sample is the last" settles terms that the data leave open.
    pull = np.eye(n_terms, n_terms + 1)
    pull[0, 0], pull[1, -1] = 1e-9, 1.0
    pull[:n_own, :n_own] += prior.level[:, :-1]
    pull[:n_own, -1] += prior.level[:, -1]

    # Before any fit, a large step is the best sign of an outlier.
    errors, scale = design[-1] - design[1], np.full(n_frames, parameters[mem.STEP])
    scale_terms, of_scale = np.empty((mem.N_SCALE_TERMS, n_frames)), NO_PRIOR.scale.copy()
    for round_ in range(_ROUNDS):
        regression.weigh_rows(design, errors, scale, usable, weighted)
        of_level = weighted @ weighted.T
        normal = of_level[:-1] + pull
        normal.flat[:: n_terms + 2] *= 1 + 1e-10
        coefficients = np.linalg.solve(normal[:, :-1], normal[:, -1])
        level = coefficients @ design[:-1]
        errors = (design[-1] - level) * usable
        if round_ == 0:
            parameters[mem.NOISE] = np.abs(errors).sum() / max(usable.sum(), 1.0)
            parameters[mem.FLOOR] += _FLOOR_OF_ERROR * parameters[mem.NOISE]
            scale[:] = parameters[mem.NOISE] + _FLOOR_OF_STEP * parameters[mem.STEP]
        regression.scale_design(trace, level, surroundings.unrest, parameters, scale_terms)
        for _ in range(2):
            known = scale_terms, errors, usable, prior.scale, parameters[mem.FLOOR]
            regression.improve_scale(*known, parameters[_SCALE], scale, of_scale)
    parameters[_LEVEL] = coefficients[:n_own]
    n_usable = usable.sum() + 1
    density = n_usable * fit_density(errors / scale, usable) + prior.density
    offset = coefficients[n_own:] @ surroundings.regressors
    return TraceModel(parameters, density / (n_usable + prior.n_frames), offset), of_level, of_scale


def _landmarks(trace: np.ndarray) -> np.ndarray:
    """Return a parameter vector that holds all but the coefficients."""
    missing = np.isnan(trace)
    values = trace[~missing]
    if len(values) < 2:
        values = np.zeros(2)
    steps = np.abs(np.diff(values))
    ordered, step = np.sort(values), max(steps.mean(), 1e-6)
    parameters = np.zeros(mem.N_PARAMETERS)
    parameters[mem.START] = ordered[len(ordered) // 2]
    parameters[mem.KNEE] = parameters[mem.START] + step
    parameters[mem.BASE] = ordered[len(ordered) // 20]
    parameters[mem.FLOOR] = _FLOOR_OF_STEP * step
    parameters[mem.STEP] = parameters[mem.NOISE] = step
    parameters[mem.SPREAD] = max(values.std(), step)
    n_gaps = np.count_nonzero(missing[1:] > missing[:-1])
    parameters[mem.VANISH] = (n_gaps + 0.5) / (len(values) + 1)
    parameters[mem.RETURN] = (n_gaps + 1) / (missing.sum() + 3)
    return parameters


@kernel
def _predict(
    parameters: np.ndarray,
    density: np.ndarray,
    offset: np.ndarray,
    trace: np.ndarray,
    unrest: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_frames = len(trace)
    level, scale, log_likelihood = np.empty(n_frames), np.empty(n_frames), np.empty(n_frames)
    memory = mem.blank((parameters, 0, 1))
    for t in range(n_frames):
        level[t], scale[t] = mem.predict(memory, (parameters, 0, 1), offset[t], unrest[t])
        missing = math.isnan(trace[t])
        likelihood = mem.presence(memory, (parameters, 0, 1), missing)
        if not missing:
            likelihood *= density_at(density, 0, (trace[t] - level[t]) / scale[t]) / scale[t]
        log_likelihood[t] = math.log(likelihood)
        memory = mem.advance(memory, trace[t], level[t])
    return level, scale, log_likelihood
