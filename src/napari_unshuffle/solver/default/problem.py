"""A pair to unshuffle, with all that is known about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_unshuffle.neuron.trace_model import (
    Covariates,
    Prior,
    TraceModel,
    fit_trace,
    learn_prior,
    predict_trace,
)
from napari_unshuffle.solver.default.decode import SwitchPrior
from napari_unshuffle.solver.pair_fit import MIN_FRAMES


@dataclass(frozen=True, eq=False)
class Problem:
    channels: np.ndarray  # (channels, 2, frames): the activity first, then what swaps with it
    covariates: Covariates
    switch_prior: SwitchPrior
    of_sum: Sequence[tuple[TraceModel, Prior]] = ()  # per channel, once `with_sum` has run
    # Longer runs are left to the slow chain, or the fast one would explain drift with them.
    longest_mean_burst: float = 30.0
    # By channel and samples. Variants of a problem, such as its control, share traces and so fits.
    _fits: dict[tuple[int, bytes], TraceModel] = field(default_factory=dict)
    _likelihoods: dict[bytes, float] = field(default_factory=dict, init=False)

    @property
    def n_frames(self) -> int:
        return self.channels.shape[2]

    @property
    def none(self) -> np.ndarray:
        """The flags of no swap at all."""
        return np.zeros(self.n_frames, bool)

    def with_sum(self) -> "Problem":
        """Step 1: learn the decay, noise and event sizes from the sum, which no swap can alter."""
        of_sum = [
            learn_prior(_mean_of(pair), self._covariates(c)) for c, pair in enumerate(self.channels)
        ]
        return replace(self, of_sum=of_sum, _fits={})

    def during(self, frames: slice) -> "Problem":
        """A stretch, to run fitted models on."""
        covariates = Covariates(*(part[..., frames] for part in self.covariates))
        switch_prior = SwitchPrior(*(part[frames] for part in self.switch_prior))
        return Problem(self.channels[..., frames], covariates, switch_prior)

    def undoing(self, swapped: np.ndarray) -> "Problem":
        """What is left to solve once the flagged frames are put right."""
        if not swapped.any():
            return self
        jump = np.where(np.diff(swapped, prepend=swapped[0]), 1.0, self.switch_prior.jump)
        return replace(
            self,
            channels=self.exchanged(swapped),
            switch_prior=self.switch_prior._replace(jump=jump),
        )

    def exchanged(self, swapped: np.ndarray) -> np.ndarray:
        return np.where(swapped, self.channels[:, ::-1], self.channels)

    def fit(self, swapped: np.ndarray) -> list[TraceModel]:
        """Fit each trace of each channel, with the flagged frames exchanged."""
        pairs = enumerate(self.exchanged(swapped))
        return [self._fit_trace(channel, trace) for channel, pair in pairs for trace in pair]

    def likelihoods(self, models: list[TraceModel], swapped: np.ndarray) -> np.ndarray:
        """Return the log-likelihood of each frame under one assignment."""
        traces = self.exchanged(swapped).reshape(len(models), -1)
        total = np.zeros(self.n_frames)
        for model, trace in zip(models, traces, strict=True):
            total += np.log(predict_trace(model, trace, self.covariates.disturbance).likelihood)
        return total

    def best_likelihood(self, swapped: np.ndarray) -> float:
        """Of one assignment, under models fitted to it."""
        key = np.packbits(swapped).tobytes()
        if key not in self._likelihoods:
            self._likelihoods[key] = self.likelihoods(self.fit(swapped), swapped).sum()
        return self._likelihoods[key]

    def _fit_trace(self, channel: int, trace: np.ndarray) -> TraceModel:
        key = channel, trace.tobytes()
        if key not in self._fits:
            self._fits[key] = fit_trace(trace, self._covariates(channel), self.of_sum[channel][1])
        return self._fits[key]

    def _covariates(self, channel: int) -> Covariates:
        return self.covariates if channel == 0 else self.covariates.bare()


def _mean_of(pair: np.ndarray) -> np.ndarray:
    """The mean of the two; or, if they are hardly ever seen together, whichever is there."""
    mean = pair.mean(axis=0)
    return mean if np.count_nonzero(~np.isnan(mean)) >= MIN_FRAMES else np.fmax(*pair)
