"""`prepare_channels` by samples, for tracks that are too many for a dense array."""

from typing import Any

import numpy as np

from napari_unshuffle.compact import Sparse, stored
from napari_unshuffle.neuron.trace_model import centre_and_spread
from napari_unshuffle.recording import Recording

_MOST_SAMPLED = 100  # tracks; the link between two channels is a property of the set-up
_MOSTLY = 0.99
_WILDEST = 1e6  # spreads: clipping tames fill values


def channels_of(recording: Recording, rows: np.ndarray) -> list[Sparse]:
    """Return the activity first, each channel in the models' units and free of those after it."""
    channels = [Sparse.of(stored(recording, "traces")).take(rows)]
    for name in ("reference", "sizes"):
        # Values that never change, like the sizes of fixed regions, tell nothing.
        if (held := stored(recording, name)) is not None and _changes(values := Sparse.of(held)):
            channels.append(values.take(rows))
    channels = [c.holding(c.values + 0.0) if c.dtype.kind != "f" else c for c in channels]
    for later in reversed(range(1, len(channels))):
        for earlier in range(later):
            channels[earlier] = _without_shared_noise(channels[earlier], channels[later])
    return [_standardised(values) for values in channels]


def _changes(values: Sparse) -> bool:
    known = values.known()
    return bool(np.any((known.values[1:] != known.values[:-1]) & (np.diff(known.rows) == 0)))


def _without_shared_noise(values: Sparse, other: Sparse) -> Sparse:
    """Divide by the power of `other` that cancels the noise that the two have in common."""
    sampled = [x[:: -(-len(values) // _MOST_SAMPLED)] for x in (values, other)]
    if any((x > 0).sum() < _MOSTLY * np.isfinite(x).sum() for x in sampled):
        return values  # a ΔF/F or a z-score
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
    traces: Any = values.by_row()  # gaps play no part
    centre, spread = centre_and_spread(traces)
    scaled = (values.values.astype(float) - centre) / spread
    # Rounding makes the last bits independent of the input's units.
    return values.holding(scaled.clip(-_WILDEST, _WILDEST).astype(np.float32))
