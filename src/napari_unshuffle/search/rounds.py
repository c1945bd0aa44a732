"""Search a recording in rounds: undo the sure swaps, refit, and look again.

Each round sees cleaner traces than the last. That is how a neuron's second partner is found,
and how three or more neurons that rotate are put right by exchanges of two.
"""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.examine import Examiner, Lead
from napari_unshuffle.search.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.search.population import Population
from napari_unshuffle.search.suspects import Cues, find_suspects
from napari_unshuffle.search.traits import Traits
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.solver.fit import exchange

_SURE_PAIR = 0.9  # later rounds build on such a pair
_WORTH_A_SECOND_LOOK = 0.01
_MOST_ROUNDS = 30  # a guard: the search ends when a round finds nothing
_BATCH = 32  # pairs examined side by side; fixed, so that the thread count changes nothing


class Finding(NamedTuple):
    """An exchange of two rows, as they stand after the findings before it."""

    pair: Pair
    swapped: np.ndarray
    probability: np.ndarray


class Findings(NamedTuple):
    sure: list[Finding]  # in the order of their making
    doubtful: list[Finding]


class Search:
    """Finds the swaps in `channels`, which it corrects in place as it goes."""

    def __init__(
        self, channels: list[np.ndarray], positions: np.ndarray | None, workers: Workers
    ) -> None:
        self._population, self._workers = Population(channels), workers
        n_neurons = self._population.n_neurons
        self._layout = None if positions is None else Layout(positions)
        self._neighbours = (
            self._layout.neighbours if self._layout else Neighbours.everyone(n_neurons)
        )
        self._share = 0.0
        self._changed = set(range(n_neurons))
        self._sure: list[Finding] = []
        self._doubtful: dict[Pair, Finding] = {}
        self._seen: dict[Pair, bool] = {}  # whether the look at a pair began from its traits

    def run(self) -> Findings:
        polished = False
        for _ in range(_MOST_ROUNDS):
            changed, examiner = sorted(self._changed), self._refit()
            self._follow(self._leads(examiner, changed), examiner)
            if not self._changed and self._sure and not polished:
                self._polish(examiner)
                polished = True
            if not self._changed:
                break
        return Findings(self._sure, list(self._doubtful.values()))

    def ask(self, a: int, b: int) -> Findings:
        """Look only at one pair, which a person suspects: it is as likely swapped as not."""
        examiner, window = self._refit()._replace(prior_odds=1.0), None
        if examiner.traits:
            only = Neighbours.only(a, b, self._population.n_neurons)
            _, evidence, windows = examiner.traits.scan(only, self._workers)
            window = slice(*windows[a]) if evidence[a] > 0 else None
        none = np.zeros(self._population.n_frames, bool)
        self._follow([Lead((a, b), guess=none, window=window, mirrored=True)], examiner)
        return Findings(self._sure, list(self._doubtful.values()))

    def _report(self, message: str, of_the_rest: float) -> None:
        # How many rounds there will be is not known, so each step takes a share of what is left.
        self._workers.report(self._share, message)
        self._share += (0.99 - self._share) * of_the_rest

    def _refit(self) -> Examiner:
        first_time = self._share == 0
        self._report("Modelling each neuron" + " (the first run also compiles)" * first_time, 0.1)
        changed, self._changed = self._changed, set()
        self._population.refit(sorted(changed), self._workers)
        self._seen = {pair: how for pair, how in self._seen.items() if changed.isdisjoint(pair)}
        # About one pair is swapped in a recording, or as many as have been found.
        odds = min(
            (1 + len({finding.pair for finding in self._sure})) / self._neighbours.n_pairs, 1.0
        )
        traits = Traits.of(self._population, self._workers)
        return Examiner(self._population, traits, self._layout, self._neighbours, odds)

    def _leads(self, examiner: Examiner, changed: list[int]) -> list[Lead]:
        self._report("Looking for suspect pairs", 0.15)
        suspects = find_suspects(
            self._population, examiner.traits, self._neighbours, changed, self._workers
        )
        for a, b in self._layout.leaps.tolist() if self._layout else ():
            suspects.setdefault((a, b), Cues())
        fresh = [
            (p, cues) for p, cues in suspects.items() if self._seen.get(p, -1) < bool(cues.window)
        ]
        self._seen |= {pair: bool(cues.window) for pair, cues in fresh}
        leads = self._workers.map(lambda suspect: examiner.glance(*suspect), fresh)
        return sorted(filter(None, leads), key=lambda lead: -lead.strength)

    def _follow(self, leads: list[Lead], examiner: Examiner) -> None:
        """Strongest first: once a neuron is corrected, its weaker leads are stale."""
        n_leads = len(leads)
        while leads := [lead for lead in leads if self._changed.isdisjoint(lead.pair)]:
            batch, leads = _next_batch(leads)
            self._report("Unshuffling suspect pairs", 0.4 * len(batch) / n_leads)
            self._examine(batch, examiner)

    def _examine(self, leads: list[Lead], examiner: Examiner) -> None:
        for lead, verdict in zip(leads, self._workers.map(examiner.examine, leads), strict=True):
            self._doubtful.pop(lead.pair, None)
            if verdict and verdict.confidence > _WORTH_A_SECOND_LOOK and verdict.swapped.any():
                finding = Finding(
                    lead.pair, verdict.swapped, verdict.probability.astype(np.float32)
                )
                if verdict.confidence < _SURE_PAIR:
                    self._doubtful[lead.pair] = finding
                else:
                    self._exchange(lead.pair, finding.swapped)
                    self._sure.append(finding)

    def _polish(self, examiner: Examiner) -> None:
        """Look again at what was found, now that other partners and the population are clean."""
        doubts = [Lead(pair, guess=swapped) for pair, swapped, _ in self._doubtful.values()]
        waiting = [Lead(finding.pair, guess=finding.swapped) for finding in self._sure]
        while waiting:
            self._report("Checking the corrections", 0.1)
            batch, waiting = _next_batch(waiting)
            self._examine(list(filter(None, map(self._take_back, batch))), examiner)
        self._changed = set()
        self._follow(doubts, examiner)

    def _take_back(self, lead: Lead) -> Lead | None:
        """Undo a finding, but for the frames on which a later one builds."""
        index = next(i for i, finding in enumerate(self._sure) if finding.swapped is lead.guess)
        pair, swapped, probability = self._sure[index]
        later = [f.swapped for f in self._sure[index + 1 :] if not set(pair).isdisjoint(f.pair)]
        stands = swapped & np.any(later, axis=0)
        if stands.sum() > swapped.sum() / 2:
            return None
        self._sure[index : index + 1] = [Finding(pair, stands, probability * stands)] * bool(
            stands.any()
        )
        self._exchange(pair, swapped & ~stands)
        return Lead(pair, guess=swapped & ~stands)

    def _exchange(self, pair: Pair, swapped: np.ndarray) -> None:
        rows = list(pair)
        arrays = [channel.traces for channel in self._population.channels]
        if self._layout and self._layout.positions.shape[1] > 1:
            arrays += list(np.moveaxis(self._layout.positions, 2, 0))
        for values in arrays:
            values[rows] = exchange(values[rows], swapped)
        self._changed.update(pair)
        self._doubtful = {p: f for p, f in self._doubtful.items() if set(pair).isdisjoint(p)}


def _next_batch(leads: list[Lead]) -> tuple[list[Lead], list[Lead]]:
    """Split off the first leads that share no neuron with one before them."""
    batch, waiting, taken = list[Lead](), list[Lead](), set[int]()
    for lead in leads:
        (batch if len(batch) < _BATCH and taken.isdisjoint(lead.pair) else waiting).append(lead)
        taken.update(lead.pair)
    return batch, waiting
