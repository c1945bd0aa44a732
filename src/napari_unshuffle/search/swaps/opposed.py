"""The sign of a swap that no gain or offset hides: two rows jump at once, opposite ways."""

import numpy as np

from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.tissue.neighbours import Neighbours, Pair

_JUMP = 2.5  # noise scales; a smaller error is common
_TAIL_POWER = 3.0  # by which larger errors become rarer
_LEAST_EVIDENCE = 2.0  # nats; screening only saves time
_N_PARTNERS = 3
_SPANS = (1, 2, 4)  # frames; the shortest places a step, and the longest sees it through noise
_REACH, _LEAST_REACH = 1 / 24, 25  # of the frames, and in frames: a block of the traits


def opposed_pairs(
    population: Population, neighbours: Neighbours, workers: Workers
) -> list[tuple[int, int, float]]:
    """Return each neuron with the partners whose jumps best oppose its own, and the evidence."""
    jumps = _jumps(population, slice(None))
    up, down = np.maximum(jumps, 0), np.maximum(-jumps, 0)
    mean_up, mean_down = up.mean(axis=1), down.mean(axis=1)

    def screen(chunk: np.ndarray) -> list[tuple[int, int, float]]:
        pairs = []
        for a in chunk:
            rows, frames = neighbours.of(a), np.flatnonzero(jumps[a])
            rows = rows[rows != a]
            scores = np.maximum(-jumps[np.ix_(rows, frames)] * jumps[a, frames], 0).sum(axis=1)
            by_chance = mean_up[a] * mean_down[rows] + mean_down[a] * mean_up[rows]
            scores -= population.n_frames * by_chance
            best = np.argsort(-scores)[:_N_PARTNERS]
            pairs += [(a, rows[i], scores[i]) for i in best if scores[i] > _LEAST_EVIDENCE]
        return pairs

    return [pair for pairs in workers.map(screen, chunks(population.n_neurons)) for pair in pairs]


def likely_switches(population: Population, pair: Pair) -> list[np.ndarray]:
    """Sets of frames at which a pair may switch: all its opposed jumps, and the clearest few."""
    first, second = _jumps(population, list(pair))
    frames = np.flatnonzero(first * second < 0)
    frames = frames[np.argsort((first * second)[frames], kind="stable")]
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


def _jumps(population: Population, rows: slice | list[int]) -> np.ndarray:
    """Return (rows, frames): the root of each step's surprise in nats, with its sign; or 0."""
    channel = population.channels[0]
    traces = channel.traces[rows]
    errors = np.nan_to_num((traces - channel.level[rows]) / channel.scale[rows])
    # After a jump the model errs for a while, though the trace has stopped.
    steps = np.nan_to_num(np.diff(traces, prepend=np.float32(np.nan)) / channel.scale[rows])
    sizes = np.minimum(np.abs(errors), steps * np.sign(errors))
    surprise = (sizes > _JUMP) * (1 + _TAIL_POWER * np.log(np.maximum(sizes / _JUMP, 1)))
    return np.sign(errors) * np.sqrt(surprise * (population.calm > 0.01))
