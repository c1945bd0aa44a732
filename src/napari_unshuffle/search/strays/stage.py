"""The stage as a whole: corrected traces in, the probability that each sample is a stray out."""

import numpy as np
from scipy.special import expit, logsumexp, softmax

from napari_unshuffle.compiled import kernel
from napari_unshuffle.correction import APPLIED, Correction, Stray, runs
from napari_unshuffle.neuron.trace_model import standardised
from napari_unshuffle.search.confidence import CURVES, DOUBTFUL_AT_BEST, WORTH_SUGGESTING
from napari_unshuffle.search.strays.edges import sharpness_of
from napari_unshuffle.search.strays.stretches import stretches_of
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.units import usual_step

_COUNTS = np.array([1.0, 4.0, 16.0])  # of the strays in a track that has any; each is as likely
_ONE_SIDED = 0.9  # of a track's strays: it goes back to one place, which is brighter or darker
_FEWEST_WITNESSES, _WITNESS_SHARE = 3, 0.02  # so many do not jump in one frame by chance
_CALM = 2.0  # standard errors
_COMMOTION = 2.0  # times the usual unrest: a stretch between two such frames is the crowd's
_ROUNDS = 5  # in which tracks with strays make others likelier


def find_strays(
    so_far: Correction, rows: np.ndarray, workers: Workers, *, is_followed: bool
) -> list[Stray]:
    """Search `rows` of the cleaned traces.

    A stray is not sure where it may be a swap, or where positions have `is_followed` the neuron.
    """
    if len(rows) < 2:
        return []
    workers.report(0.0, "Looking for strays")
    chances = stray_probabilities(standardised(so_far.cleaned[rows], np.float32), workers)
    strays, at_best = [], DOUBTFUL_AT_BEST if is_followed else 1.0
    for row, chance in zip(rows.tolist(), chances, strict=True):
        for first, last in runs(chance > 0.5).tolist():
            frames = first + np.flatnonzero(np.isfinite(so_far.cleaned[row, first : last + 1]))
            tracks = so_far.assignment[row, frames]
            for own in np.split(frames, np.flatnonzero(np.diff(tracks)) + 1) if len(frames) else ():
                of_stray = CURVES["stray by signal"].of_probability(np.median(chance[own]))
                confidence = float(of_stray * so_far.confidence[row, own].mean())
                track = int(so_far.assignment[row, own[0]])
                span = int(own[0]), int(own[-1])
                strays.append(Stray(track, *span, min(confidence, at_best), APPLIED))
    return [stray for stray in strays if stray.confidence > WORTH_SUGGESTING]


def stray_probabilities(traces: np.ndarray, workers: Workers) -> np.ndarray:
    """`traces` is (neurons, frames) in single precision, and so is the result."""
    n_neurons, n_frames = traces.shape
    sharpness = np.array(workers.map(sharpness_of, traces))
    unrest = _unrest(sharpness)
    sharpness /= unrest
    is_shared = np.concatenate([[True], unrest[1:] > _COMMOTION, [True]])
    chances, everyone = np.empty_like(sharpness), np.arange(n_neurons)

    def weigh(row: int) -> float:
        found = stretches_of(traces, row, sharpness[row], usual_step(traces[row]), everyone)
        spans, evidence = np.hsplit(np.reshape(found, (-1, 3)), [2])
        is_own = ~is_shared[spans.astype(int)].all(axis=1)
        spans, evidence = spans[is_own].astype(int), evidence[is_own, 0]
        is_hump = np.subtract(*np.append(sharpness[row], 0)[spans.T]) > 0
        each = [
            _posterior(spans, evidence + np.log(2 * share * count / n_frames), n_frames)
            for count in _COUNTS
            for share in (np.where(is_hump == side, _ONE_SIDED, 1 - _ONE_SIDED) for side in (0, 1))
        ]
        scores = np.array([score for score, _ in each]) - np.repeat(_COUNTS, 2)
        chances[row] = softmax(scores) @ np.array([chance for _, chance in each])
        return logsumexp(scores) - np.log(len(each))

    evidence, has_any = np.array(workers.map(weigh, range(n_neurons))), np.zeros(n_neurons)
    for _ in range(_ROUNDS):
        # About one track strays in a recording, or as many as have been found.
        has_any = expit(evidence + np.log((1 + has_any.sum() - has_any) / n_neurons))
    chances *= has_any[:, None]
    return chances


def _unrest(sharpness: np.ndarray) -> np.ndarray:
    """Per frame, 1 or more: a flash, a stimulus or a seam makes many traces jump at once."""
    rank = min(_FEWEST_WITNESSES + int(_WITNESS_SHARE * len(sharpness)), len(sharpness))
    of_crowd = np.partition(np.abs(sharpness), -rank, axis=0)[-rank]
    return np.maximum(of_crowd / max(np.quantile(of_crowd, 0.9), _CALM), 1)


@kernel
def _posterior(spans: np.ndarray, odds: np.ndarray, n_frames: int) -> tuple[float, np.ndarray]:
    """Sum over all sets of stretches that do not touch: their log odds, and each frame's chance."""
    before, after = np.full(n_frames + 2, -np.inf), np.zeros(n_frames + 2)
    before[0], index = 0.0, 0
    for t in range(n_frames + 1):
        before[t + 1] = np.logaddexp(before[t + 1], before[t])
        while index < len(spans) and spans[index, 0] == t:
            free = spans[index, 1] + 1
            before[free], index = np.logaddexp(before[free], before[t] + odds[index]), index + 1
    change = np.zeros(n_frames + 1)
    for t in range(n_frames, -1, -1):
        after[t] = after[t + 1]
        while index and spans[index - 1, 0] == t:
            index -= 1
            onward = odds[index] + after[spans[index, 1] + 1]
            after[t] = np.logaddexp(after[t], onward)
            chance = np.exp(before[t] + onward - before[-1])
            change[t] += chance
            change[spans[index, 1]] -= chance
    return before[-1], np.cumsum(change)[:-1]
