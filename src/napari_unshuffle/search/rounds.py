"""Search a recording in rounds: undo the sure swaps, refit, and look again.

Each round sees cleaner traces than the last. That is how a neuron's second partner is found,
and how three or more neurons that rotate are put right by exchanges of two.
"""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.progress import Progress
from napari_unshuffle.search.neighbours import Layout, Neighbours
from napari_unshuffle.search.population import Population
from napari_unshuffle.search.suspects import Cues, Pair, find_suspects
from napari_unshuffle.search.traits import Traits
from napari_unshuffle.solver import alternate
from napari_unshuffle.solver.alternate import Problem, Start
from napari_unshuffle.solver.decode import Guide
from napari_unshuffle.solver.fit import exchange
from napari_unshuffle.solver.trace_model import Surroundings
from napari_unshuffle.solver.verdict import Verdict, judge

_SURE_PAIR = 0.9  # later rounds build on such a pair
_WORTH_A_SECOND_LOOK = 0.01
_LEAST_GLANCE = 5.0  # nats; refitting multiplies real evidence, but not by enough to lift less
_MOST_ROUNDS = 30  # a guard: the search ends when a round finds nothing


class Finding(NamedTuple):
    """An exchange of two rows, as they stand after the findings before it."""

    pair: Pair
    swapped: np.ndarray
    probability: np.ndarray


