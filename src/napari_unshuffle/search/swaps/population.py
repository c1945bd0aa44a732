"""What the neurons of a recording have in common, which says who is who."""

import math

import numpy as np
from scipy.sparse.linalg import svds

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron.trace_model import Surroundings, TraceModel, fit_trace, predict_trace
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.affine import CROWD

# More than these added almost nothing to the likelihood of real recordings.
_N_NOISE_COMPONENTS, _N_LEVEL_COMPONENTS, _N_COMPANIONS = 8, 4, 2
_CLIP = 4.0  # noise scales: beyond this an error is one neuron's event, not shared noise
_SURE_CORRELATION = 4.0  # standard errors
_FRAMES_PER_REGRESSOR = 20  # the usual guard against overfitting
_MOST_WITNESSES = 500  # neurons; more would not sharpen a quantile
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
        self._alone = Surroundings.unknown(traces.shape[1])

    def refit(self, row: int) -> None:
        trace = self.traces[row].astype(float)
        model = fit_trace(trace, self._alone)
        self.models[row] = model._replace(offset=self._alone.unrest)  # all zeros: share them
        self.level[row], self.scale[row], _ = predict_trace(model, trace, self._alone.unrest)


class Population:
    """All channels of a recording, the activity first, and the activity's shared components."""

    def __init__(self, channels: list[np.ndarray]) -> None:
        self.channels = [Channel(traces) for traces in channels]
        self.n_neurons, self.n_frames = channels[0].shape
        self.errors, self._activity = np.zeros((2, *channels[0].shape), np.float32)

    def refit(self, rows: list[int], workers: Workers) -> None:
        """Bring everything up to date after the traces in `rows` have changed."""
        workers.map(self._refit_row, rows)
        noise, level = workers.map(
            lambda job: _components(*job),
            [(self.errors, _N_NOISE_COMPONENTS), (self._activity, _N_LEVEL_COMPONENTS)],
        )
        self.noise_loadings, self.noise_components = noise
        self._level_loadings, self._level_components = level
        self._total_error = sum(np.abs(errors) for errors in self.errors)
        self.calm = _calm(self.channels[0])

    def _refit_row(self, row: int) -> None:
        for channel in self.channels:
            channel.refit(row)
        first = self.channels[0]
        self.errors[row] = scaled_errors(first.traces[row], first.level[row], first.scale[row])
        self._activity[row] = _z_scored(first.traces[row])

    def samples(self, pair: list[int]) -> np.ndarray:
        """Return (channels, 2, frames)."""
        return np.array([channel.traces[pair] for channel in self.channels], float)

    def noise_without(self, pair: list[int]) -> np.ndarray:
        return self.noise_components - self.noise_loadings[pair].T @ self.errors[pair]

    def around(self, pair: list[int], nearby: np.ndarray) -> Surroundings:
        """Return what the other neurons were doing; the most alike of `nearby` count singly."""
        if self.n_neurons == 2:
            return Surroundings.unknown(self.n_frames)
        companions = self._companions(pair, np.setdiff1d(nearby, pair))
        regressors = [
            self.noise_without(pair),
            self._level_components - self._level_loadings[pair].T @ self._activity[pair],
            self.errors[companions],
            self._activity[companions],
        ]
        unrest = (self._total_error - np.abs(self.errors[pair]).sum(axis=0)) / (self.n_neurons - 2)
        return Surroundings(
            np.vstack(regressors, dtype=float)[: self.n_frames // _FRAMES_PER_REGRESSOR],
            np.maximum(unrest - np.median(unrest), 0.0, dtype=float),
        )

    def _companions(self, pair: list[int], others: np.ndarray) -> np.ndarray:
        likeness = self.errors[pair] @ self.errors[others].T / np.sqrt(self.n_frames)
        best = np.argsort(-likeness, axis=1)[:, :_N_COMPANIONS]
        return others[np.unique(best[np.take_along_axis(likeness, best, 1) > _SURE_CORRELATION])]


def _calm(channel: Channel) -> np.ndarray:
    """Per frame, from 0 to 1: how much less a break in two traces means because many have one.

    Among many neurons hit by one flash or stimulus, some two will seem to have changed places.
    """
    some = slice(None, None, -(-len(channel.traces) // _MOST_WITNESSES))
    errors = np.nan_to_num(np.abs(channel.traces[some] - channel.level[some]) / channel.scale[some])
    if len(errors) < CROWD:
        return np.ones(errors.shape[1])
    rank = min(max(CROWD + 2, len(errors) // 5), len(errors))  # the pair itself is no witness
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
