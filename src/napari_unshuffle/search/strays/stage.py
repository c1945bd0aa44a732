"""The stage as a whole: corrected traces in, the probability that each sample is a stray out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_unshuffle.correction import APPLIED, Stray, true_runs
from napari_unshuffle.neuron.trace_model import standardised
from napari_unshuffle.search.confidence import CURVES, DOUBTFUL_AT_BEST, WORTH_SUGGESTING
from napari_unshuffle.search.strays.jumps import sharpness_of
from napari_unshuffle.search.strays.posterior import weigh_stretches
from napari_unshuffle.search.strays.stretches import stretches_of
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.tissue.neighbours import Neighbours, near_pairs
from napari_unshuffle.units import usual_step

_FEWEST_PEERS, _PEER_SHARE = 3, 0.02  # so many do not jump in one frame by chance
_CALM = 2.0  # standard errors
_COMMOTION = 2.0  # times the usual disturbance: a stretch between two such frames is the crowd's
_FRAMES_AT_ONCE = 128  # so that no copy of the whole recording is made
_FEW_ROWS = 200  # comparing them all is quicker than finding their neighbours
_ROUNDS = 5  # in which tracks with strays make others likelier


class Cleaned(NamedTuple):
    """The rows to search, as the stages before leave them. All three are (rows, frames)."""

    traces: np.ndarray
    tracks: np.ndarray  # of the input, that each sample came from
    confidence: np.ndarray


def find_strays(
    cleaned: Cleaned, places: np.ndarray | None, workers: Workers, *, is_followed: bool
) -> list[Stray]:
    """Return the stretches in which a row is not on its neuron, each by its track as tracked.

    The model: calcium rises fast but cannot fall fast, so a stray is a stretch between two opposite
    jumps, at a level that the neuron seldom has or as a copy of another row. `jumps.py` finds the
    jumps, `stretches.py` weighs each stretch, and `posterior.py` sums over the sets of stretches.

    `places` is (rows, some frames, axes), and narrows whose neuron a row could stray onto. Where
    positions have followed the neurons, a stray that is left is only suggested.
    """
    n_rows = len(cleaned.traces)
    if n_rows < 2:
        return []
    workers.report(0.0, "Looking for strays")
    neighbours = Neighbours.everyone(n_rows)
    if places is not None and n_rows > _FEW_ROWS:
        neighbours = Neighbours.of_pairs(near_pairs(places, workers.map)[0], n_rows)
    chances = stray_probabilities(standardised(cleaned.traces, np.float32), neighbours, workers)
    strays, at_best = [], DOUBTFUL_AT_BEST if is_followed else 1.0
    for row in np.flatnonzero(chances.max(axis=1) > 0.5):
        workers.check()
        for frames in _pieces(chances[row] > 0.5, cleaned.traces[row], cleaned.tracks[row]):
            of_stray = CURVES["stray by signal"].of_probability(np.median(chances[row, frames]))
            confidence = min(float(of_stray * cleaned.confidence[row, frames].mean()), at_best)
            track = int(cleaned.tracks[row, frames[0]])
            strays.append(Stray(track, int(frames[0]), int(frames[-1]), confidence, APPLIED))
    return [stray for stray in strays if stray.confidence > WORTH_SUGGESTING]


def _pieces(is_stray: np.ndarray, trace: np.ndarray, tracks: np.ndarray) -> Iterator[np.ndarray]:
    """The frames with a sample in each flagged run, split where their track changes."""
    for first, last in true_runs(is_stray).tolist():
        frames = first + np.flatnonzero(np.isfinite(trace[first : last + 1]))
        if len(frames):
            yield from np.split(frames, np.flatnonzero(np.diff(tracks[frames])) + 1)


def stray_probabilities(traces: np.ndarray, neighbours: Neighbours, workers: Workers) -> np.ndarray:
    """`traces` is (neurons, frames) in single precision, and so is the result."""
    n_neurons, n_frames = traces.shape
    sharpness, spans = np.zeros(traces.shape, np.float32), np.empty((n_neurons, 2), np.int64)

    def measure(rows: np.ndarray) -> None:
        for row in rows:
            missing = np.isnan(traces[row])
            spans[row] = first, stop = missing.argmin(), n_frames - missing[::-1].argmin()
            sharpness[row, first:stop] = sharpness_of(traces[row, first:stop])

    workers.map(measure, chunks(n_neurons))
    disturbance = _disturbance(sharpness, workers)
    sharpness /= disturbance
    is_shared = np.concatenate([[True], disturbance[1:] > _COMMOTION, [True]])
    chances = sharpness  # A row's sharpness is needed only until its chances are known.

    def weigh(row: int) -> float:
        step = usual_step(traces[row, slice(*spans[row])])
        listed = stretches_of(traces, spans, row, sharpness[row], step, neighbours.of(row))
        found = np.array(listed).reshape(-1, 3)
        stretches = found[:, :2].astype(int)
        is_own = ~is_shared[stretches].all(axis=1)
        stretches, evidence = stretches[is_own], found[is_own, 2]
        at_start, at_end = np.append(sharpness[row], 0)[stretches.T]
        is_hump = at_start > at_end
        return weigh_stretches(stretches, evidence, is_hump, chances[row])

    evidence = np.array(workers.map(weigh, range(n_neurons)))
    has_any = np.zeros(n_neurons)  # the probability that each row strays at all
    for _ in range(_ROUNDS):
        # About one track strays in a recording, or as many as have been found.
        has_any = expit(evidence + np.log((1 + has_any.sum() - has_any) / n_neurons))
    chances *= has_any[:, None]
    return chances


def _disturbance(sharpness: np.ndarray, workers: Workers) -> np.ndarray:
    """Per frame, 1 or more: a flash, a stimulus or a seam makes many traces jump at once."""
    rank = min(_FEWEST_PEERS + int(_PEER_SHARE * len(sharpness)), len(sharpness))

    def among_rows(first: int) -> np.ndarray:
        sizes = np.abs(sharpness[:, first : first + _FRAMES_AT_ONCE].T, order="C")
        return np.sort(sizes)[:, -rank].copy()

    firsts = range(0, sharpness.shape[1], _FRAMES_AT_ONCE)
    of_crowd = np.concatenate(workers.map(among_rows, firsts))
    return np.maximum(of_crowd / max(np.quantile(of_crowd, 0.9), _CALM), 1)
