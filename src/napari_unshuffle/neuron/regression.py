"""Robust regression of a trace on its own past and its covariates, with a scale that varies.

Normal equations are held as one matrix, with the right side as the last column.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import history as hist

# Student's t weights: efficient on Gaussian noise, yet events and swaps cannot drag the fit.
_DEGREES = 4.0
_ROUNDS = 3  # of reweighting; the first, with rough weights, leaves the covariates out
_SWEEPS = 30  # of coordinate descent, on the few coefficients of the scale
_CHUNK = 128  # frames whose terms fit in the processor's fastest cache
# A stretch that is clipped, quantised or denoised would have no noise, and infinite evidence.
# So the scale stays above these shares of the trace's mean error and mean step.
_FLOOR_OF_ERROR, _FLOOR_OF_STEP = 0.3, 0.005
_OWN, _SCALES = hist.N_LEVEL_TERMS, hist.N_SCALE_TERMS


@kernel
def regress(
    trace: np.ndarray,
    regressors: np.ndarray,
    disturbance: np.ndarray,
    level_prior: np.ndarray,
    scale_prior: np.ndarray,
    parameters: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Complete `parameters`, which holds the landmarks.

    Returns the covariates' part of each prediction, the scaled errors (NaN where the sample or
    its past is missing), and the normal equations of the level and of the scale.
    """
    n_frames, step = len(trace), parameters[hist.STEP]
    own, terms = np.empty((_OWN + 1, n_frames)), np.empty((_SCALES + 1, n_frames))
    target = own[_OWN]
    usable, errors, scale = np.empty(n_frames), np.empty(n_frames), np.empty(n_frames)
    weights, offset, level = np.empty(n_frames), np.empty(n_frames), np.empty(n_frames)
    _own_terms(trace, parameters, own, usable)
    for t in range(n_frames):  # Before any fit, a large step is the best sign of an outlier.
        errors[t], scale[t] = target[t] - own[1, t], step
    for round_ in range(_ROUNDS):
        # The level, by least squares with Student's weights.
        n_others = len(regressors) if round_ else 0
        for t in range(n_frames):
            weights[t] = usable[t] / (scale[t] ** 2 + errors[t] ** 2 / _DEGREES)
        of_level = _normal_equations(own, _OWN, regressors, n_others, target, weights)
        coefficients = _solve(of_level, level_prior)
        _combine(coefficients[_OWN:], regressors, offset)
        _combine(coefficients[:_OWN], own, level)
        total, n_usable = 0.0, 1e-9
        for t in range(n_frames):
            level[t] += offset[t]
            errors[t] = (target[t] - level[t]) * usable[t]
            total, n_usable = total + abs(errors[t]), n_usable + usable[t]
        if round_ == 0:
            parameters[hist.NOISE] = total / n_usable
            parameters[hist.FLOOR] = _FLOOR_OF_ERROR * total / n_usable + _FLOOR_OF_STEP * step
            for t in range(n_frames):
                scale[t] = parameters[hist.NOISE] + _FLOOR_OF_STEP * step
        # The scale, given that level.
        _scale_terms(trace, level, disturbance, parameters, terms)
        for _ in range(1 if round_ == 1 else 2):
            for t in range(n_frames):  # Fisher scoring
                squared = (errors[t] / scale[t]) ** 2
                score = (_DEGREES + 1.0) * squared / (_DEGREES + squared) - 1.0
                wanted = scale[t] * (1.0 + score * (_DEGREES + 3.0) / (2.0 * _DEGREES))
                terms[_SCALES, t] = wanted - parameters[hist.FLOOR]
                weights[t] = usable[t] / scale[t] ** 2
            of_scale = _normal_equations(terms, _SCALES, regressors, 0, terms[_SCALES], weights)
            _descend(of_scale, scale_prior, parameters[_OWN : _OWN + _SCALES])
            _combine(parameters[_OWN : _OWN + _SCALES], terms, scale)
            for t in range(n_frames):
                scale[t] += parameters[hist.FLOOR]
    for k in range(_OWN):
        parameters[k] = coefficients[k]
    for t in range(n_frames):
        errors[t] = errors[t] / scale[t] if usable[t] else np.nan
    return offset, errors, of_level, of_scale


@inner
def _own_terms(
    trace: np.ndarray, parameters: np.ndarray, out: np.ndarray, usable: np.ndarray
) -> None:
    history = hist.blank(parameters)
    for t in range(len(trace)):
        terms = hist.level_terms(history, parameters[hist.STEP])
        for k in range(_OWN):
            out[k, t] = terms[k]
        usable[t] = history.gap == 0.0 and not math.isnan(trace[t])
        out[_OWN, t] = trace[t] if usable[t] else 0.0
        history = hist.advance(history, trace[t], 0.0)


