"""What the search is given: the activity, the channels that swap with it, and the positions."""

import numpy as np

from napari_unshuffle.neuron.trace_model import centre_and_spread, standardised
from napari_unshuffle.neuron.traits import quantiles
from napari_unshuffle.recording import Recording
from napari_unshuffle.units import Normalisation, normalisation_of

_MOST_SAMPLED = 100  # neurons; the link between two channels is a property of the set-up
_MOSTLY = 0.99


def prepare_channels(recording: Recording, rows: np.ndarray) -> list[np.ndarray]:
    """Return the activity first, each channel in the models' units and free of those after it."""
    channels = [recording.traces[rows]]
    for values in (recording.reference, recording.sizes):
        # Values that never change, like the sizes of fixed regions, took no part in a swap.
        if values is not None and (np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1)).any():
            channels.append(values[rows])
    for later in reversed(range(1, len(channels))):
        for earlier in range(later):
            channels[earlier] = _without_shared_noise(channels[earlier], channels[later])
    return [standardised(values, np.float32) for values in channels]


def prepare_normalisation(recording: Recording, rows: np.ndarray) -> Normalisation | None:
    """How the activity was normalised row by row, if it was, in the models' units."""
    found = normalisation_of(recording.traces)
    if found is None or found.zero is None:
        return found
    centre, spread = centre_and_spread(recording.traces[rows])
    return Normalisation((found.zero - centre) / spread)


def prepare_positions(recording: Recording, rows: np.ndarray) -> np.ndarray | None:
    """Return (rows, frames, axes), NaN where unknown; with one frame if no neuron ever moves."""
    if recording.positions is None:
        return None
    positions = recording.positions[rows].astype(np.float32)
    positions[~np.isfinite(positions).all(axis=-1)] = np.nan
    if positions.ndim == 2:
        return positions[:, None]
    # Fixed regions have the same place in every frame, whichever neuron is in them.
    lowest, highest = np.fmin.reduce(positions, axis=1), np.fmax.reduce(positions, axis=1)
    return positions if (highest > lowest).any() else lowest[:, None]


def _without_shared_noise(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Divide by the power of `other` that cancels the noise that the two have in common.

    A misplaced region dims both channels at once, and would count as two signs of a swap. Each
    sample is changed by the same rule, so a swap remains an exchange. Only raw values can be
    treated so; a ΔF/F or a z-score is left as it is.
    """
    some = slice(None, None, -(-len(values) // _MOST_SAMPLED))
    if any((x[some] > 0).sum() < _MOSTLY * np.isfinite(x[some]).sum() for x in (values, other)):
        return values
    with np.errstate(all="ignore"):
        steps = [np.diff(np.log(x[some], dtype=float)) for x in (values, other)]
        known = np.isfinite(steps[0] + steps[1])
        own, others = (np.where(known, x, 0.0) for x in steps)
        # Weighing by the sign alone keeps a few large steps, such as swaps, from ruling the slope.
        slopes = (own * np.sign(others)).sum(axis=1) / np.abs(others).sum(axis=1)
        slopes = slopes[np.isfinite(slopes)]
        power = np.median(slopes).clip(-1, 1) if len(slopes) else 0.0
        factor = np.where(other > 0, other, np.nan) ** power
    # Where `other` is missing, the neuron's usual value of it stands in.
    usual = np.nan_to_num(quantiles(factor, 0.5)[0], nan=1.0)[:, None]
    return values / np.where(np.isfinite(factor), factor, usual)
