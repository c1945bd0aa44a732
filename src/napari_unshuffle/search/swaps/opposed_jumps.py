"""The sign of a swap that no gain or offset hides: two rows jump at once, opposite ways."""

import math

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.spans import coexisting, overlaps
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.tissue.neighbours import Neighbours, Pair

_JUMP = 2.5  # noise scales; a smaller error is common
_TAIL_POWER = 3.0  # by which larger errors become rarer
_LEAST_EVIDENCE = 2.0  # nats; screening only saves time
_LEAST_SPECIFICITY = 0.01  # in a frame with less, the jump is the crowd's
_N_PARTNERS = 3  # per neuron: without the units, the true one is less surely the best
_SPANS = (1, 2, 4)  # frames; the shortest places a step, and the longest sees it through noise
_REACH, _LEAST_REACH = 1 / 24, 25  # of the frames, and in frames: a block of the statistics


def opposed_pairs(
    population: Population, neighbours: Neighbours, workers: Workers
) -> list[tuple[int, int, float]]:
    """Return each neuron, its partners by how well their jumps oppose its own, and the evidence."""
    spans, jumps = population.spans, np.zeros(population.errors.shape, np.float32)
    rates = np.zeros((population.n_neurons, 2))  # up and down, per frame

    def measure(chunk: np.ndarray) -> None:
        for row in chunk:
            frames = slice(*spans[row])
            jumps[row, frames] = own = _jumps(population, row, frames)
            rates[row] = own[own > 0].sum() / len(own), -own[own < 0].sum() / len(own)

    workers.map(measure, chunks(population.n_neurons))

    def screen(chunk: np.ndarray) -> list[tuple[int, int, float]]:
        pairs = []
        for a in chunk:
            rows, frames = coexisting(spans, a, neighbours.of(a)), np.flatnonzero(jumps[a] != 0)
            rows = rows[rows != a]
            by_chance = overlaps(spans, a, rows) * (rates[rows] @ rates[a, ::-1])
            scores = _opposition(jumps, a, rows, frames) - by_chance
            best = np.argsort(-scores)[:_N_PARTNERS]
            pairs += [(a, rows[i], scores[i]) for i in best if scores[i] > _LEAST_EVIDENCE]
        return pairs

    return [pair for pairs in workers.map(screen, chunks(population.n_neurons)) for pair in pairs]


def well_matched(opposed: list[tuple[int, int, float]]) -> list[Pair]:
    """Those that are one neuron's best, or among the best of both. A swap shows in both alike."""
    named, best = {(a, b) for a, b, _ in opposed}, {a: b for a, b, _ in reversed(opposed)}
    return [(a, b) for a, b, _ in opposed if best[a] == b or (b, a) in named]


@kernel
def _opposition(jumps: np.ndarray, a: int, others: np.ndarray, frames: np.ndarray) -> np.ndarray:
    scores = np.zeros(len(others))
    for index, b in enumerate(others):
        for t in frames:
            scores[index] += max(-jumps[a, t] * jumps[b, t], 0.0)
    return scores


def likely_switches(population: Population, pair: Pair, span: slice) -> list[np.ndarray]:
    """Sets of frames at which a pair may switch: all its opposed jumps, and the clearest few."""
    both = _jumps(population, pair[0], span) * _jumps(population, pair[1], span)
    frames = np.flatnonzero(both < 0)
    frames = span.start + frames[np.argsort(both[frames], kind="stable")]
    return [frames, frames[:2], frames[:1]]


def sharpened(population: Population, pair: Pair, window: slice) -> slice:
    """Move each end of a rough window to the nearby frame where the two levels part most."""
    traces, n_frames = population.channels[0].traces[list(pair)], population.n_frames
    opposition = np.zeros(n_frames)
    for span in _SPANS:
        weights = np.repeat([1.0, -1.0], span)
        steps = np.array([np.convolve(trace, weights)[span - 1 : -span] for trace in traces])
        steps = np.nan_to_num(steps)
        opposition -= np.prod(steps / (np.abs(steps).mean(axis=1, keepdims=True) + 1e-12), axis=0)
    reach, ends = max(int(_REACH * n_frames), _LEAST_REACH), []
    for end in window.start, window.stop:
        near = np.arange(max(end - reach, _SPANS[-1]), min(end + reach, n_frames - _SPANS[-1]))
        ends.append(end if end == n_frames else int(near[opposition[near].argmax()]))
    return slice(*ends) if ends[0] < ends[1] else window


def _jumps(population: Population, row: int, frames: slice) -> np.ndarray:
    channel, at = population.channels[0], (row, frames)
    expected = channel.level[at], channel.scale[at]
    return _signed_surprises(channel.traces[at], *expected, population.specificity[frames])


@kernel
def _signed_surprises(
    trace: np.ndarray, level: np.ndarray, scale: np.ndarray, specificity: np.ndarray
) -> np.ndarray:
    """The root of each step's surprise in nats, with its sign; or 0."""
    jumps = np.zeros(len(trace), np.float32)
    for t in range(1, len(trace)):
        error, bar = trace[t] - level[t], _JUMP * scale[t]
        # After a jump the model errs for a while, though the trace has stopped.
        step = (trace[t] - trace[t - 1]) * math.copysign(1.0, error)
        if abs(error) > bar and step > bar and specificity[t] > _LEAST_SPECIFICITY:
            surprise = 1 + _TAIL_POWER * math.log(min(abs(error), step) / bar)
            jumps[t] = math.copysign(math.sqrt(surprise), error)
    return jumps
