"""Screening: cheap signs that pick, from all pairs, the few that are worth solving."""

import math
from dataclasses import dataclass

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron.density import TABLE_SIZE, density_at
from napari_unshuffle.search.swaps.exchanged_statistics import TraceStatistics
from napari_unshuffle.search.swaps.opposed_jumps import opposed_pairs, well_matched
from napari_unshuffle.search.swaps.population import Channel, Population, likeness
from napari_unshuffle.search.swaps.spans import coexisting
from napari_unshuffle.search.workers import Workers, chunks
from napari_unshuffle.tissue.neighbours import Neighbours, Pair

# Screening only saves time, so each bar lies well below what a pair needs in order to be applied.
_LEAST_CROSSING, _LEAST_IDENTITY = 4.0, 8.0  # nats
_LEAST_MIRRORING = 5.0  # standard errors
_SURPRISING = 0.02  # the density of an error of about 2.5 noise scales
_WORTH_NOTING = 50.0  # the odds that an exchange must reach in one frame to count
_USUAL_FRAMES = 3000  # the length of the real recordings on which these bars were checked
_LEAST_USUAL_ODDS = 1 / 20_000  # that a pair of theirs is swapped: one among 200 neurons
_N_PARTNERS = 2  # per neuron and round; further partners show once these are undone


@dataclass
class Signs:
    crossing: float = 0.0  # the evidence that each trace goes on where the other one broke off
    identity: float = 0.0  # the evidence that the two exchanged their statistics in `window`
    window: slice | None = None
    opposed: float = 0.0  # the evidence that they jump in opposite directions at the same frames


def chance_factor(n_frames: int) -> float:
    """How much higher a bar must be in a long recording, where coincidences and drift add up."""
    return max(n_frames / _USUAL_FRAMES, 1.0)


def find_suspects(
    population: Population,
    statistics: TraceStatistics | None,
    neighbours: Neighbours,
    changed: list[int],
    workers: Workers,
    *,
    in_own_units: bool,
    prior_odds: float,
) -> dict[Pair, Signs]:
    """Return the pairs that show a sign of a swap; breaks are sought only for `changed` rows."""
    suspects: dict[Pair, Signs] = {}

    def suspect(a: int, b: int) -> Signs:
        return suspects.setdefault((int(min(a, b)), int(max(a, b))), Signs())

    for channel in population.channels:
        for a, b, score in _crossing_pairs(channel, population.spans, neighbours, changed, workers):
            suspect(a, b).crossing = max(suspect(a, b).crossing, score)
    for a, b in _mirrored_pairs(population, neighbours, workers):
        suspect(a, b)
    opposed = opposed_pairs(population, neighbours, workers) if in_own_units else []
    for a, b in well_matched(opposed):
        suspect(a, b)
    if statistics:
        partner, evidence, window = statistics.scan(neighbours, workers)
        # This evidence is added to the prior in the end, so its bar rises as the prior falls.
        bar = _LEAST_IDENTITY + max(math.log(_LEAST_USUAL_ODDS / prior_odds), 0.0)
        for a in np.flatnonzero(evidence > bar).tolist():
            signs = suspect(a, partner[a])
            signs.identity, signs.window = evidence[a], slice(*window[a])
    for a, b, score in opposed:
        if (min(a, b), max(a, b)) in suspects:
            suspect(a, b).opposed = score
    return suspects


def _mirrored_pairs(population: Population, neighbours: Neighbours, workers: Workers) -> list[Pair]:
    """Pairs in which one's errors are the other's, negated: the mark of frequent swaps."""
    errors, spans = population.errors, population.spans
    n_neurons, n_frames = errors.shape
    partner, score = np.zeros(n_neurons, int), np.zeros(n_neurons)
    is_dense = len(neighbours.rows) == n_neurons and (spans == (0, n_frames)).all()

    def screen(chunk: np.ndarray) -> None:
        among_all = errors[chunk] @ errors.T / np.sqrt(n_frames) if is_dense else None
        for index, a in enumerate(chunk):
            rows = coexisting(spans, a, neighbours.of(a))
            alike = likeness(errors, spans, a, rows) if among_all is None else among_all[index]
            partner[a], score[a] = rows[alike.argmin()], -alike.min()

    workers.map(screen, chunks(n_neurons))
    mutual = partner[partner] == np.arange(n_neurons)
    return [(a, partner[a]) for a in np.flatnonzero(mutual & (score > _LEAST_MIRRORING)).tolist()]


def _crossing_pairs(
    channel: Channel,
    spans: np.ndarray,
    neighbours: Neighbours,
    changed: list[int],
    workers: Workers,
) -> list[tuple[int, int, float]]:
    """Pairs in which each neuron's surprising samples are what the other one expected."""
    n_neurons = len(channel.traces)
    tables = np.concatenate([channel.models[row].density for row in range(n_neurons)])
    is_new = np.isin(np.arange(n_neurons), changed)
    least_odds = _WORTH_NOTING * chance_factor(channel.traces.shape[1])

    def screen(chunk: np.ndarray) -> list[tuple[int, int, float]]:
        pairs = []
        for a in chunk:
            rows = coexisting(spans, a, neighbours.of(a))
            rows = rows if is_new[a] else rows[is_new[rows]]
            if len(rows):
                scores = _crossing_scores(
                    channel.traces, channel.level, channel.scale, tables, spans, a, rows, least_odds
                )
                best = np.argsort(-scores)[:_N_PARTNERS]
                pairs += [(a, rows[i], scores[i]) for i in best if scores[i] > _LEAST_CROSSING]
        return pairs

    return [pair for pairs in workers.map(screen, chunks(n_neurons)) for pair in pairs]


@kernel
def _crossing_scores(
    samples: np.ndarray,
    level: np.ndarray,
    scale: np.ndarray,
    tables: np.ndarray,
    spans: np.ndarray,
    a: int,
    others: np.ndarray,
    least_odds: float,
) -> np.ndarray:
    n_frames, n_surprises = samples.shape[1], 0
    frames, bars = np.empty(n_frames, np.uint32), np.empty(n_frames)
    for t in range(max(spans[a, 0], 1), spans[a, 1]):
        if not math.isnan(samples[a, t]):
            own = density_at(tables, a * TABLE_SIZE, (samples[a, t] - level[a, t]) / scale[a, t])
            frames[n_surprises], bars[n_surprises] = t, least_odds * own
            n_surprises += own < _SURPRISING
    scores = np.zeros(len(others))
    for index, b in enumerate(others):
        for surprise in range(n_surprises):
            t = frames[surprise]
            if not spans[b, 0] <= t < spans[b, 1]:
                continue
            sharpness, table = 1.0 / scale[b, t], b * TABLE_SIZE
            if math.isnan(samples[b, t]):  # The sample may have been swapped with a gap.
                moved = density_at(tables, table, (samples[a, t] - level[b, t]) * sharpness)
                if moved * sharpness * scale[a, t] > bars[surprise]:
                    scores[index] += math.log(moved * sharpness * scale[a, t] / bars[surprise])
                continue
            kept = bars[surprise] * density_at(
                tables, table, (samples[b, t] - level[b, t]) * sharpness
            )
            exchanged = density_at(tables, table, (samples[a, t] - level[b, t]) * sharpness)
            if exchanged < kept:  # no density exceeds 1, so the other factor cannot make it up
                continue
            exchanged *= density_at(
                tables, a * TABLE_SIZE, (samples[b, t] - level[a, t]) / scale[a, t]
            )
            if exchanged > kept:
                scores[index] += math.log(exchanged / kept)
    return scores
