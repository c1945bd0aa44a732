"""One neuron's model, fitted by robust regression: each sample predicted from those before it."""

import math
from typing import NamedTuple

import numpy as np

from napari_unshuffle.solver import memory as mem
from napari_unshuffle.solver.compiled import kernel
from napari_unshuffle.solver.density import density_at, fit_density

# Student's t weights: light enough in the tails to be efficient, and events cannot drag the fit.
_DEGREES = 4.0
_ROUNDS = 3
# A trace that is clipped or quantised would have no noise at all, and infinite evidence.
_FLOOR_OF_ERROR, _FLOOR_OF_STEP = 0.3, 0.005
# The prior on each coefficient weighs as much as this many frames.
_PRIOR_FRAMES = 1e-3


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


def fit_trace(trace: np.ndarray, surroundings: Surroundings) -> TraceModel:
    """Fit the model to one trace, NaN where missing."""
    return TraceModel(*_fit(trace, _landmarks(trace), *surroundings))


def predict_trace(model: TraceModel, trace: np.ndarray, unrest: np.ndarray) -> Prediction:
    """Run the model along `trace`."""
    return Prediction(*_predict(*model, trace, unrest))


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
def _fit(
    trace: np.ndarray, parameters: np.ndarray, regressors: np.ndarray, unrest: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_frames, n_own = len(trace), mem.N_LEVEL_TERMS
    design, target, usable = _design(trace, parameters, regressors)
    scale = np.full(n_frames, parameters[mem.STEP])
    weights = np.empty(n_frames)
    for t in range(n_frames):  # Before any fit, a large step is the best sign of an outlier.
        step = (target[t] - design[1, t]) / scale[t]
        weights[t] = usable[t] / (scale[t] ** 2 * (1.0 + step * step / _DEGREES))
    errors = np.empty(n_frames)
    for round_ in range(_ROUNDS):
        coefficients = _regress(design, target, weights)
        level = np.dot(coefficients, design)
        for t in range(n_frames):
            errors[t] = (target[t] - level[t]) * usable[t]
        if round_ == 0:
            parameters[mem.NOISE] = np.abs(errors).sum() / max(usable.sum(), 1.0)
            scale[:] = parameters[mem.NOISE] + parameters[mem.FLOOR]
            parameters[mem.FLOOR] += _FLOOR_OF_ERROR * parameters[mem.NOISE]
        _fit_scale(trace, level, errors, usable, unrest, parameters, scale)
        for t in range(n_frames):
            weights[t] = usable[t] / (scale[t] ** 2 + errors[t] ** 2 / _DEGREES)
    for k in range(n_own):
        parameters[k] = coefficients[k]
    offset = np.zeros(n_frames)
    for k in range(len(regressors)):
        for t in range(n_frames):
            offset[t] += coefficients[n_own + k] * regressors[k, t]
    for t in range(n_frames):
        errors[t] /= scale[t]
    return parameters, fit_density(errors, usable), offset


@kernel
def _design(
    trace: np.ndarray, parameters: np.ndarray, regressors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_frames = len(trace)
    design = np.empty((mem.N_LEVEL_TERMS + len(regressors), n_frames))
    target, usable = np.zeros(n_frames), np.zeros(n_frames)
    memory = mem.blank((parameters, 0, 1))
    for t in range(n_frames):
        terms = mem.level_terms(memory, parameters[mem.KNEE])
        for k in range(mem.N_LEVEL_TERMS):
            design[k, t] = terms[k]
        if memory.gap == 0.0 and not math.isnan(trace[t]):
            target[t], usable[t] = trace[t], 1.0
        memory = mem.advance(memory, trace[t], 0.0)
    for k in range(len(regressors)):
        for t in range(n_frames):
            design[mem.N_LEVEL_TERMS + k, t] = regressors[k, t]
    return design, target, usable


@kernel
def _normal_equations(
    design: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    weighted = np.empty_like(design)
    for k in range(len(design)):
        for t in range(len(target)):
            weighted[k, t] = design[k, t] * weights[t]
    return np.dot(weighted, design.T), np.dot(weighted, target)


@kernel
def _regress(design: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    gram, moments = _normal_equations(design, target, weights)
    for k in range(len(gram)):
        gram[k, k] += 1e-9 * gram[k, k] + (1.0 if k else 1e-9)
    moments[1] += 1.0
    return np.linalg.solve(gram, moments)


@kernel
def _fit_scale(
    trace: np.ndarray,
    level: np.ndarray,
    errors: np.ndarray,
    usable: np.ndarray,
    unrest: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
) -> None:
    """Improve `scale` and its non-negative coefficients, in place, by Fisher scoring."""
    n_frames, n_terms = len(trace), mem.N_SCALE_TERMS
    design = np.empty((n_terms, n_frames))
    memory = mem.blank((parameters, 0, 1))
    for t in range(n_frames):
        terms = mem.scale_terms(memory, level[t], parameters[mem.BASE], unrest[t])
        for k in range(n_terms):
            design[k, t] = terms[k]
        memory = mem.advance(memory, trace[t], level[t])
    coefficients = parameters[mem.N_LEVEL_TERMS : mem.N_LEVEL_TERMS + n_terms]
    floor = parameters[mem.FLOOR]
    target, weights = np.empty(n_frames), np.empty(n_frames)
    for _ in range(2):
        for t in range(n_frames):
            squared = (errors[t] / scale[t]) ** 2
            score = (_DEGREES + 1.0) * squared / (_DEGREES + squared) - 1.0
            target[t] = scale[t] * (1.0 + score * (_DEGREES + 3.0) / (2.0 * _DEGREES)) - floor
            weights[t] = usable[t] / scale[t] ** 2
        gram, moments = _normal_equations(design, target, weights)
        for _ in range(40):
            for k in range(n_terms):
                rest = moments[k]
                for j in range(n_terms):
                    rest -= gram[k, j] * coefficients[j]
                coefficients[k] = max(coefficients[k] + rest / (gram[k, k] + 1e-12), 0.0)
        fitted = np.dot(coefficients, design)
        for t in range(n_frames):
            scale[t] = fitted[t] + floor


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
