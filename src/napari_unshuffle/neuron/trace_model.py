"""One neuron's model: each sample is predicted from those before it, and from the other neurons.

    sample = level + scale × error

The level is linear in the neuron's history and in the covariates. The scale is linear in the level
and in recent errors (`history.py`). Both are fitted by robust regression (`regression.py`), and the
errors' distribution is learned (`density.py`). A trace is (frames,), NaN where missing.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron import history as hist
from napari_unshuffle.neuron.density import TABLE_SIZE, density_at, fit_density
from napari_unshuffle.neuron.regression import regress

_LEAST_STEP = 1e-4  # of a typical trace's spread: even a constant trace needs a scale
# Real neurons change their habits, so a long trace says less about them than its length suggests.
# The prior weighs this share of it, and at least as much as a few transients.
_PRIOR_SHARE, _LEAST_PRIOR_FRAMES = 0.25, 300.0
_WILDEST = 1e6  # spreads: clipping tames fill values
_LEVEL = slice(0, hist.N_LEVEL_TERMS)
_SCALE = slice(_LEVEL.stop, _LEVEL.stop + hist.N_SCALE_TERMS)


class Prior(NamedTuple):
    """Dynamics to lean on, as what `n_frames` of another trace would add to each fit."""

    level: np.ndarray  # normal equations, the right side as last column
    scale: np.ndarray
    density: np.ndarray
    n_frames: float


NO_PRIOR = Prior(
    np.zeros((hist.N_LEVEL_TERMS, hist.N_LEVEL_TERMS + 1)),
    np.zeros((hist.N_SCALE_TERMS, hist.N_SCALE_TERMS + 1)),
    np.zeros(TABLE_SIZE),
    0.0,
)


class Covariates(NamedTuple):
    """What the rest of the recording was doing, which a swap of this neuron leaves untouched."""

    regressors: np.ndarray  # (terms, frames)
    disturbance: np.ndarray  # (frames,): how surprised the other neurons were; 0 in a calm frame

    @staticmethod
    def unknown(n_frames: int) -> "Covariates":
        return Covariates(np.empty((0, n_frames)), np.zeros(n_frames))

    def bare(self) -> "Covariates":
        """Without the regressors: for a channel that does not follow the others' activity."""
        return Covariates(self.regressors[:0], self.disturbance)


class TraceModel(NamedTuple):
    parameters: np.ndarray  # laid out as in `history`
    density: np.ndarray
    offset: np.ndarray  # (frames,): the part of each prediction that comes from the covariates


class Prediction(NamedTuple):
    level: np.ndarray
    scale: np.ndarray
    likelihood: np.ndarray


