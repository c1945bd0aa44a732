"""Evidence for a lasting swap: two neurons' statistics, such as baseline and noise, change places.

Statistics drift, so a change alone means little. The other neurons, the pair's *peers*, show how
much each one changes between the same two stretches, and a swap must bring both back within that.
"""

from functools import partial
from itertools import combinations

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.medians import quantiles
from napari_unshuffle.neuron.trace_model import Covariates, fit_trace, predict_trace
from napari_unshuffle.neuron.trace_statistics import measure_statistics, whitening
from napari_unshuffle.search.swaps.population import Population, scaled_errors
from napari_unshuffle.search.swaps.spans import coexist, padded
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.solver.default.lasting import IdentityTest
from napari_unshuffle.tissue.neighbours import Neighbours

# The scan is quadratic in blocks and only has to land near a swap; the decoder finds its ends.
_MOST_BLOCKS, _SHORTEST_BLOCK = 24, 25
_FEWEST_BLOCKS, _FEWEST_NEURONS = 4, 8  # fewer cannot show what a usual change is
_MOST_PEERS = 200  # neurons; more would not sharpen a median
_ENOUGH_PEERS = 40  # fewer show only part of what is usual, and count in proportion
DEGREES, MEDIAN_SIZE = 4.0, 0.74  # changes follow Student's t; its median absolute value
TO_NATS = (DEGREES + 1) / 2
_NOTABLE = 2.5  # usual changes; a neuron none of whose statistics moved this far is not scanned


