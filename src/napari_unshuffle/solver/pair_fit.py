"""What the two-channel solvers take and return."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import as_numbers

# Fewer frames cannot hold a transient and enough baseline to tell it from the noise.
MIN_FRAMES = 20


@dataclass(frozen=True, eq=False)
class PairFit:
    """The result of `sssr` or `sssr_published`. Each trace keeps the name it has in most frames.

    Attributes
    ----------
    swapped
        (frames,) bool: where the two samples belong to each other's neuron.
    probability
        (frames,): the probability that each frame is swapped.
    fitted
        (2, frames): the model's curve for each neuron, in the input's units.
    event_times
        (events,): in frames, ascending.
    amplitudes
        (2, events): the size of each event in each neuron.
    half_life
        The decay's half-life in frames, as given or as estimated.
    """

    swapped: np.ndarray
    probability: np.ndarray
    fitted: np.ndarray
    event_times: np.ndarray
    amplitudes: np.ndarray
    half_life: float


def checked_pair(pair: ArrayLike, n_events: int | None, half_life: float | None) -> np.ndarray:
    """Check the arguments that both solvers share; return a float copy with NaN for infinities."""
    traces = as_numbers(pair, "traces").astype(float)
    if traces.ndim != 2 or len(traces) != 2:
        raise InputError(f"The pair has shape {traces.shape}. Give an array of 2 × frames.")
    traces[np.isinf(traces)] = np.nan
    n_complete = int(np.isfinite(traces).all(axis=0).sum())
    if n_complete < MIN_FRAMES:
        raise InputError(
            f"The two traces share {n_complete} frames with values. Give at least {MIN_FRAMES}."
        )
    most = (traces.shape[1] - 1) // 2
    if n_events is not None and not (isinstance(n_events, Integral) and 1 <= n_events <= most):
        raise InputError(f"n_events is {n_events!r}. Give a whole number from 1 to {most}.")
    if half_life is not None and not (isinstance(half_life, Real) and 0 <= half_life < np.inf):
        raise InputError(
            f"half_life is {half_life!r}. Give it in frames, 0 for bare spikes, "
            "or None to estimate it."
        )
    return traces


def exchange(pair: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    """Return the pair with its two samples exchanged in the flagged frames."""
    return np.where(swapped, pair[::-1], pair)
