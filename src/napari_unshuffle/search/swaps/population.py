"""What the neurons of a recording have in common, which says who is who."""

import math

import numpy as np
from scipy.sparse.linalg import svds

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron.medians import median_in_place
from napari_unshuffle.neuron.trace_model import (
    Covariates,
    TraceModel,
    fit_trace,
    log_likelihood_of_gap,
    predict_trace,
)
from napari_unshuffle.search.swaps.spans import span_of
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.affine import CROWD

# More than these added almost nothing to the likelihood of real recordings.
_N_NOISE_COMPONENTS, _N_LEVEL_COMPONENTS, _N_COMPANIONS = 8, 4, 2
_CLIP = 4.0  # noise scales: beyond this an error is one neuron's event, not shared noise
_SURE_CORRELATION = 4.0  # standard errors
_FRAMES_PER_REGRESSOR = 20  # the usual guard against overfitting
_MOST_PEERS = 500  # neurons; more would not sharpen a quantile
# Errors of two noise scales are common. Beyond them the odds fall as for two ends of a swap in two
# neurons, each surprised as much as the crowd, with tails that fall as the fifth power.
_CALM_ERROR, _CROWD_POWER = 2.0, 2 * 2 * 5.0
_LARGEST_DENSE = 400  # neurons; above this an iterative decomposition is faster


class Channel:
    """One channel's traces as corrected so far, and what each neuron's own past predicts."""

    def __init__(self, traces: np.ndarray) -> None:
        self.traces = traces
        self.models: dict[int, TraceModel] = {}
        self.level, self.scale = np.zeros((2, *traces.shape), np.float32)
        self.log_likelihood = np.zeros(len(traces))  # of each row's span
        self._zeros = np.zeros(traces.shape[1])

    def refit(self, row: int, frames: slice) -> None:
        trace, zeros = self.traces[row, frames].astype(float), self._zeros[frames]
        model = fit_trace(trace, Covariates(np.empty((0, len(trace))), zeros))
        self.models[row] = model._replace(offset=self._zeros)  # shared by all
        self.level[row, frames], self.scale[row, frames], fits = predict_trace(model, trace, zeros)
        self.log_likelihood[row] = np.log(fits).sum()