def centre_and_spread(traces: Iterable[np.ndarray]) -> tuple[float, float]:
    """Of the usual trace."""
    centres, spreads = [], []
    for trace in traces:  # row by row, as a whole brain leaves no room for copies
        if len(values := np.sort(trace[np.isfinite(trace)]).astype(float)):
            centres.append(values[len(values) // 2])
            spreads.append(np.abs(values - centres[-1]).mean())
    return float(np.median(centres or 0.0)), float(np.median([s for s in spreads if s] or 1.0))


def standardised(
    traces: np.ndarray, dtype: type = np.float64, rows: np.ndarray | None = None
) -> np.ndarray:
    """Return `rows` in the models' units: one offset and one scale for all, so swaps stay swaps."""
    chosen = list(traces) if rows is None else [traces[row] for row in rows]
    centre, spread = centre_and_spread(chosen)
    result: np.ndarray = np.full((len(chosen), traces.shape[1]), np.nan, dtype)
    for trace, out in zip(chosen, result, strict=True):
        known = np.isfinite(trace)
        out[known] = in_model_units(trace[known], centre, spread)
    return result


def in_model_units(values: np.ndarray, centre: float, spread: float) -> np.ndarray:
    """In single precision, as rounding makes the last bits independent of the input's units."""
    return ((values.astype(float) - centre) / spread).clip(-_WILDEST, _WILDEST).astype(np.float32)


def in_other_units(model: TraceModel, gain: float, offset: float) -> TraceModel:
    """The same model, for ``gain * trace + offset``."""
    parameters = model.parameters.copy()
    hist.convert(parameters, gain, offset)
    return TraceModel(parameters, model.density, gain * model.offset)


def fit_trace(trace: np.ndarray, covariates: Covariates, prior: Prior = NO_PRIOR) -> TraceModel:
    """Fit the model to one trace, NaN where missing."""
    return _fit(trace, covariates, prior)[0]


def learn_prior(trace: np.ndarray, covariates: Covariates) -> tuple[TraceModel, Prior]:
    """Fit a trace, and sum up its dynamics as a prior that leaves baseline and noise level free."""
    model, level, scale = _fit(trace, covariates, NO_PRIOR)
    n_frames = max(int(np.count_nonzero(~np.isnan(trace))), 1)
    worth = max(_PRIOR_SHARE * n_frames, _LEAST_PRIOR_FRAMES)

    def pull(gram: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        gram = gram[: len(coefficients), : len(coefficients)]
        gram = worth / n_frames * (gram - np.outer(gram[0], gram[0]) / (gram[0, 0] + 1e-12))
        return np.column_stack([gram, gram @ coefficients])

    pulls = pull(level, model.parameters[_LEVEL]), pull(scale, model.parameters[_SCALE])
    return model, Prior(*pulls, model.density, worth)


def predict_trace(model: TraceModel, trace: np.ndarray, disturbance: np.ndarray) -> Prediction:
    """Run the model along `trace`."""
    return Prediction(*_predict(*model, trace, disturbance))


def log_likelihood_of_gap(model: TraceModel, n_frames: int) -> float:
    """That a neuron that is away stays away for so many frames more."""
    return n_frames * math.log1p(-model.parameters[hist.RETURN])


def _fit(
    trace: np.ndarray, covariates: Covariates, prior: Prior
) -> tuple[TraceModel, np.ndarray, np.ndarray]:
    """Return the model, and the normal equations of its level and of its scale."""
    ordered = np.sort(trace)  # NaN last
    parameters = _landmarks(trace, ordered)
    offset, errors, of_level, of_scale = regress(trace, *covariates, *prior[:2], parameters)
    density = fit_density(errors, prior.density, prior.n_frames)
    return TraceModel(parameters, density, offset), of_level, of_scale


@kernel
def _landmarks(trace: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Return a parameter vector that holds what can be read off the trace without a fit."""
    n_present, n_gaps = 0, 0
    travel, total, squares, last = 0.0, 0.0, 0.0, 0.0
    for t, sample in enumerate(trace):
        if math.isnan(sample):
            n_gaps += t > 0 and not math.isnan(trace[t - 1])
        else:
            travel += abs(sample - last) if n_present else 0.0
            n_present += 1
            total += sample
            squares += sample**2
            last = sample
    parameters = np.zeros(hist.N_PARAMETERS)
    if n_present:
        parameters[hist.START] = ordered[n_present // 2]
        parameters[hist.LOWEST] = ordered[n_present // 20]
        parameters[hist.SPREAD] = math.sqrt(
            max(squares / n_present - (total / n_present) ** 2, 0.0)
        )
    parameters[hist.STEP] = max(travel / max(n_present - 1, 1), _LEAST_STEP)
    parameters[hist.VANISH] = (n_gaps + 0.5) / (n_present + 1)
    parameters[hist.RETURN] = (n_gaps + 1) / (len(trace) - n_present + 3)
    return parameters


@kernel
def _predict(
    parameters: np.ndarray,
    density: np.ndarray,
    offset: np.ndarray,
    trace: np.ndarray,
    disturbance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_frames = len(trace)
    level, scale, likelihoods = np.empty(n_frames), np.empty(n_frames), np.empty(n_frames)
    history = hist.blank(parameters)
    for t in range(n_frames):
        level[t], scale[t] = hist.predict(history, parameters, offset[t], disturbance[t])
        missing = math.isnan(trace[t])
        likelihood = hist.presence(history, parameters, missing)
        if not missing:
            likelihood *= density_at(density, 0, (trace[t] - level[t]) / scale[t]) / scale[t]
        likelihoods[t] = likelihood
        history = hist.advance(history, trace[t], level[t])
    return level, scale, likelihoods
