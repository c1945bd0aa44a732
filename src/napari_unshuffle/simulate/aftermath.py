"""A tracker errs first and the traces are processed afterwards: undo that, and do it again."""

import numpy as np

from napari_unshuffle.simulate.activity import EXPRESSION_SPREAD
from napari_unshuffle.units import Normalisation

_BASELINE = 0.2  # the quantile that is commonly taken for F₀
# A raw trace's standard deviation over its baseline, and how much that differs (log-normal).
_CONTRAST, _CONTRAST_SPREAD = 0.25, 0.5


def unnormalised(
    traces: np.ndarray, normalisation: Normalisation, rng: np.random.Generator
) -> np.ndarray:
    """Return raw traces that could have given these. Their true brightness is lost."""
    if normalisation.zero is not None:
        light = traces - normalisation.zero
    else:
        light = np.full(traces.shape, np.nan)
        for row in np.flatnonzero(np.isfinite(traces).any(axis=1)):
            known = traces[row, np.isfinite(traces[row])]
            contrast = _CONTRAST * rng.lognormal(0, _CONTRAST_SPREAD) / (known.std() or 1)
            light[row] = 1 + contrast * (traces[row] - np.quantile(known, _BASELINE))
    return light * rng.lognormal(0, EXPRESSION_SPREAD, (len(traces), 1))


def normalised(raw: np.ndarray, like: np.ndarray, normalisation: Normalisation) -> np.ndarray:
    """Normalise each row of `raw` on its own, to the level of the same row of `like`."""
    result, zero = np.full(raw.shape, np.nan), normalisation.zero
    for row in np.flatnonzero(np.isfinite(raw).any(axis=1) & np.isfinite(like).any(axis=1)):
        x, model = (values[row, np.isfinite(values[row])] for values in (raw, like))
        if zero is None:
            result[row] = model.mean() + (raw[row] - x.mean()) * model.std() / (x.std() or 1)
        else:
            gain = np.quantile(model - zero, _BASELINE) / (np.quantile(x, _BASELINE) or 1)
            result[row] = zero + abs(gain) * raw[row]
    return result


def refilled(traces: np.ndarray, by_holding: bool) -> np.ndarray:
    """Fill the gaps inside each track, with its last value or with a straight line."""
    result = traces.astype(float)
    for trace in result:
        known = np.flatnonzero(np.isfinite(trace))
        if len(known):
            frames = np.arange(known[0], known[-1] + 1)
            if by_holding:
                trace[frames] = trace[known[np.searchsorted(known, frames, side="right") - 1]]
            else:
                trace[frames] = np.interp(frames, known, trace[known])
    return result
