"""Evidence for a lasting swap from what makes a neuron itself: level, noise, dynamics, coupling.

These traits drift, so a change alone means little. The other neurons show how much each trait
changes between the same two stretches, and a swap must bring both neurons back within that.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from napari_unshuffle.search.neighbours import Neighbours
from napari_unshuffle.search.population import Population, scaled_errors
from napari_unshuffle.solver.compiled import inner, kernel
from napari_unshuffle.solver.lasting import IdentityTest
from napari_unshuffle.solver.trace_model import Surroundings, fit_trace, predict_trace

# The scan is quadratic in blocks and only has to land near a swap; the decoder finds its ends.
_MOST_BLOCKS, _SHORTEST_BLOCK = 24, 25
_FEWEST_BLOCKS, _FEWEST_NEURONS = 4, 8  # fewer cannot show what a usual change is
_DEGREES, _MEDIAN_SIZE = 4.0, 0.74  # changes follow Student's t; its median absolute value
_TO_NATS = (_DEGREES + 1) / 2


class Traits:
    """Each neuron's traits in each block of frames."""

    @staticmethod
    def of(population: Population) -> "Traits | None":
        n_blocks = min(_MOST_BLOCKS, population.n_frames // _SHORTEST_BLOCK)
        if n_blocks < _FEWEST_BLOCKS or population.n_neurons < _FEWEST_NEURONS:
            return None
        return Traits(population, n_blocks)

    def __init__(self, population: Population, n_blocks: int) -> None:
        self._population = population
        self._edges = np.arange(n_blocks + 1) * population.n_frames // n_blocks
        channels = [channel.traces for channel in population.channels]
        shared = population.noise_components, population.noise_loadings
        self._values = self._measure(channels, population.errors, *shared)

    def scan(self, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each neuron's likeliest partner, the evidence, and the frames (start, stop)."""
        n_neurons, blocks = self._population.n_neurons, np.arange(len(self._edges) - 1)
        partner, odds = np.zeros(n_neurons, np.int64), np.ones(n_neurons)
        window = np.zeros((n_neurons, 2), np.int64)
        means = _Means(self._values)
        for start, stop in combinations(range(1, len(self._edges)), 2):
            within = (start <= blocks) & (blocks < stop)
            inside, outside = means.compare(within, ~within)
            better = _best_partners(inside, outside, *neighbours, partner, odds)
            window[better] = self._edges[start], self._edges[stop]
        return partner, _TO_NATS * np.log(odds), window

    def test(self, pair: list[int]) -> IdentityTest:
        return partial(self._prepare_test, pair)

    def _prepare_test(self, pair: list[int], channels: np.ndarray) -> Callable[[np.ndarray], float]:
        alone = Surroundings.unknown(channels.shape[2])
        predictions = [predict_trace(fit_trace(x, alone), x, alone.unrest) for x in channels[0]]
        errors = [scaled_errors(x, *p[:2]) for x, p in zip(channels[0], predictions, strict=True)]
        noise = self._population.noise_without(pair)
        values = self._values.copy()
        values[pair] = self._measure(
            list(channels), np.array(errors), noise, np.zeros((2, len(noise)))
        )
        return partial(self._evidence, _Means(values), pair[0], pair[1])

    def _evidence(self, means: "_Means", a: int, b: int, frames: np.ndarray) -> float:
        share = np.add.reduceat(frames.astype(float), self._edges[:-1]) / np.diff(self._edges)
        # A block that straddles an end belongs to neither side.
        inside, outside = means.compare(share > 0.8, share < 0.2)
        # A pair that is more restless than most may change more.
        unrest = means.unrest(share > 0.8, share < 0.2)
        usual = _quantiles(unrest.T, 0.5)[0] + 1e-9
        allowance = np.fmax(unrest[[a, b]].mean(axis=0) / usual, 1.0)
        return _TO_NATS * np.log(_exchange_odds(inside / allowance, outside / allowance, a, b))

    def _measure(
        self,
        channels: list[np.ndarray],
        errors: np.ndarray,
        noise: np.ndarray,
        loadings: np.ndarray,
    ) -> np.ndarray:
        """Return (neurons, traits, blocks), NaN where a block is mostly missing."""
        blocks = []
        for frames in map(slice, self._edges[:-1], self._edges[1:]):
            activity, *others = (traces[:, frames] for traces in channels)
            low, middle, high = _quantiles(activity, 0.1, 0.5, 0.95)
            step, stride = (
                _mean(np.abs(activity[:, k:] - activity[:, :-k])) + 1e-6 for k in (1, 4)
            )
            quiet_step = _mean(np.minimum(np.abs(np.diff(activity)), 2 * step[:, None])) + 1e-6
            traits = [
                middle,
                np.log(quiet_step),
                np.log(stride / quiet_step),  # how slow the dynamics are
                (high - middle) / (high - low + 1e-6),  # how active the neuron is
                *_couplings(errors[:, frames], noise[:, frames], loadings).T,
                *(_quantiles(other, 0.5)[0] for other in others),
            ]
            blocks.append(np.where(np.isnan(activity).mean(axis=1) < 0.5, traits, np.nan))
        return np.transpose(blocks, (2, 1, 0)).astype(float, order="C")


class _Means:
    """Traits averaged over chosen blocks."""

    def __init__(self, values: np.ndarray) -> None:
        self._known, self._values = (~np.isnan(values)).astype(float), np.nan_to_num(values)

    def compare(self, within: np.ndarray, beyond: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return both means, less the change that all share, in units of the usual change."""
        sides = np.array([within, beyond], float).T
        with np.errstate(invalid="ignore"):
            inside, outside = np.moveaxis(self._values @ sides / (self._known @ sides), 2, 0)
        change = (inside - outside).T
        shared = _quantiles(change, 0.5)[0]
        size = _quantiles(np.abs(change - shared[:, None]), 0.5)[0] / _MEDIAN_SIZE + 1e-6
        return (inside - shared) / size, outside / size

    def unrest(self, within: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        """Return the deviation of each trait from block to block, within either side."""
        sides = np.array([within, beyond], float).T
        counts = self._known @ sides
        spread = self._values**2 @ sides - (self._values @ sides) ** 2 / np.maximum(counts, 1)
        return np.sqrt(np.maximum(spread.sum(axis=2), 0) / np.maximum(counts.sum(axis=2), 1))


def _quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Per row, ignoring NaN; many times faster than `np.nanquantile`."""
    ordered, last = np.sort(values, axis=1), np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0)
    return [ordered[np.arange(len(values)), (share * last + 0.5).astype(int)] for share in shares]


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)


def _couplings(errors: np.ndarray, noise: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Correlate each neuron with each shared component, less the neuron's own part in it."""
    own, product = (errors**2).sum(axis=1, keepdims=True), errors @ noise.T
    rest = (noise**2).sum(axis=1) - 2 * loadings * product + loadings**2 * own
    return (product - loadings * own) / np.sqrt(np.maximum(own * rest, 1e-12))


@kernel
def _exchange_odds(inside: np.ndarray, outside: np.ndarray, a: int, b: int) -> float:
    kept = exchanged = 1.0
    for k in range(inside.shape[1]):
        as_is = _misfit(inside[a, k], outside[a, k]) * _misfit(inside[b, k], outside[b, k])
        if as_is == as_is:  # not NaN
            kept *= as_is
            exchanged *= _misfit(inside[a, k], outside[b, k]) * _misfit(inside[b, k], outside[a, k])
    return kept / exchanged


@inner
def _misfit(inside: float, outside: float) -> float:
    return 1.0 + min((inside - outside) ** 2, 1e8) / _DEGREES


@kernel
def _best_partners(
    inside: np.ndarray,
    outside: np.ndarray,
    rows: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    partner: np.ndarray,
    odds: np.ndarray,
) -> np.ndarray:
    """Raise `odds` and set `partner` where this window beats them; return where it did."""
    n_neurons, n_traits = inside.shape
    changed, better = np.zeros(n_neurons, np.bool_), np.zeros(n_neurons, np.bool_)
    for row in range(n_neurons):
        for k in range(n_traits):
            changed[row] |= abs(inside[row, k] - outside[row, k]) > 2.5
    for a in range(n_neurons):
        for index in range(first[a], stop[a] if changed[a] else 0):
            b = rows[index]
            if changed[b] and b != a:
                here = _exchange_odds(inside, outside, a, b)
                if here > odds[a]:
                    partner[a], odds[a], better[a] = b, here, True
    return better