class Search:
    """Finds the swaps in `channels`, which it corrects in place as it goes."""

    def __init__(
        self, channels: list[np.ndarray], positions: np.ndarray | None, progress: Progress
    ) -> None:
        self._population = Population(channels)
        n_neurons = self._population.n_neurons
        self._layout = None if positions is None else Layout(positions)
        self._neighbours = (
            self._layout.neighbours if self._layout else Neighbours.everyone(n_neurons)
        )
        self._prior_odds = 1 / self._neighbours.n_pairs  # about one swapped pair per recording
        self._progress, self._share, self._message = progress, 0.0, ""
        self._traits: Traits | None = None
        self._changed = set(range(n_neurons))
        self._sure: list[Finding] = []
        self._dismissed: dict[Pair, Verdict | None] = {}

    def run(self) -> tuple[list[Finding], list[Finding]]:
        """Return the sure findings in the order of their making, and the doubtful ones."""
        polished = False
        for round_ in range(_MOST_ROUNDS):
            self._refit()
            self._round(until=1 - 0.5 ** (round_ + 1))
            if not self._changed:
                if polished or not self._sure:
                    break
                self._polish()
                polished = True
        return self._findings()

    def ask(self, a: int, b: int) -> tuple[list[Finding], list[Finding]]:
        """Like `run`, for one pair that a person suspects: as likely swapped as not."""
        self._refit()
        self._prior_odds, cues = 1.0, Cues(mirrored=True)
        if self._traits:
            _, evidence, window = self._traits.scan(
                Neighbours.only(a, b, self._population.n_neurons)
            )
            cues.window = slice(*window[a]) if evidence[a] > 0 else None
        self._examine((a, b), cues, self._glance((a, b))[1])
        return self._findings()

    def _findings(self) -> tuple[list[Finding], list[Finding]]:
        doubtful = [Finding(pair, *v[:2]) for pair, v in self._dismissed.items() if v]
        return self._sure, doubtful

    def _tick(self) -> None:
        self._progress(self._share, self._message)

    def _refit(self) -> None:
        self._message = "Modelling each neuron"
        self._population.refit(sorted(self._changed), self._tick)
        self._traits = Traits.of(self._population)
        self._dismissed = {
            pair: verdict
            for pair, verdict in self._dismissed.items()
            if self._changed.isdisjoint(pair)
        }
        self._changed = set()

    def _round(self, until: float) -> None:
        self._message = "Looking for suspect pairs"
        suspects = find_suspects(self._population, self._traits, self._neighbours, self._tick)
        for a, b in self._layout.leaps if self._layout else ():
            suspects.setdefault((int(a), int(b)), Cues())
        glances = {}
        for pair, cues in suspects.items():
            if pair not in self._dismissed:
                self._tick()
                evidence, swapped = self._glance(pair)
                if evidence > _LEAST_GLANCE or cues.window:
                    glances[pair] = (
                        evidence + cues.identity,
                        swapped if evidence > _LEAST_GLANCE else None,
                    )
                else:
                    self._dismissed[pair] = None
        step = (until - self._share) / max(len(glances), 1)
        # Strongest first: once a neuron is corrected, its weaker suspicions are stale.
        for pair in sorted(glances, key=lambda pair: -glances[pair][0]):
            self._share, self._message = self._share + step, "Unshuffling suspect pairs"
            self._tick()
            if self._changed.isdisjoint(pair):
                self._examine(pair, suspects[pair], glances[pair][1])

    def _problem(self, pair: Pair, with_others: bool) -> Problem:
        rows, n_frames = list(pair), self._population.n_frames
        guide, around = Guide.unknown(n_frames), Surroundings.unknown(n_frames)
        if self._layout:
            guide = self._layout.guide(self._layout.positions[rows], n_frames)
        if with_others:
            around = self._population.around(rows, np.union1d(*map(self._neighbours.of, rows)))
        return Problem(self._population.samples(rows), around, guide)

    def _glance(self, pair: Pair) -> tuple[float, np.ndarray]:
        """One assignment step with the models at hand: its evidence, and its flags."""
        problem = self._problem(pair, with_others=False)
        models = [channel.models[row] for channel in self._population.channels for row in pair]
        rates = alternate.rare_swaps(problem.n_frames)
        decoding = alternate.assign(problem, Start(models, rates)).decoding
        unswapped = alternate.frame_likelihoods(problem, models, np.zeros(problem.n_frames, bool))
        return decoding.log_likelihood - unswapped.sum(), decoding.probability > 0.5

    def _examine(self, pair: Pair, cues: Cues, guess: np.ndarray | None) -> None:
        problem, starts = self._problem(pair, with_others=True).with_sum(), []
        if guess is not None:
            starts += [alternate.start_from_sum(problem), alternate.start_from(problem, guess)]
            starts += [alternate.start_from_levels(problem)] if cues.mirrored else []
        if cues.window:
            within = np.zeros(problem.n_frames, bool)
            within[cues.window] = True
            starts.append(alternate.start_from(problem, within))
        identity = self._traits.test(list(pair)) if self._traits else None
        verdict = judge(problem, alternate.solve(problem, starts), self._prior_odds, identity)
        finding = Finding(pair, verdict.swapped, verdict.probability)
        if verdict.confidence >= _SURE_PAIR and finding.swapped.any():
            self._exchange(pair, finding.swapped)
            self._sure.append(finding)
        else:
            self._dismissed[pair] = verdict if verdict.confidence > _WORTH_A_SECOND_LOOK else None

    def _polish(self) -> None:
        """Solve each sure pair again, now that its other partners and the population are clean."""
        self._message = "Checking the corrections"
        for finding in list(self._sure):
            self._tick()
            index = next(i for i, other in enumerate(self._sure) if other is finding)
            later = [f.swapped for f in self._sure[index + 1 :] if set(f.pair) & set(finding.pair)]
            # Where a later exchange builds on this one, it has to stand.
            stands = finding.swapped & np.any(later, axis=0)
            if stands.sum() > finding.swapped.sum() / 2:
                continue
            self._sure[index : index + 1] = [
                Finding(finding.pair, stands, finding.probability * stands)
            ] * bool(stands.any())
            self._exchange(finding.pair, finding.swapped & ~stands)
            self._examine(finding.pair, Cues(), finding.swapped & ~stands)

    def _exchange(self, pair: Pair, swapped: np.ndarray) -> None:
        rows = list(pair)
        arrays = [channel.traces for channel in self._population.channels]
        if self._layout and self._layout.positions.shape[1] > 1:
            arrays += list(np.moveaxis(self._layout.positions, 2, 0))
        for values in arrays:
            values[rows] = exchange(values[rows], swapped)
        self._changed.update(pair)
