"""Turn the search's findings into episodes, with a confidence for each and for every sample."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, is_moved, true_runs
from napari_unshuffle.search.confidence import WORTH_SUGGESTING, Curve
from napari_unshuffle.search.swaps.findings import Finding
from napari_unshuffle.solver.pair_fit import exchange
from napari_unshuffle.tissue.neighbours import Pair

_MOST_CURVES = 2  # for short swaps and for lasting ones


class Scale(NamedTuple):
    curve: Callable[[int], Curve]  # for an episode of so many frames
    min_confidence: float


def list_episodes(
    traces: np.ndarray, sure: list[Finding], doubtful: list[Finding], scale: Scale
) -> tuple[list[Episode], np.ndarray, dict[Pair, np.ndarray]]:
    """Return the episodes in order, the confidence per sample, and each pair's probabilities."""
    # Only the rows that a finding names are worked on, and they keep their order.
    rows = sorted({row for finding in sure + doubtful for row in finding.pair})
    place = {row: index for index, row in enumerate(rows)}
    certainty = np.ones(traces.shape, np.float32)
    sure, doubtful = (
        [f._replace(pair=(place[f.pair[0]], place[f.pair[1]])) for f in findings]
        for findings in (sure, doubtful)
    )
    values = np.where(np.isfinite(traces[rows]), traces[rows], np.float32(np.nan))
    episodes, certainty[rows], probabilities = _among(values, sure, doubtful, scale)
    episodes = [e._replace(a=rows[e.a], b=rows[e.b]) for e in episodes]
    return episodes, certainty, {(rows[a], rows[b]): p for (a, b), p in probabilities.items()}


def _among(
    traces: np.ndarray, sure: list[Finding], doubtful: list[Finding], scale: Scale
) -> tuple[list[Episode], np.ndarray, dict[Pair, np.ndarray]]:
    # Make the sure exchanges: `source` is the assignment, and `certainty` moves with the samples.
    n_neurons, n_frames = traces.shape
    source = np.repeat(np.arange(n_neurons, dtype=np.int32)[:, None], n_frames, axis=1)
    certainty = np.ones(traces.shape, np.float32)
    probabilities: dict[Pair, np.ndarray] = {}
    for finding in sure:
        rows, probability = list(finding.pair), finding.probability
        source[rows] = exchange(source[rows], finding.swapped)
        certainty[rows] = exchange(certainty[rows], finding.swapped)
        certainty[rows] *= np.where(finding.swapped, probability, 1 - probability)
    _name_by_majority(source, certainty)

    # Findings may undo each other, so the episodes are read off the result.
    episodes: list[Episode] = []
    for pair, swapped, values in _peel(source, traces, [finding.pair for finding in sure]):
        sureness = certainty[list(pair)].min(axis=0).astype(float)
        probabilities[pair] = np.where(swapped, sureness, 1 - sureness)
        episodes[:0] = _episodes(pair, swapped, probabilities[pair], values, scale)
    for pair, swapped, probability, _ in doubtful:
        certainty[list(pair)] *= 1 - probability
        is_unswapped = probabilities.get(pair, 0) <= 0.5
        offered = swapped & (probability > WORTH_SUGGESTING) & is_unswapped
        found = list(_episodes(pair, offered, probability, traces[list(pair)], scale))
        if found:
            probabilities[pair] = np.maximum(probabilities.get(pair, 0), probability)
        episodes += found

    @lru_cache(_MOST_CURVES)  # a pair's episodes come together
    def chances(pair: Pair, curve: Curve) -> np.ndarray:
        return curve.of_probability(probabilities[pair])

    for a, b, first, last, _, status in episodes:
        frames = slice(first, last + 1)
        right = chances((a, b), scale.curve(last + 1 - first))[frames]
        certainty[a, frames] = certainty[b, frames] = right if status == APPLIED else 1 - right
    return episodes, certainty, probabilities


def _name_by_majority(source: np.ndarray, certainty: np.ndarray) -> None:
    """Reorder the rows so that each neuron keeps the name that it has in most frames."""
    n_neurons, n_frames = source.shape
    moved = is_moved(source)
    rows = np.flatnonzero(moved.any(axis=1))
    if (moved.sum(axis=1) <= n_frames / 2).all():
        return
    counts = np.array([np.bincount(source[row], minlength=n_neurons)[rows] for row in rows])
    names = rows[scipy.optimize.linear_sum_assignment(counts, maximize=True)[1]]
    for row in rows[names != rows]:  # What did not move now does, on the strength of what did.
        np.minimum(certainty[row], certainty[row, moved[row]].mean(), out=certainty[row])
    source[names], certainty[names] = source[rows], certainty[rows]


def _peel(
    source: np.ndarray, traces: np.ndarray, pairs: list[Pair]
) -> Iterator[tuple[Pair, np.ndarray, np.ndarray]]:
    """Undo `source` by the fewest exchanges, last first; yield pair, frames and samples."""
    frames = np.arange(source.shape[1])

    def further_pairs() -> Iterator[Pair]:
        for row in range(len(source)):
            while (others := source[row][source[row] != row]).size:
                yield row, int(np.bincount(others).argmax())  # the lower rows are done

    for candidates in (reversed(dict.fromkeys(pairs)), further_pairs()):
        for a, b in candidates:
            swapped = _in_one_cycle(source, a, b)
            if swapped.any():
                yield (a, b), swapped, traces[source[[a, b]], frames]
                source[[a, b]] = exchange(source[[a, b]], swapped)


def _in_one_cycle(source: np.ndarray, a: int, b: int) -> np.ndarray:
    """The frames in which an exchange of rows `a` and `b` brings the permutation nearer to none."""
    together = np.zeros(source.shape[1], bool)
    frames, row = np.arange(source.shape[1]), source[a]
    while len(frames):
        together[frames[row == b]] = True
        going = (row != a) & (row != b)
        frames, row = frames[going], source[row[going], frames[going]]
    return together


def _episodes(
    pair: Pair, swapped: np.ndarray, probability: np.ndarray, values: np.ndarray, scale: Scale
) -> Iterator[Episode]:
    # A frame counts by how much the exchange changes the traces there.
    change = np.subtract(*values, dtype=float) ** 2
    missing = np.isnan(values)
    change[missing.any(axis=0)] = np.nansum(change) / len(change)
    change[missing.all(axis=0)] = 0.0
    spans, weights = true_runs(swapped), change + 1e-12 * change.mean() + 1e-300

    def by_run(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * swapped, spans[:, 0])

    has_samples = by_run(~missing.all(axis=0)) > 0
    mean_probability = (by_run(weights * probability) / by_run(weights))[has_samples]
    confidences = cache(lambda curve: curve.of_probability(mean_probability).tolist())
    for index, (first, last) in enumerate(spans[has_samples].tolist()):
        confidence = confidences(scale.curve(last + 1 - first))[index]
        status = APPLIED if confidence >= scale.min_confidence else SUGGESTED
        yield Episode(*pair, first, last, confidence, status)