class Population:
    """All channels of a recording, the activity first, and the activity's shared components."""

    def __init__(self, channels: list[np.ndarray]) -> None:
        self.channels = [Channel(traces) for traces in channels]
        self.n_neurons, self.n_frames = channels[0].shape
        self.errors, self._activity = np.zeros((2, *channels[0].shape), np.float32)
        self.spans = np.zeros((self.n_neurons, 2), np.int64)  # first and stop

    def refit(self, rows: list[int], workers: Workers) -> None:
        """Bring everything up to date after the traces in `rows` have changed."""
        workers.map(self._refit_row, rows)
        noise, level = workers.map(
            lambda job: _components(*job),
            [(self.errors, _N_NOISE_COMPONENTS), (self._activity, _N_LEVEL_COMPONENTS)],
        )
        self.noise_loadings, self.noise_components = noise
        self._level_loadings, self._level_components = level
        self._total_error = np.zeros(self.n_frames, np.float32)
        for errors, (first, stop) in zip(self.errors, self.spans, strict=True):
            self._total_error[first:stop] += np.abs(errors[first:stop])
        self.specificity = _specificity(self.channels[0])

    def _refit_row(self, row: int) -> None:
        before, frames = slice(*self.spans[row]), self.span([row])
        self.errors[row, before] = self._activity[row, before] = 0.0
        self.spans[row] = frames.start, frames.stop
        for channel in self.channels:
            channel.refit(row, frames)
        activity, at = self.channels[0], (row, frames)
        self.errors[at] = scaled_errors(activity.traces[at], activity.level[at], activity.scale[at])
        self._activity[at] = _z_scored(activity.traces[at])

    def span(self, rows: list[int]) -> slice:
        """Of some rows together, as their traces are now."""
        return span_of((channel.traces for channel in self.channels), rows)

    def samples(self, pair: list[int], frames: slice = slice(None)) -> np.ndarray:
        """Return (channels, 2, frames)."""
        return np.array([channel.traces[pair, frames] for channel in self.channels], float)

    def log_likelihood(self, row: int, n_frames: int) -> float:
        """Of a row as it was last fitted, over so many frames that include its span."""
        n_beyond = n_frames - int(self.spans[row, 1] - self.spans[row, 0])
        return sum(
            channel.log_likelihood[row] + log_likelihood_of_gap(channel.models[row], n_beyond)
            for channel in self.channels
        )

    def noise_without(self, pair: list[int], frames: slice = slice(None)) -> np.ndarray:
        own = self.noise_loadings[pair].T @ self.errors[pair, frames]
        return self.noise_components[:, frames] - own

    def covariates(self, pair: list[int], nearby: np.ndarray, frames: slice) -> Covariates:
        """Return what the other neurons were doing; the most alike of `nearby` count singly."""
        n_frames = frames.stop - frames.start
        if self.n_neurons == 2:
            return Covariates.unknown(n_frames)
        companions = self._companions(pair, nearby[(nearby != pair[0]) & (nearby != pair[1])])
        own_level = self._level_loadings[pair].T @ self._activity[pair, frames]
        regressors = [
            self.noise_without(pair, frames),
            self._level_components[:, frames] - own_level,
            self.errors[companions, frames],
            self._activity[companions, frames],
        ]
        own_error = np.abs(self.errors[pair, frames]).sum(axis=0)
        disturbance = (self._total_error[frames] - own_error) / (self.n_neurons - 2)
        usual = np.float32(median_in_place(disturbance.astype(float), n_frames))
        return Covariates(
            np.concatenate(regressors, dtype=float)[: n_frames // _FRAMES_PER_REGRESSOR],
            np.maximum(disturbance - usual, 0.0, dtype=float),
        )

    def _companions(self, pair: list[int], others: np.ndarray) -> list[int]:
        found = set[int]()
        for row in pair:
            alike = likeness(self.errors, self.spans, row, others)
            best = np.argsort(-alike)[:_N_COMPANIONS]
            found.update(others[best[alike[best] > _SURE_CORRELATION]].tolist())
        return sorted(found)


@kernel
def likeness(errors: np.ndarray, spans: np.ndarray, row: int, others: np.ndarray) -> np.ndarray:
    """The correlation of a row's errors with each of the others', in standard errors."""
    scores = np.zeros(len(others))
    for index, other in enumerate(others):
        first, stop = max(spans[row, 0], spans[other, 0]), min(spans[row, 1], spans[other, 1])
        total = np.float32(0.0)
        for t in range(stop - first):
            total += errors[row, np.uint64(first + t)] * errors[other, np.uint64(first + t)]
        scores[index] = total / math.sqrt(max(stop - first, 1))
    return scores


def _specificity(channel: Channel) -> np.ndarray:
    """Per frame, from 0 to 1: how much less a break in two traces means because many have one.

    Among many neurons hit by one flash or stimulus, some two will seem to have changed places.
    """
    some = slice(None, None, -(-len(channel.traces) // _MOST_PEERS))
    errors = np.nan_to_num(np.abs(channel.traces[some] - channel.level[some]) / channel.scale[some])
    if len(errors) < CROWD:
        return np.ones(errors.shape[1])
    rank = min(max(CROWD + 2, len(errors) // 5), len(errors))  # more than the pair itself
    of_crowd = np.partition(errors, -rank, axis=0)[-rank].astype(float)
    doubt = _CROWD_POWER * np.log(np.maximum(of_crowd / _CALM_ERROR, 1.0))
    # A swap could start a frame early or late, and pass that frame off as an outlier.
    beside = np.maximum(np.r_[doubt[1:], 0.0], np.r_[0.0, doubt[:-1]]) / 2
    return np.exp(-np.maximum(doubt, beside)) + 1e-40  # never impossible


def scaled_errors(trace: np.ndarray, level: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return prediction errors with unit variance, and 0 where the sample is missing."""
    return _z_scored(np.clip((trace - level) / scale, -_CLIP, _CLIP, dtype=np.float32))


@kernel
def _z_scored(values: np.ndarray) -> np.ndarray:
    n_present, total, squares = 1e-9, 0.0, 1e-20
    for value in values:
        if not math.isnan(value):
            n_present, total = n_present + 1, total + value
    scores = np.zeros(len(values), np.float32)
    for t, value in enumerate(values):
        if not math.isnan(value):
            scores[t] = value - total / n_present
            squares += scores[t] ** 2
    for t in range(len(values)):
        scores[t] /= math.sqrt(squares / len(values))
    return scores


def _components(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the loadings and time courses of the principal components that stand out."""
    n_neurons, n_frames = values.shape
    if n_neurons <= _LARGEST_DENSE:
        strengths, directions = np.linalg.eigh(values @ values.T)
    else:
        directions, singular, _ = svds(values, k=most, tol=1e-2, random_state=0)
        strengths = singular**2
    order = np.argsort(-strengths)[: min(most, n_neurons // 4)]
    noise_edge = (np.sqrt(n_frames) + np.sqrt(n_neurons)) ** 2  # Marchenko and Pastur
    loadings = directions[:, order[strengths[order] > noise_edge]]
    return loadings, loadings.T @ values
