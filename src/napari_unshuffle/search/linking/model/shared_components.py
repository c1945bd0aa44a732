"""The time courses that the neurons share: of places, the posture; of the signal, the activity."""

import numpy as np
from scipy.linalg import eigh

from napari_unshuffle.neuron.continuation import N_SHARED
from napari_unshuffle.tissue.spots import Spots

_FEWEST_PEERS = 12  # with fewer, a shared time course is mostly one neuron's own
_MOST_PEERS = 300  # more would not sharpen three components
_MOST_LEVERAGE = 4.0  # times the mean: twice the usual loading
_REWEIGHTINGS = 8


def shared_components(
    spots: Spots, samples: np.ndarray, tracklet: np.ndarray, is_place: bool
) -> np.ndarray:
    """Return (frames, `N_SHARED`): the principal components of the long tracklets."""
    long = np.flatnonzero(np.bincount(tracklet) > spots.n_frames / 2)[:_MOST_PEERS]
    if len(long) < _FEWEST_PEERS:
        return np.zeros((spots.n_frames, N_SHARED))
    own = np.isin(tracklet, long)
    series = np.full((len(long), samples.shape[1], spots.n_frames), np.nan)
    series[np.searchsorted(long, tracklet[own]), :, spots.frame[own]] = samples[own]
    series -= _mean_of_known(series, axis=2)
    if is_place:  # Where the animal is says nothing of its posture.
        series -= _mean_of_known(series, axis=0)
    rows, frames = series.reshape(-1, spots.n_frames), np.arange(spots.n_frames)
    for row in rows:
        known = ~np.isnan(row)
        row[:] = np.interp(frames, frames[known], row[known]) if known.any() else 0.0
    rows -= rows.mean(axis=1, keepdims=True)
    components = _mixtures(rows @ rows.T, samples.shape[1]).T @ rows
    # Loadings on a weaker component are smaller, though less so than the component itself is.
    sizes = components.std(axis=1, keepdims=True) + 1e-12
    return (components / np.sqrt(sizes * sizes[0])).T


def _mixtures(products: np.ndarray, n_axes: int) -> np.ndarray:
    """Each row's part in each component. None may rule one, or its hop would pass for a posture."""
    weights, strongest = np.ones(len(products)), (len(products) - N_SHARED, len(products) - 1)
    for _ in range(_REWEIGHTINGS):
        weighted = weights[:, None] * products * weights
        vectors = eigh(weighted, subset_by_index=strongest, check_finite=False)[1][:, ::-1]
        mixtures = weights[:, None] * vectors
        leverage = (vectors**2).reshape(-1, n_axes * N_SHARED).sum(axis=1)
        excess = np.maximum(leverage / (_MOST_LEVERAGE * leverage.mean()), 1.0)
        if excess.max() == 1:
            break
        weights = weights / np.repeat(np.sqrt(excess), n_axes)
    return mixtures


def _mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    n_known = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    return np.nansum(values, axis=axis, keepdims=True) / np.maximum(n_known, 1)
