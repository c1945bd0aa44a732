"""Search a recording in rounds: undo the sure swaps, refit, and look again.

Each round sees cleaner traces than the last. That is how a neuron's second partner is found,
and how three or more neurons that rotate are put right by exchanges of two.
"""

from collections import Counter

import numpy as np

from napari_unshuffle.search.swaps.examine_pair import Candidate, Examiner, next_batch
from napari_unshuffle.search.swaps.exchanged_statistics import TraceStatistics
from napari_unshuffle.search.swaps.findings import Ends, Finding, FindingLog, Findings, reweigh
from napari_unshuffle.search.swaps.level_changes import (
    SURE_CHANGE_POINT,
    ChangePoint,
    doubtful_change_points,
    find_change_points,
)
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.suspects import Signs, find_suspects
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.units import Normalisation

_SURE_PAIR = 0.9  # later rounds build on such a pair
_WORTH_A_SECOND_LOOK = 0.01  # a cleaner population can raise such a pair to a suggestion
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
        self._population = Population(channels)
        self._workers, self._share = workers, 0.0  # of the stage, that is done
        self._layout = None if positions is None else Layout(positions, workers.map)
        self._neighbours = (
            self._layout.neighbours if self._layout else Neighbours.everyone(len(channels[0]))
        )
        axes = self._layout.moving_axes if self._layout else []
        self._channels, self._log = channels, FindingLog(channels + axes)
        self._has_levels = len(channels) > 1 and not axes  # with paths, the links are settled
        self._seen: dict[Pair, bool] = {}  # whether the look at a pair began from its statistics
        self._attempts = Counter[Pair]()
        self._of_control: dict[Pair, float | None] = {}

    def run(self) -> Findings:
        """Screen, solve and undo until a round changes nothing; then check each finding again."""
        change_points = self._undo_level_changes() if self._has_levels else []
        log, n_by_levels, rechecked = self._log, len(self._log.sure), False
        for _ in range(_MOST_ROUNDS):
            changed, examiner = sorted(log.changed), self._refit()
            self._follow(self._candidates(examiner, changed), examiner)
            if not log.changed and log.sure and not rechecked:
                self._recheck(log.sure[n_by_levels:], examiner)
                rechecked = True
            if not log.changed:
                break
        reweigh(log.sure, examiner.loss_by_exchange)
        if self._has_levels and len(log.sure) > n_by_levels:
            change_points = find_change_points(self._channels, self._neighbours, n_by_levels)
        for finding in doubtful_change_points(change_points, self._population.n_frames):
            log.doubtful.setdefault(finding.pair, finding)
        return log.findings()

    def ask(self, a: int, b: int) -> Findings:
        """Look only at one pair, which a person suspects: it is as likely swapped as not."""
        examiner, window = self._refit()._replace(prior_odds=1.0), None
        if examiner.statistics:
            only = Neighbours.only(a, b, self._population.n_neurons)
            _, evidence, windows = examiner.statistics.scan(only, self._workers)
            window = slice(*windows[a]) if evidence[a] > 0 else None
        none = np.zeros(self._population.n_frames, bool)
        self._follow([Candidate((a, b), guess=none, window=window)], examiner)
        return self._log.findings()

    def _report(self, message: str, of_the_rest: float) -> None:
        # How many rounds there will be is not known, so each step takes a share of what is left.
        self._workers.report(self._share, message)
        self._share += (0.99 - self._share) * of_the_rest

    def _undo_level_changes(self) -> list[ChangePoint]:
        """Undo the swaps that the levels leave no doubt of, so that whole traces can be fitted.

        Return the change points that are left in doubt.
        """
        frames = np.arange(self._population.n_frames)
        for _ in range(_MOST_ROUNDS):
            self._report("Following each neuron's levels", 0.0)
            found = find_change_points(self._channels, self._neighbours, len(self._log.sure))
            taken = set[int]()
            for confidence, pair, frame in found:
                if confidence >= SURE_CHANGE_POINT and taken.isdisjoint(pair):
                    taken.update(pair)
                    after = frames >= frame
                    self._log.apply(Finding(pair, after, np.float32(confidence) * after))
            if not taken:
                return found
        return []

    def _refit(self) -> Examiner:
        first_time = self._share == 0
        self._report("Modelling each neuron" + " (the first run also compiles)" * first_time, 0.1)
        changed, self._log.changed = self._log.changed, set()
        self._population.refit(sorted(changed), self._workers)
        self._seen = {pair: how for pair, how in self._seen.items() if changed.isdisjoint(pair)}
        # About one pair is swapped in a recording, or as many as have been found.
        n_found = len({finding.pair for finding in self._log.sure})
        prior_odds = min((1 + n_found) / self._neighbours.n_pairs, 1.0)
        statistics = TraceStatistics.of(self._population, self._workers)
        return Examiner(
            self._population,
            statistics,
            self._layout,
            self._neighbours,
            prior_odds,
            self._normalisation,
            Ends(self._log.sure),
        )

    def _candidates(self, examiner: Examiner, changed: list[int]) -> list[Candidate]:
        self._report("Looking for suspect pairs", 0.15)
        suspects = find_suspects(
            self._population,
            examiner.statistics,
            self._neighbours,
            changed,
            self._workers,
            in_own_units=bool(self._normalisation),
            prior_odds=examiner.prior_odds,
        )
        fresh = [(pair, signs) for pair, signs in suspects.items() if self._is_fresh(pair, signs)]
        self._seen |= {pair: bool(signs.window) for pair, signs in fresh}
        candidates = self._workers.map(lambda suspect: examiner.quick_test(*suspect), fresh)
        return sorted(filter(None, candidates), key=lambda candidate: -candidate.strength)

    def _is_fresh(self, pair: Pair, signs: Signs) -> bool:
        """Whether a test could show anything new: a pair is tried again if it gains a window."""
        was_seen = pair in self._seen and (self._seen[pair] or not signs.window)
        return not was_seen and self._attempts[pair] < _MOST_ATTEMPTS

    def _follow(self, candidates: list[Candidate], examiner: Examiner) -> None:
        """Strongest first: once a neuron is corrected, its weaker candidates are stale."""
        n_candidates = len(candidates)
        while candidates := [
            candidate for candidate in candidates if self._log.changed.isdisjoint(candidate.pair)
        ]:
            batch, candidates = next_batch(candidates)
            self._report("Unshuffling suspect pairs", 0.4 * len(batch) / n_candidates)
            self._examine(batch, examiner)

    def _examine(self, candidates: list[Candidate], examiner: Examiner) -> None:
        for candidate, judged in zip(
            candidates, self._workers.map(examiner.examine, candidates), strict=True
        ):
            self._log.doubtful.pop(candidate.pair, None)
            if judged is None:
                continue
            (swapped, probability, confidence, of_control), line = judged
            self._of_control[candidate.pair] = of_control
            finding = Finding(candidate.pair, swapped, probability.astype(np.float32), line)
            if swapped.any() and confidence >= _SURE_PAIR:
                self._log.apply(finding)
                self._attempts[candidate.pair] += 1
            elif swapped.any() and confidence > _WORTH_A_SECOND_LOOK:
                self._log.doubtful[candidate.pair] = finding

    def _recheck(self, findings: list[Finding], examiner: Examiner) -> None:
        """Look again at what was found, now that other partners and the population are clean."""
        doubts = [examiner.candidate_from(f, f.swapped) for f in self._log.doubtful.values()]
        while findings:
            self._report("Checking the corrections", 0.1)
            batch, findings = next_batch(findings)
            candidates = [examiner.candidate_from(f, self._log.take_back(f)) for f in batch]
            candidates = [
                candidate._replace(of_control=self._of_control.get(candidate.pair))
                for candidate in candidates
            ]
            self._examine(
                [candidate for candidate in candidates if candidate.guess is not None], examiner
            )
        self._log.changed = set()  # by a few frames, which is not worth another round
        self._follow(doubts, examiner)
