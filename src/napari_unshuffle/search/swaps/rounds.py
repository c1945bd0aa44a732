"""Search a recording in rounds: undo the sure swaps, refit, and look again.

Each round sees cleaner traces than the last. That is how a neuron's second partner is found,
and how three or more neurons that rotate are put right by exchanges of two.
"""

from collections import Counter

import numpy as np

from napari_unshuffle.search.swaps.examine import Examiner, Lead, next_batch
from napari_unshuffle.search.swaps.ledger import Finding, Findings, Ledger
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.relink import SURE_CUT, doubtful_cuts, find_cuts
from napari_unshuffle.search.swaps.rotations import Ends, reweigh
from napari_unshuffle.search.swaps.suspects import Cues, find_suspects
from napari_unshuffle.search.swaps.traits import Traits
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.units import Normalisation

_SURE_PAIR = 0.9  # later rounds build on such a pair
_WORTH_A_SECOND_LOOK = 0.01
_MOST_ATTEMPTS = 3  # a pair that is still changing by then is going back and forth
_MOST_ROUNDS = 30  # a guard: the search ends when a round finds nothing


class Search:
    """Finds the swaps in `channels`, which it corrects in place as it goes."""

    def __init__(
        self,
        channels: list[np.ndarray],
        positions: np.ndarray | None,
        normalisation: Normalisation | None,
        workers: Workers,
    ) -> None:
        self._normalisation = normalisation
        self._population, self._workers, self._share = Population(channels), workers, 0.0
        self._layout = None if positions is None else Layout(positions, workers.map)
        self._neighbours = (
            self._layout.neighbours if self._layout else Neighbours.everyone(len(channels[0]))
        )
        axes = self._layout.moving_axes if self._layout else []
        self._channels, self._ledger = channels, Ledger(channels + axes)
        self._has_levels = len(channels) > 1 and not axes  # with paths, the links are settled
        self._seen: dict[Pair, bool] = {}  # whether the look at a pair began from its traits
        self._attempts = Counter[Pair]()
        self._of_decoy: dict[Pair, float | None] = {}

    def run(self) -> Findings:
        if self._has_levels:
            self._relink()
        ledger, n_relinked, polished = self._ledger, len(self._ledger.sure), False
        for _ in range(_MOST_ROUNDS):
            changed, examiner = sorted(ledger.changed), self._refit()
            self._follow(self._leads(examiner, changed), examiner)
            if not ledger.changed and ledger.sure and not polished:
                self._polish(ledger.sure[n_relinked:], examiner)
                polished = True
            if not ledger.changed:
                break
        reweigh(ledger.sure, examiner.loss_by_exchange)
        if self._has_levels:
            cuts = find_cuts(self._channels, self._neighbours, n_relinked)
            for finding in doubtful_cuts(cuts, self._population.n_frames):
                ledger.doubtful.setdefault(finding.pair, finding)
        return ledger.findings()

    def ask(self, a: int, b: int) -> Findings:
        """Look only at one pair, which a person suspects: it is as likely swapped as not."""
        examiner, window = self._refit()._replace(prior_odds=1.0), None
        if examiner.traits:
            only = Neighbours.only(a, b, self._population.n_neurons)
            _, evidence, windows = examiner.traits.scan(only, self._workers)
            window = slice(*windows[a]) if evidence[a] > 0 else None
        none = np.zeros(self._population.n_frames, bool)
        self._follow([Lead((a, b), guess=none, window=window)], examiner)
        return self._ledger.findings()

    def _report(self, message: str, of_the_rest: float) -> None:
        # How many rounds there will be is not known, so each step takes a share of what is left.
        self._workers.report(self._share, message)
        self._share += (0.99 - self._share) * of_the_rest

    def _relink(self) -> None:
        """Undo the cuts that the levels leave no doubt of, so that whole traces can be modelled."""
        frames = np.arange(self._population.n_frames)
        for _ in range(_MOST_ROUNDS):
            self._report("Following each neuron's levels", 0.0)
            taken, n_found = set[int](), len(self._ledger.sure)
            for confidence, pair, frame in find_cuts(self._channels, self._neighbours, n_found):
                if confidence >= SURE_CUT and taken.isdisjoint(pair):
                    taken.update(pair)
                    after = frames >= frame
                    self._ledger.apply(Finding(pair, after, np.float32(confidence) * after))
            if not taken:
                break

    def _refit(self) -> Examiner:
        first_time = self._share == 0
        self._report("Modelling each neuron" + " (the first run also compiles)" * first_time, 0.1)
        changed, self._ledger.changed = self._ledger.changed, set()
        self._population.refit(sorted(changed), self._workers)
        self._seen = {pair: how for pair, how in self._seen.items() if changed.isdisjoint(pair)}
        # About one pair is swapped in a recording, or as many as have been found.
        n_found = len({finding.pair for finding in self._ledger.sure})
        odds = min((1 + n_found) / self._neighbours.n_pairs, 1.0)
        traits = Traits.of(self._population, self._workers)
        return Examiner(
            self._population,
            traits,
            self._layout,
            self._neighbours,
            odds,
            self._normalisation,
            Ends(self._ledger.sure),
        )

    def _leads(self, examiner: Examiner, changed: list[int]) -> list[Lead]:
        self._report("Looking for suspect pairs", 0.15)
        suspects = find_suspects(
            self._population,
            examiner.traits,
            self._neighbours,
            changed,
            self._workers,
            in_own_units=bool(self._normalisation),
            prior_odds=examiner.prior_odds,
        )
        for a, b in self._layout.leaps.tolist() if self._layout else ():
            suspects.setdefault((a, b), Cues())
        fresh = [
            (pair, cues)
            for pair, cues in suspects.items()
            if self._seen.get(pair, -1) < bool(cues.window)
            and self._attempts[pair] < _MOST_ATTEMPTS
        ]
        self._seen |= {pair: bool(cues.window) for pair, cues in fresh}
        leads = self._workers.map(lambda suspect: examiner.glance(*suspect), fresh)
        return sorted(filter(None, leads), key=lambda lead: -lead.strength)

    def _follow(self, leads: list[Lead], examiner: Examiner) -> None:
        """Strongest first: once a neuron is corrected, its weaker leads are stale."""
        n_leads = len(leads)
        while leads := [lead for lead in leads if self._ledger.changed.isdisjoint(lead.pair)]:
            batch, leads = next_batch(leads)
            self._report("Unshuffling suspect pairs", 0.4 * len(batch) / n_leads)
            self._examine(batch, examiner)

    def _examine(self, leads: list[Lead], examiner: Examiner) -> None:
        for lead, judged in zip(leads, self._workers.map(examiner.examine, leads), strict=True):
            self._ledger.doubtful.pop(lead.pair, None)
            if judged is None:
                continue
            (swapped, probability, confidence, self._of_decoy[lead.pair]), line = judged
            finding = Finding(lead.pair, swapped, probability.astype(np.float32), line)
            if swapped.any() and confidence >= _SURE_PAIR:
                self._ledger.apply(finding)
                self._attempts[lead.pair] += 1
            elif swapped.any() and confidence > _WORTH_A_SECOND_LOOK:
                self._ledger.doubtful[lead.pair] = finding

    def _polish(self, findings: list[Finding], examiner: Examiner) -> None:
        """Look again at what was found, now that other partners and the population are clean."""
        doubts = [examiner.lead_from(f, f.swapped) for f in self._ledger.doubtful.values()]
        while findings:
            self._report("Checking the corrections", 0.1)
            batch, findings = next_batch(findings)
            leads = [examiner.lead_from(f, self._ledger.take_back(f)) for f in batch]
            leads = [lead._replace(of_decoy=self._of_decoy.get(lead.pair)) for lead in leads]
            self._examine([lead for lead in leads if lead.guess is not None], examiner)
        self._ledger.changed = set()  # by a few frames, which is not worth another round
        self._follow(doubts, examiner)