class TraceStatistics:
    """Each neuron's statistics in each block of frames."""

    @staticmethod
    def of(population: Population, workers: Workers) -> "TraceStatistics | None":
        n_blocks = min(_MOST_BLOCKS, population.n_frames // _SHORTEST_BLOCK)
        if n_blocks < _FEWEST_BLOCKS or population.n_neurons < _FEWEST_NEURONS:
            return None

        def measure(rows: np.ndarray) -> np.ndarray:
            channels = [channel.traces[rows] for channel in population.channels]
            shared = population.noise_components, population.noise_loadings[rows]
            return measure_statistics(channels, population.errors[rows], *shared, n_blocks)

        return TraceStatistics(
            population, np.concatenate(workers.map(measure, chunks(population.n_neurons)))
        )

    def __init__(self, population: Population, values: np.ndarray) -> None:
        self._population, self._n_blocks = population, values.shape[2]
        self._length = population.n_frames // self._n_blocks
        peers = slice(None, None, -(-len(values) // _MOST_PEERS))
        self._whitening = whitening(values[peers])
        self._values = self._whitening @ values
        self._peers = self._values[peers]

    def scan(
        self, neighbours: Neighbours, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each neuron's likeliest partner, the evidence, and the frames (start, stop)."""
        windows = np.array(list(combinations(range(1, self._n_blocks + 1), 2)))
        blocks = np.arange(self._n_blocks)
        within = (windows[:, :1] <= blocks) & (blocks < windows[:, 1:])
        # Running totals give any window's mean, so that no array of all windows is needed.
        totals = np.moveaxis(self._values, 2, 0).copy()
        counts = np.cumsum(~np.isnan(totals), axis=0, dtype=np.uint8)
        np.cumsum(np.nan_to_num(totals, copy=False), axis=0, out=totals)

        def scan_some(some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            usual, spans = self._usual_change(within[some], ~within[some]), self._population.spans
            partner, odds, window = best_partners(
                totals, counts, windows[some], *usual, spans, *neighbours
            )
            return partner, odds, some[window]

        found = workers.map(scan_some, chunks(len(windows)))
        partner, odds, window = (np.array(part) for part in zip(*found, strict=True))
        best = odds.argmax(axis=0), np.arange(len(self._values))
        frames = np.where(
            windows == self._n_blocks, self._population.n_frames, windows * self._length
        )
        return partner[best], TO_NATS * np.log(odds[best]), frames[window[best]]

    def test(self, pair: list[int], frames: slice) -> IdentityTest:
        return partial(self._test, pair, frames)

    def _test(
        self, pair: list[int], frames: slice, channels: np.ndarray, masks: np.ndarray
    ) -> np.ndarray:
        """An `IdentityTest`: (channels, 2, frames) and (sets, frames) in, a value per set out."""
        n_frames = self._population.n_frames
        values = self._measure_pair(pair, frames, channels)
        masks = padded(masks, frames, n_frames)[:, : self._n_blocks * self._length]
        share = masks.reshape(len(masks), self._n_blocks, -1).mean(axis=2)
        sides = share > 0.8, share < 0.2  # A block that straddles an end belongs to neither.
        # A pair that is more restless than most may change more.
        usual = quantiles(np.moveaxis(_variability(self._peers, sides), 1, 2), 0.5)[0] + 1e-9
        allowance = np.fmax(_variability(values, sides).mean(axis=1) / usual, 1.0)[:, None]
        shared, size = (part[:, None] for part in self._usual_change(*sides))
        inside = (_means(values, sides[0]) - shared) / size / allowance
        outside = _means(values, sides[1]) / size / allowance
        odds = [exchange_odds(*both, 0, 1) for both in zip(inside, outside, strict=True)]
        weight = min(len(self._peers) / _ENOUGH_PEERS, 1.0)
        return weight * TO_NATS * np.log(odds)

    def _measure_pair(self, pair: list[int], frames: slice, channels: np.ndarray) -> np.ndarray:
        """Return (2, statistics, blocks), for these samples in place of the pair's own."""
        alone, n_frames = Covariates.unknown(channels.shape[2]), self._population.n_frames
        errors = []
        for trace in channels[0]:
            level, scale, _ = predict_trace(fit_trace(trace, alone), trace, alone.disturbance)
            errors.append(scaled_errors(trace, level, scale))
        noise = self._population.noise_without(pair)
        values = measure_statistics(
            channels=list(padded(channels, frames, n_frames, np.nan)),
            errors=padded(np.array(errors), frames, n_frames),
            noise=noise,
            loadings=np.zeros((2, len(noise))),
            n_blocks=self._n_blocks,
        )
        return self._whitening @ values

    def _usual_change(
        self, within: np.ndarray, beyond: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the change that all neurons share, and its usual size: each (sets, statistics)."""
        change = np.moveaxis(_means(self._peers, within) - _means(self._peers, beyond), 1, 2)
        shared = quantiles(change, 0.5)[0]
        return shared, quantiles(np.abs(change - shared[..., None]), 0.5)[0] / MEDIAN_SIZE + 1e-6


def _means(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Average over each of several sets of blocks: (sets, neurons, statistics)."""
    flat = values.reshape(-1, values.shape[2]).T
    missing, blocks = np.isnan(flat), blocks.astype(float)
    with np.errstate(invalid="ignore"):
        if missing.any():
            means = blocks @ np.where(missing, 0.0, flat) / (blocks @ (1.0 - missing))
        else:
            means = blocks / blocks.sum(axis=1, keepdims=True) @ flat
    return means.reshape(len(blocks), *values.shape[:2])


def _variability(values: np.ndarray, sides: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The deviation of each statistic from block to block, within either side."""
    spreads = [_means(values**2, side) - _means(values, side) ** 2 for side in sides]
    weights = [side.mean(axis=1)[:, None, None] for side in sides]
    return np.sqrt(np.maximum(np.sum(np.multiply(spreads, weights), axis=0), 0))


@kernel
def exchange_odds(inside: np.ndarray, outside: np.ndarray, a: int, b: int) -> float:
    """From each (neurons, statistics) mean, in usual changes. `TO_NATS` scales its logarithm."""
    kept = exchanged = 1.0
    for k in range(inside.shape[1]):
        as_is = _misfit(inside[a, k], outside[a, k]) * _misfit(inside[b, k], outside[b, k])
        if as_is == as_is:  # not NaN
            kept *= as_is
            exchanged *= _misfit(inside[a, k], outside[b, k]) * _misfit(inside[b, k], outside[a, k])
    return kept / exchanged


@inner
def _misfit(inside: float, outside: float) -> float:
    squared = (inside - outside) ** 2
    return 1.0 + (1e8 if squared > 1e8 else squared) / DEGREES  # capped, or the product overflows


@kernel
def best_partners(
    totals: np.ndarray,
    counts: np.ndarray,
    windows: np.ndarray,
    shared: np.ndarray,
    size: np.ndarray,
    spans: np.ndarray,
    rows: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each neuron's best partner in any of the windows, their odds, and that window.

    `totals` and `counts` are (blocks, neurons, statistics), and run over the known values.
    """
    _, n_neurons, n_statistics = totals.shape
    partner, odds = np.zeros(n_neurons, np.int64), np.ones(n_neurons)
    where, changed = np.zeros(n_neurons, np.int64), np.zeros(n_neurons, np.bool_)
    within, beyond = np.empty((n_neurons, n_statistics)), np.empty((n_neurons, n_statistics))
    for window in range(len(windows)):
        before, last = windows[window, 0] - 1, windows[window, 1] - 1
        for row in range(n_neurons):
            changed[row] = False
            if not 0 < counts[last, row, 0] - counts[before, row, 0] < counts[-1, row, 0]:
                continue  # A block that lacks the first statistic lacks them all.
            for k in range(n_statistics):
                total = totals[last, row, k] - totals[before, row, k]
                count = float(counts[last, row, k] - counts[before, row, k])
                rest = _mean(totals[-1, row, k] - total, counts[-1, row, k] - count)
                within[row, k] = (_mean(total, count) - shared[window, k]) / size[window, k]
                beyond[row, k] = rest / size[window, k]
                changed[row] |= abs(within[row, k] - beyond[row, k]) > _NOTABLE
        for a in range(n_neurons):
            for index in range(first[a], stop[a] if changed[a] else 0):
                b = rows[index]
                if b <= a or not changed[b] or not coexist(spans, a, b):
                    continue
                here = exchange_odds(within, beyond, a, b)
                for one, other in ((a, b), (b, a)):
                    if here > odds[one]:
                        partner[one], odds[one], where[one] = other, here, window
    return partner, odds, where


@inner
def _mean(total: float, count: float) -> float:
    return total / count if count else np.nan
