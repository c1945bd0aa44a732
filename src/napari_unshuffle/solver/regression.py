"""Robust regression of a trace on its own past and its surroundings, with a scale that varies."""

import math

import numpy as np

from napari_unshuffle.solver import memory as mem
from napari_unshuffle.solver.compiled import kernel

# Student's t weights: efficient on Gaussian noise, yet events and swaps cannot drag the fit.
_DEGREES = 4.0
_SWEEPS = 40  # of coordinate descent, on six coefficients


@kernel
def level_design(
    trace: np.ndarray, parameters: np.ndarray, design: np.ndarray, usable: np.ndarray
) -> None:
    """Write the trace's own terms into `design`, and 1 into `usable` where none is stale."""
    memory = mem.blank((parameters, 0, 1))
    for t in range(len(trace)):
        terms = mem.level_terms(memory, parameters[mem.KNEE])
        for k in range(mem.N_LEVEL_TERMS):
            design[k, t] = terms[k]
        usable[t] = memory.gap == 0.0 and not math.isnan(trace[t])
        memory = mem.advance(memory, trace[t], 0.0)


@kernel
def weigh_rows(
    design: np.ndarray, errors: np.ndarray, scale: np.ndarray, usable: np.ndarray, out: np.ndarray
) -> None:
    """Write `design` times the root of each frame's weight: least squares on `out` is one step."""
    root = out[0]  # The first term is the constant 1.
    for t in range(len(errors)):
        root[t] = usable[t] / math.sqrt(scale[t] ** 2 + errors[t] ** 2 / _DEGREES)
    for k in range(1, len(design)):
        for t in range(len(errors)):
            out[k, t] = design[k, t] * root[t]


@kernel
def scale_design(
    trace: np.ndarray,
    level: np.ndarray,
    unrest: np.ndarray,
    parameters: np.ndarray,
    out: np.ndarray,
) -> None:
    memory = mem.blank((parameters, 0, 1))
    for t in range(len(trace)):
        terms = mem.scale_terms(memory, level[t], parameters[mem.BASE], unrest[t])
        for k in range(mem.N_SCALE_TERMS):
            out[k, t] = terms[k]
        memory = mem.advance(memory, trace[t], level[t])


@kernel
def improve_scale(
    design: np.ndarray,
    errors: np.ndarray,
    usable: np.ndarray,
    prior: np.ndarray,
    floor: float,
    coefficients: np.ndarray,
    scale: np.ndarray,
    normal: np.ndarray,
) -> None:
    """Take a Fisher scoring step on `scale` and its non-negative `coefficients`, in place.

    `prior` and `normal`, which is filled in, are normal equations; the right side comes last.
    """
    n_terms, n_frames = design.shape
    target, weights = np.empty(n_frames), np.empty(n_frames)
    for t in range(n_frames):
        precision = 1.0 / scale[t] ** 2
        squared = errors[t] ** 2 * precision
        score = (_DEGREES + 1.0) * squared / (_DEGREES + squared) - 1.0
        target[t] = scale[t] * (1.0 + score * (_DEGREES + 3.0) / (2.0 * _DEGREES)) - floor
        weights[t] = usable[t] * precision
    for k in range(n_terms):
        for j in range(k, n_terms + 1):
            other, total = design[j] if j < n_terms else target, 0.0
            for t in range(n_frames):
                total += weights[t] * design[k, t] * other[t]
            normal[k, j] = total
            if j < n_terms:
                normal[j, k] = total
    for _ in range(_SWEEPS):
        for k in range(n_terms):
            rest = normal[k, n_terms] + prior[k, n_terms]
            for j in range(n_terms):
                rest -= (normal[k, j] + prior[k, j]) * coefficients[j]
            step = rest / (normal[k, k] + prior[k, k] + 1e-12)
            coefficients[k] = max(coefficients[k] + step, 0.0)
    for t in range(n_frames):
        scale[t] = floor
    for k in range(n_terms):
        for t in range(n_frames):
            scale[t] += coefficients[k] * design[k, t]
