"""What the search is given: the activity, the channels that swap with it, and the positions."""

from collections.abc import Callable

import numpy as np

from napari_unshuffle.neuron.trace_model import centre_and_spread, standardised
from napari_unshuffle.recording import Recording
from napari_unshuffle.units import Normalisation, normalisation_of

_MOST_SAMPLED = 100  # neurons; the link between two channels is a property of the set-up
_MOSTLY = 0.99


def prepare_channels(
    recording: Recording, rows: np.ndarray, check: Callable[[], None] = lambda: None
) -> list[np.ndarray]:
    """Return the activity first, each channel in the models' units and free of those after it.

    `check` is called between steps, and may raise to cancel.
    """
    channels = [recording.traces]
    for values in (recording.reference, recording.sizes):
        # Values that never change, like the sizes of fixed regions, took no part in a swap.
        if values is not None and (np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1)).any():
            channels.append(values)
    if len(channels) == 1:
        return [standardised(recording.traces, np.float32, rows)]
    channels = [values[rows] for values in channels]
    for later in reversed(range(1, len(channels))):
        for earlier in range(later):
            check()
            channels[earlier] = _without_shared_noise(channels[earlier], channels[later])
    for index, values in enumerate(channels):
        check()
        channels[index] = standardised(values, np.float32)
    return channels


def prepare_normalisation(recording: Recording, rows: np.ndarray) -> Normalisation | None:
    """How the activity was normalised row by row, if it was, in the models' units."""
    found = normalisation_of(recording.traces)
    if found is None or found.zero is None:
        return found
    centre, spread = centre_and_spread(recording.traces[row] for row in rows)
    return Normalisation((found.zero - centre) / spread)


def prepare_positions(recording: Recording, rows: np.ndarray) -> np.ndarray | None:
    """Return (rows, frames, axes), NaN where unknown; with one frame if no neuron ever moves."""
    if recording.positions is None:
        return None
    given = recording.positions if recording.positions.ndim == 3 else recording.positions[:, None]
    positions = np.empty((len(rows), *given.shape[1:]), np.float32)
    places, moves = np.full((len(rows), 1, given.shape[2]), np.nan, np.float32), False
    for row, path, place in zip(rows, positions, places, strict=True):
        path[:] = given[row]
        is_known = np.logical_and.reduce([np.isfinite(axis) for axis in path.T])
        path[~is_known] = np.nan
        place[:] = path[is_known.argmax()]
        moves = moves or bool((path[is_known] != place).any())
    # Fixed regions have the same place in every frame, whichever neuron is in them.
    return positions if moves else places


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
    result = np.empty(values.shape)
    for trace, shared, out in zip(values, other, result, strict=True):
        with np.errstate(all="ignore"):
            factor = np.where(shared > 0, shared, np.nan) ** power
        # Where `other` is missing, the neuron's usual value of it stands in.
        known = np.sort(factor[~np.isnan(factor)])
        usual = known[len(known) // 2] if len(known) else 1.0
        out[:] = trace / np.where(np.isfinite(factor), factor, usual)
    return result
