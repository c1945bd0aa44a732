"""What the search is given: the activity, the channels that swap with it, and the positions."""

from collections.abc import Callable

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.neuron.trace_model import centre_and_spread, in_model_units, standardised
from napari_unshuffle.recording import Recording
from napari_unshuffle.units import Normalisation, normalisation_of

_MOST_SAMPLED = 100  # neurons; the link between two channels is a property of the set-up
_MOSTLY = 0.99  # of raw values are positive


def prepare_channels(
    recording: Recording, rows: np.ndarray, check: Callable[[], None] = lambda: None
) -> list[np.ndarray]:
    """Return the activity first, each channel in the models' units and free of those after it.

    `check` is called between steps, and may raise to cancel.
    """
    if all(stored(recording, name) is None for name in ("reference", "sizes")):
        return [standardised(recording.traces, np.float32, rows)]  # with no copy on the way
    return [values[:] for values in channels_of(recording, rows, check)]


def channels_of(
    recording: Recording, rows: np.ndarray, check: Callable[[], None] = lambda: None
) -> list[Sparse]:
    """`prepare_channels` by samples, for tracks that are too many for a dense array."""
    channels = [Sparse.of(stored(recording, "traces")).take(rows)]
    for name in ("reference", "sizes"):
        check()
        # Values that never change, like the sizes of fixed regions, tell nothing.
        if (held := stored(recording, name)) is not None and _changes(values := Sparse.of(held)):
            channels.append(values.take(rows))
    channels = [c.holding(c.values + 0.0) if c.dtype.kind != "f" else c for c in channels]
    for later in reversed(range(1, len(channels))):
        for earlier in range(later):
            check()
            channels[earlier] = _without_shared_noise(channels[earlier], channels[later])
    for index, values in enumerate(channels):
        check()
        channels[index] = _standardised(values)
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


def _changes(values: Sparse) -> bool:
    known = values.known()
    return bool(np.any((known.values[1:] != known.values[:-1]) & (np.diff(known.rows) == 0)))


def _without_shared_noise(values: Sparse, other: Sparse) -> Sparse:
    """Divide by the power of `other` that cancels the noise that the two have in common.

    A misplaced region dims both channels at once, and would count as two signs of a swap. Each
    sample is changed by the same rule, so a swap remains an exchange. Only raw values can be
    treated so; a ΔF/F or a z-score is left as it is.
    """
    sampled = [x[:: -(-len(values) // _MOST_SAMPLED)] for x in (values, other)]
    if any((x > 0).sum() < _MOSTLY * np.isfinite(x).sum() for x in sampled):
        return values
    with np.errstate(all="ignore"):
        steps = [np.diff(np.log(x, dtype=float)) for x in sampled]
        known = np.isfinite(steps[0] + steps[1])
        own, others = (np.where(known, x, 0.0) for x in steps)
        # Weighing by the sign alone keeps a few large steps, such as swaps, from ruling the slope.
        slopes = (own * np.sign(others)).sum(axis=1) / np.abs(others).sum(axis=1)
        slopes = slopes[np.isfinite(slopes)]
        power = np.median(slopes).clip(-1, 1) if len(slopes) else 0.0
        factors = other.holding(np.where(other.values > 0, other.values, np.nan) ** power)
    factor = factors.at(values.keys)
    # Where `other` is missing, the track's usual value of it stands in.
    lacking, by_track = np.flatnonzero(~np.isfinite(factor)), factors.known().by_row()
    tracks, track = np.unique(values.keys[lacking] // values.shape[1], return_inverse=True)
    usual = [np.sort(x)[len(x) // 2] if len(x := by_track[each]) else 1.0 for each in tracks]
    factor[lacking] = np.nan_to_num(usual)[track]
    return values.holding(values.values / factor)


def _standardised(values: Sparse) -> Sparse:
    values = values.finite()
    centre, spread = centre_and_spread(values.by_row())  # gaps play no part
    return values.holding(in_model_units(values.values, centre, spread))
