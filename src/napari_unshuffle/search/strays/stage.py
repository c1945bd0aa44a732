"""The stage as a whole: corrected traces in, the probability that each sample is a stray out."""

import numpy as np
from scipy.special import softmax

from napari_unshuffle.compiled import kernel
from napari_unshuffle.search.strays.edges import sharpness_of
from napari_unshuffle.search.strays.stretches import stretches_of
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.units import usual_step

# How many strays a track that has any may have, each as likely as the others.
_COUNTS = (1.0, 4.0, 16.0)
_FEWEST_WITNESSES, _WITNESS_SHARE = 3, 0.02  # so many do not jump in one frame by chance
_CALM = 2.0  # standard errors


def stray_probabilities(traces: np.ndarray, workers: Workers) -> np.ndarray:
    """`traces` is (neurons, frames) in single precision, and so is the result."""
    n_neurons, n_frames = traces.shape
    sharpness = np.array(workers.map(sharpness_of, traces))
    unrest, everyone = _unrest(sharpness), np.arange(n_neurons)

    def weigh(row: int) -> tuple[float, np.ndarray]:
        found = stretches_of(traces, row, sharpness[row] / unrest, usual_step(traces[row]), everyone)
        first, stop, evidence = np.array(found).reshape(-1, 3).T
        each = [_posterior(first.astype(int), stop.astype(int), evidence + np.log(count / n_frames), n_frames) for count in _COUNTS]
        scores = np.array([score for score, _ in each]) - _COUNTS
        sharpness[row] = softmax(scores) @ np.array([chance for _, chance in each])
        return np.logaddexp.reduce(scores) - np.log(len(_COUNTS))

    evidence = np.array(workers.map(weigh, range(n_neurons)))
    from scipy.special import expit
    has_any = np.zeros(n_neurons)
    for _ in range(5):
        has_any = expit(evidence + np.log((1 + has_any.sum() - has_any) / n_neurons))
    return sharpness * has_any[:, None].astype(np.float32)


def _unrest(sharpness: np.ndarray) -> np.ndarray:
    """Per frame, 1 or more: a flash, a stimulus or a seam makes many traces jump at once."""
    rank = min(_FEWEST_WITNESSES + int(_WITNESS_SHARE * len(sharpness)), len(sharpness))
    of_crowd = np.partition(np.abs(sharpness), -rank, axis=0)[-rank]
    return np.maximum(of_crowd / max(np.quantile(of_crowd, 0.9), _CALM), 1).astype(np.float32)


@kernel
def _posterior(
    first: np.ndarray, stop: np.ndarray, odds: np.ndarray, n_frames: int
) -> tuple[float, np.ndarray]:
    """Sum over all sets of stretches that do not touch. Return their log odds, and each frame's chance."""
    before, after = np.full(n_frames + 2, -np.inf), np.zeros(n_frames + 2)
    before[0], index = 0.0, 0
    for t in range(n_frames + 1):
        before[t + 1] = np.logaddexp(before[t + 1], before[t])
        while index < len(first) and first[index] == t:
            before[stop[index] + 1] = np.logaddexp(before[stop[index] + 1], before[t] + odds[index])
            index += 1
    change = np.zeros(n_frames + 1)
    for t in range(n_frames, -1, -1):
        after[t] = after[t + 1]
        while index and first[index - 1] == t:
            index -= 1
            onward = odds[index] + after[stop[index] + 1]
            after[t] = np.logaddexp(after[t], onward)
            chance = np.exp(before[t] + onward - before[-1])
            change[t] += chance
            change[stop[index]] -= chance
    return before[-1], np.cumsum(change)[:-1]
