"""From the evidence for each stretch of a trace to the chance that each frame is in a stray."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel

_COUNTS = (1.0, 4.0, 16.0)  # of the strays in a track that has any; each is as likely
_ONE_SIDED = 0.9  # of a track's strays: it goes back to one place, which is brighter or darker
_N_ACCOUNTS = 2 * len(_COUNTS)


@kernel
def weigh_stretches(
    stretches: np.ndarray, evidence: np.ndarray, is_hump: np.ndarray, chances: np.ndarray
) -> float:
    """Return the evidence that a track strays at all, and fill in each frame's chance if it does.

    `stretches` holds first frames, in order, and the frames after the last.
    """
    n_stretches, n_frames = len(stretches), len(chances)
    following = np.empty(n_stretches, np.int64)  # the first stretch that starts clear of each
    for index in range(n_stretches):
        later = index + 1
        while later < n_stretches and stretches[later, 0] <= stretches[index, 1]:
            later += 1
        following[index] = later
    odds = np.empty(n_stretches)
    before, after = np.empty(n_stretches + 1), np.empty(n_stretches + 1)
    in_each, scores = np.empty((_N_ACCOUNTS, n_stretches)), np.empty(_N_ACCOUNTS)
    total = -np.inf
    for account in range(_N_ACCOUNTS):  # a number of strays, and the side that most are on
        count = _COUNTS[account // 2]
        for index in range(n_stretches):
            share = _ONE_SIDED if is_hump[index] == account % 2 else 1 - _ONE_SIDED
            odds[index] = evidence[index] + math.log(2 * share * count / n_frames)
        scores[account] = _posterior(following, odds, before, after, in_each[account]) - count
        total = np.logaddexp(total, scores[account])
    for t in range(n_frames):
        chances[t] = 0.0
    for index in range(n_stretches):
        chance = 0.0
        for account in range(_N_ACCOUNTS):
            chance += math.exp(scores[account] - total) * in_each[account, index]
        for t in range(stretches[index, 0], stretches[index, 1]):
            chances[t] += chance
    return total - math.log(_N_ACCOUNTS)


@inner
def _posterior(
    following: np.ndarray, odds: np.ndarray, before: np.ndarray, after: np.ndarray, out: np.ndarray
) -> float:
    """Sum over all sets of stretches that do not touch: their log odds, and each one's chance."""
    n_stretches = len(odds)
    after[n_stretches], before[0] = 0.0, 0.0
    for index in range(n_stretches - 1, -1, -1):
        after[index] = np.logaddexp(after[index + 1], odds[index] + after[following[index]])
        before[index + 1] = -np.inf
    for index in range(n_stretches):
        with_it, free = before[index] + odds[index], following[index]
        before[index + 1] = np.logaddexp(before[index + 1], before[index])
        before[free] = np.logaddexp(before[free], with_it)
        out[index] = math.exp(with_it + after[free] - after[0])
    return after[0]