@inner
def _scale_terms(
    trace: np.ndarray,
    level: np.ndarray,
    disturbance: np.ndarray,
    parameters: np.ndarray,
    out: np.ndarray,
) -> None:
    history = hist.blank(parameters)
    for t in range(len(trace)):
        terms = hist.scale_terms(history, level[t], parameters[hist.LOWEST], disturbance[t])
        for k in range(_SCALES):
            out[k, t] = terms[k]
        history = hist.advance(history, trace[t], level[t])


@kernel
def _normal_equations(
    own: np.ndarray,
    n_own: int,
    others: np.ndarray,
    n_others: int,
    target: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """For the first `n_own` rows of `own` and the first `n_others` of `others`."""
    n_terms = n_own + n_others
    n_rows = (n_terms + 4) // 4 * 4  # the terms, the target, and zeros up to a multiple of four
    chunk, root, normal = np.zeros((n_rows, _CHUNK)), np.empty(_CHUNK), np.zeros((n_rows, n_rows))
    for first in range(0, len(target), _CHUNK):
        n_frames = min(_CHUNK, len(target) - first)
        for t in range(n_frames):
            root[t] = math.sqrt(weights[np.uint64(first + t)])
        for k in range(n_terms + 1):
            row = own[k] if k < n_own else others[k - n_own] if k < n_terms else target
            for t in range(n_frames):
                chunk[k, t] = row[np.uint64(first + t)] * root[t]
            for t in range(n_frames, _CHUNK):
                chunk[k, t] = 0.0
        for k in range(0, n_terms, 2):
            for j in range(k // 4 * 4, n_rows, 4):
                _add_tile(chunk, k, j, normal)
    for k in range(n_terms):
        for j in range(k):
            normal[k, j] = normal[j, k]
    return normal[:n_terms, : n_terms + 1]


@inner
def _add_tile(chunk: np.ndarray, k: int, j: int, normal: np.ndarray) -> None:
    """Two rows by four at once, so that each value loaded is used several times."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
    for t in range(_CHUNK):
        a, b = chunk[k, t], chunk[k + 1, t]
        c0, c1, c2, c3 = chunk[j, t], chunk[j + 1, t], chunk[j + 2, t], chunk[j + 3, t]
        a0, a1, a2, a3 = a0 + a * c0, a1 + a * c1, a2 + a * c2, a3 + a * c3
        b0, b1, b2, b3 = b0 + b * c0, b1 + b * c1, b2 + b * c2, b3 + b * c3
    for index, total in enumerate((a0, a1, a2, a3, b0, b1, b2, b3)):
        normal[k + index // 4, j + index % 4] += total


@inner
def _combine(coefficients: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = 0.0
    for k in range(len(coefficients)):
        coefficient = coefficients[k]
        for t in range(len(out)):
            out[t] += coefficient * terms[k, t]


@kernel
def _solve(normal: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Solve by elimination, which is stable here and compiles much faster than LAPACK's wrapper."""
    n_terms = len(normal)
    system, solution = np.empty((n_terms, n_terms + 1)), np.empty(n_terms)
    for k in range(n_terms):
        for j in range(n_terms):
            system[k, j] = normal[k, j] + (prior[k, j] if max(k, j) < _OWN else 0.0)
        # A unit ridge towards "the next sample is the last" settles what the data leave open.
        system[k, k] += 1e-10 * system[k, k] + (1.0 if k else 1e-9)
        system[k, -1] = normal[k, -1] + (prior[k, -1] if k < _OWN else 0.0) + (k == 1)
    for k in range(n_terms):
        for row in range(k + 1, n_terms):
            factor = system[row, k] / system[k, k]
            for j in range(k, n_terms + 1):
                system[row, j] -= factor * system[k, j]
    for k in range(n_terms - 1, -1, -1):
        rest = system[k, -1]
        for j in range(k + 1, n_terms):
            rest -= system[k, j] * solution[j]
        solution[k] = rest / system[k, k]
    return solution


@inner
def _descend(normal: np.ndarray, prior: np.ndarray, coefficients: np.ndarray) -> None:
    """Improve non-negative `coefficients` in place."""
    for _ in range(_SWEEPS):
        for k in range(_SCALES):
            rest = normal[k, -1] + prior[k, -1]
            for j in range(_SCALES):
                rest -= (normal[k, j] + prior[k, j]) * coefficients[j]
            step = rest / (normal[k, k] + prior[k, k] + 1e-12)
            coefficients[k] = max(coefficients[k] + step, 0.0)
