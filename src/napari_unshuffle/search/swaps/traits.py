"""Evidence for a lasting swap from the two neurons' traits.

Traits drift, so a change alone means little. The other neurons show how much each trait changes
between the same two stretches, and a swap must bring both neurons back within that.
"""

from functools import partial
from itertools import combinations

import numpy as np

from napari_unshuffle.neuron.trace_model import Surroundings, fit_trace, predict_trace
from napari_unshuffle.neuron.traits import measure_traits, quantiles, whitening
from napari_unshuffle.search.swaps.population import Population, scaled_errors
from napari_unshuffle.search.swaps.spans import padded
from napari_unshuffle.search.swaps.trait_odds import (
    MEDIAN_SIZE,
    TO_NATS,
    best_partners,
    exchange_odds,
)
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.solver.default.lasting import IdentityTest
from napari_unshuffle.tissue.neighbours import Neighbours

# The scan is quadratic in blocks and only has to land near a swap; the decoder finds its ends.
_MOST_BLOCKS, _SHORTEST_BLOCK = 24, 25
_FEWEST_BLOCKS, _FEWEST_NEURONS = 4, 8  # fewer cannot show what a usual change is
_MOST_WITNESSES = 200  # neurons; more would not sharpen a median
_ENOUGH_WITNESSES = 40  # fewer show only part of what is usual, and count in proportion


class Traits:
    """Each neuron's traits in each block of frames."""

    @staticmethod
    def of(population: Population, workers: Workers) -> "Traits | None":
        n_blocks = min(_MOST_BLOCKS, population.n_frames // _SHORTEST_BLOCK)
        if n_blocks < _FEWEST_BLOCKS or population.n_neurons < _FEWEST_NEURONS:
            return None

        def measure(rows: np.ndarray) -> np.ndarray:
            channels = [channel.traces[rows] for channel in population.channels]
            shared = population.noise_components, population.noise_loadings[rows]
            return measure_traits(channels, population.errors[rows], *shared, n_blocks)

        return Traits(
            population, np.concatenate(workers.map(measure, chunks(population.n_neurons)))
        )

    def __init__(self, population: Population, values: np.ndarray) -> None:
        self._population, self._n_blocks = population, values.shape[2]
        self._length = population.n_frames // self._n_blocks
        witnesses = slice(None, None, -(-len(values) // _MOST_WITNESSES))
        self._whitening = whitening(values[witnesses])
        self._values = self._whitening @ values
        self._witnesses = self._values[witnesses]

    def scan(
        self, neighbours: Neighbours, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each neuron's likeliest partner, the evidence, and the frames (start, stop)."""
        windows, blocks = (
            np.array(list(combinations(range(1, self._n_blocks + 1), 2))),
            np.arange(self._n_blocks),
        )
        within = (windows[:, :1] <= blocks) & (blocks < windows[:, 1:])
        # Running totals give any window's mean, so no windows × neurons × traits array is needed.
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
        alone = Surroundings.unknown(channels.shape[2])
        errors = [
            scaled_errors(x, *predict_trace(fit_trace(x, alone), x, alone.unrest)[:2])
            for x in channels[0]
        ]
        noise, n_frames = self._population.noise_without(pair), self._population.n_frames
        whole, masks = (
            list(padded(channels, frames, n_frames, np.nan)),
            padded(masks, frames, n_frames),
        )
        no_part = np.zeros((2, len(noise)))
        values = measure_traits(
            whole, padded(np.array(errors), frames, n_frames), noise, no_part, self._n_blocks
        )
        values = self._whitening @ values

        share = (
            masks[:, : self._n_blocks * self._length]
            .reshape(len(masks), self._n_blocks, -1)
            .mean(2)
        )
        sides = share > 0.8, share < 0.2  # A block that straddles an end belongs to neither.
        # A pair that is more restless than most may change more.
        usual = quantiles(np.moveaxis(_unrest(self._witnesses, sides), 1, 2), 0.5)[0] + 1e-9
        allowance = np.fmax(_unrest(values, sides).mean(axis=1) / usual, 1.0)[:, None]
        shared, size = (part[:, None] for part in self._usual_change(*sides))
        inside = (_means(values, sides[0]) - shared) / size / allowance
        outside = _means(values, sides[1]) / size / allowance
        odds = [exchange_odds(*both, 0, 1) for both in zip(inside, outside, strict=True)]
        return min(len(self._witnesses) / _ENOUGH_WITNESSES, 1.0) * TO_NATS * np.log(odds)

    def _usual_change(
        self, within: np.ndarray, beyond: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the change that all neurons share, and its usual size: each (sets, traits)."""
        change = np.moveaxis(
            _means(self._witnesses, within) - _means(self._witnesses, beyond), 1, 2
        )
        shared = quantiles(change, 0.5)[0]
        return shared, quantiles(np.abs(change - shared[..., None]), 0.5)[0] / MEDIAN_SIZE + 1e-6


def _means(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Average over each of several sets of blocks: (sets, neurons, traits)."""
    flat = values.reshape(-1, values.shape[2]).T
    missing, blocks = np.isnan(flat), blocks.astype(float)
    with np.errstate(invalid="ignore"):
        if missing.any():
            means = blocks @ np.where(missing, 0.0, flat) / (blocks @ (1.0 - missing))
        else:
            means = blocks / blocks.sum(axis=1, keepdims=True) @ flat
    return means.reshape(len(blocks), *values.shape[:2])


def _unrest(values: np.ndarray, sides: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The deviation of each trait from block to block, within either side."""
    spreads = [_means(values**2, side) - _means(values, side) ** 2 for side in sides]
    weights = [side.mean(axis=1)[:, None, None] for side in sides]
    return np.sqrt(np.maximum(np.sum(np.multiply(spreads, weights), axis=0), 0))
