"""What makes a neuron itself, measured block by block: level, noise, dynamics and coupling."""

import numpy as np

from napari_unshuffle.neuron.medians import mean_of_known, quantiles


def measure_statistics(
    channels: list[np.ndarray],
    errors: np.ndarray,
    noise: np.ndarray,
    loadings: np.ndarray,
    n_blocks: int,
) -> np.ndarray:
    """Return (neurons, statistics, blocks), NaN where a block is mostly missing.

    `noise` holds the population's shared components, and `loadings` these neurons' part in them.
    """
    length = errors.shape[1] // n_blocks
    activity, *others, errors, noise = (
        values[:, : n_blocks * length].reshape(len(values), n_blocks, length)
        for values in (*channels, errors, noise)
    )
    known = np.isnan(activity).mean(axis=-1) < 0.5
    activity = activity[known]
    low, middle, high = quantiles(activity, 0.15, 0.5, 0.95)
    steps, strides = (np.abs(activity[..., k:] - activity[..., :-k]) for k in (1, 4))
    quiet_step = mean_of_known(np.minimum(steps, 2 * mean_of_known(steps)[..., None])) + 1e-6
    statistics = [
        low,
        np.log(quiet_step),
        np.log((mean_of_known(strides) + 1e-6) / quiet_step),  # how slow the dynamics are
        (high - middle) / (high - low + 1e-6),  # how active the neuron is
        *_couplings(errors, noise, loadings)[:, known],
        *(quantiles(other[known], 0.5)[0] for other in others),
    ]
    values = np.full((len(known), len(statistics), n_blocks), np.nan)
    values.swapaxes(0, 1)[:, known] = statistics
    return values


def whitening(values: np.ndarray) -> np.ndarray:
    """Return the matrix that takes from each statistic what the ones before it explain.

    A bout of activity moves level, noise and dynamics together, and must count only once.
    """
    known = ~np.isnan(values)
    means = np.nansum(values, axis=2, keepdims=True) / np.maximum(known.sum(2, keepdims=True), 1)
    changes = np.where(known, values - means, 0.0).swapaxes(0, 1).reshape(values.shape[1], -1)
    limit = 2 * np.quantile(np.abs(changes), 0.9, axis=1, keepdims=True)  # swaps lie beyond
    changes = changes.clip(-limit, limit)
    covariance = changes @ changes.T / changes.shape[1]
    covariance += np.diag(0.05 * covariance.diagonal() + 1e-12)  # no statistic is wholly explained
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _couplings(errors: np.ndarray, noise: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Correlate each neuron with each shared component, less the neuron's own part in it."""
    product = (errors.swapaxes(0, 1) @ noise.transpose(1, 2, 0)).T  # (components, neurons, blocks)
    own, part = (errors**2).sum(axis=-1), loadings.T[..., None]
    rest = (noise**2).sum(axis=-1)[:, None] - 2 * part * product + part**2 * own
    return (product - part * own) / np.sqrt(np.maximum(own * rest, 1e-12))
