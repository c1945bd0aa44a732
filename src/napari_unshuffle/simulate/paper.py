"""The paper's synthetic signals: two periodic traces, exchanged in random frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.solver.published.signal_model import sensing_matrix

# The paper's set-up: the least gap between events as a share of the period, and their sizes.
MIN_SEPARATION = 0.02
AMPLITUDE_RANGE = (0.5, 1.0)


@dataclass(frozen=True, eq=False)
class PaperPair:
    """One synthetic trial and its truth.

    Attributes
    ----------
    clean, noisy, observed
        (2, frames): without noise, with noise, and with noise and swaps.
    swapped
        (frames,) bool: where `observed` has the two samples exchanged.
    event_times
        (events,): in frames, ascending.
    amplitudes
        (2, events): zero in the neuron that does not own the event.
    half_life
        In frames; 0 for bare spikes.
    """

    clean: np.ndarray
    noisy: np.ndarray
    observed: np.ndarray
    swapped: np.ndarray
    event_times: np.ndarray
    amplitudes: np.ndarray
    half_life: float


def paper_pair(
    seed: int | Sequence[int] = 0,
    *,
    n_frames: int = 121,
    events_per_neuron: tuple[int, int] = (2, 2),
    half_life: float = 7.5,
    snr_db: float = 30.0,
    n_swapped: int = 30,
) -> PaperPair:
    """Draw one trial of the paper's experiments.

    The defaults are the paper's: 4 s at 30 Hz, a half-life of 0.25 s, a quarter of the frames
    swapped. ``snr_db=numpy.inf`` gives no noise.
    """
    n_events = sum(events_per_neuron)
    if n_events * MIN_SEPARATION >= 1:
        raise InputError(
            f"{n_events} events do not fit in one period. Give fewer than {1 / MIN_SEPARATION:.0f}."
        )
    if not 0 <= n_swapped <= n_frames:
        raise InputError(f"n_swapped is {n_swapped}. Give a number from 0 to {n_frames}.")
    rng = np.random.default_rng(seed)
    times = n_frames * _separated_times(rng, n_events)
    owners = rng.permutation(np.repeat([0, 1], events_per_neuron))
    amplitudes = np.zeros((2, n_events))
    amplitudes[owners, np.arange(n_events)] = rng.uniform(*AMPLITUDE_RANGE, n_events)

    clean = amplitudes @ sensing_matrix(times, n_frames, half_life).T
    noise_variance = (clean**2).mean(axis=1, keepdims=True) * 10 ** (-snr_db / 10)
    noisy = clean + np.sqrt(noise_variance) * rng.normal(size=clean.shape)
    swapped = rng.permutation(n_frames) < n_swapped
    return PaperPair(clean, noisy, exchange(noisy, swapped), swapped, times, amplitudes, half_life)


def _separated_times(rng: np.random.Generator, n_events: int) -> np.ndarray:
    # Uniform points on a circle have Dirichlet gaps. Adding the least gap to each gives the same
    # distribution as redrawing until they are apart, and does not stall when there are many.
    gaps = MIN_SEPARATION + (1 - n_events * MIN_SEPARATION) * rng.dirichlet(np.ones(n_events))
    return np.sort((rng.uniform() + np.cumsum(gaps)) % 1)
