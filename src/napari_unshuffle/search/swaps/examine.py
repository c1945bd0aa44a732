"""Put one suspect pair to the solver, with all that the recording knows about it."""

from typing import NamedTuple, TypeVar

import numpy as np

from napari_unshuffle.neuron.trace_model import Surroundings, TraceModel, fit_trace
from napari_unshuffle.search.confidence import SURE
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.search.swaps.opposed import likely_switches, sharpened
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.rotations import Ends
from napari_unshuffle.search.swaps.suspects import Cues, chance_factor
from napari_unshuffle.search.swaps.traits import Traits
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Solution, Start
from napari_unshuffle.solver.default.decode import Guide
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.default.verdict import Verdict, judge
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.units import SAME_UNITS, Line, LineFit, Normalisation, fit_line, usual_step

# In nats. Refitting multiplies real evidence, but not by enough to make less than this count.
_LEAST_GLANCE = 5.0
_LEAST_FOR_TRAITS_ALONE = 20.0
_FEW_FRAMES = 600  # fewer hold too few events for models that are fitted to a guess to escape it
_MOST_REFITS = 2  # of the conversion between two rows
_BATCH = 32  # pairs examined side by side; fixed, so that the thread count changes nothing


class Lead(NamedTuple):
    """Where to start on a pair."""

    pair: Pair
    strength: float = 0.0
    guess: np.ndarray | None = None  # flags, from breaks in the traces
    window: slice | None = None  # frames, from the traits
    units: LineFit = LineFit(SAME_UNITS, 0.0)  # from the second row's to the first's


About = TypeVar("About", Lead, Finding)


class Examiner(NamedTuple):
    population: Population
    traits: Traits | None
    layout: Layout | None
    neighbours: Neighbours
    prior_odds: float
    normalisation: Normalisation | None
    ends: Ends

    def glance(self, pair: Pair, cues: Cues) -> Lead | None:
        """Take one assignment step with the models at hand, to see whether more is worth while."""
        leads = [self._glance(Lead(pair, window=cues.window), cues.crossing)]
        if self.normalisation:
            guesses = (self._fit_units(pair, at) for at in likely_switches(self.population, pair))
            leads += [
                self._glance(Lead(pair, window=cues.window, units=units), cues.opposed)
                for units in dict.fromkeys(guesses)
                if units.line != SAME_UNITS
            ]
        lead = max(leads, key=lambda lead: lead.strength)
        if lead.guess is None and cues.window is None:
            return None
        return lead._replace(strength=lead.strength + cues.identity)

    def _glance(self, lead: Lead, breaks: float) -> Lead:
        alone = Surroundings.unknown(self.population.n_frames)
        problem, models = self._problem(lead.pair, alone, lead.units.line), self._models(lead.pair)
        if lead.units.line != SAME_UNITS:
            models[1] = fit_trace(problem.channels[0, 1], alone)
        start = Start(models, alternate.rare_swaps(problem.n_frames))
        decoding = alternate.assign(problem, start).decoding
        evidence = decoding.log_likelihood - problem.likelihoods(models, problem.none).sum()
        # Models that have absorbed a swap can rate its undoing low; clear breaks count regardless.
        evidence = max(evidence / chance_factor(problem.n_frames), breaks / 3)
        guess = decoding.probability > 0.5 if evidence > _LEAST_GLANCE else None
        return lead._replace(strength=evidence - lead.units.freedom, guess=guess)

    def lead_from(self, finding: Finding, guess: np.ndarray | None) -> Lead:
        """To look again at a finding that is not in force."""
        if guess is None or finding.line == SAME_UNITS:
            return Lead(finding.pair, guess=guess)
        units = self._fit_units(finding.pair, np.flatnonzero(np.diff(guess)) + 1)
        return Lead(finding.pair, guess=guess, units=units)

    def examine(self, lead: Lead) -> tuple[Verdict, Line] | None:
        """Solve and judge a pair; None if it is plainly not swapped."""
        judged = self._examine(lead)
        if self.normalisation and lead.window and _confidence(judged) < SURE:
            # The units may hide the two ends, which in turn give the conversion.
            window = sharpened(self.population, lead.pair, lead.window)
            ends = np.setdiff1d([window.start, window.stop], [self.population.n_frames])
            units = self._fit_units(lead.pair, ends)
            if units.line not in (SAME_UNITS, lead.units.line):
                rival = self._examine(Lead(lead.pair, window=window, units=units))
                return max(judged, rival, key=_confidence)
        return judged

    def _examine(self, lead: Lead) -> tuple[Verdict, Line] | None:
        rows, units = list(lead.pair), lead.units
        around = self.population.around(rows, np.union1d(*map(self.neighbours.of, rows)))
        problem, starts = self._problem(lead.pair, around, units.line).with_sum(), []
        if lead.window:
            within = problem.none.copy()
            within[lead.window] = True
            starts.append(alternate.start_from(problem, within))
        if lead.guess is not None:
            starts.append(alternate.start_from(problem, lead.guess))
            if problem.n_frames < _FEW_FRAMES:
                starts.append(alternate.start_from_sum(problem))
        trials = [alternate.assign(problem, start) for start in starts]
        if lead.guess is None and alternate.evidence(problem, trials[0]) < _LEAST_FOR_TRAITS_ALONE:
            return None
        solution = alternate.solve(problem, trials)
        if self.normalisation:
            problem, solution, units = self._refit_units(lead.pair, problem, solution, units)
        identity = self.traits.test(rows) if self.traits else None
        odds = self.prior_odds * np.exp(-units.freedom)
        return judge(problem, solution, odds, identity), units.line

    def _refit_units(
        self, pair: Pair, problem: Problem, solution: Solution, units: LineFit
    ) -> tuple[Problem, Solution, LineFit]:
        """Alternate between the conversion and the assignment, for as long as that helps."""
        for _ in range(_MOST_REFITS):
            swapped = solution.decoding.probability > 0.5
            refitted = self._fit_units(pair, np.flatnonzero(np.diff(swapped)) + 1)
            if refitted.line == units.line:
                break
            other = self._problem(pair, problem.surroundings, refitted.line).with_sum()
            trial = alternate.assign(other, alternate.start_from(other, swapped))
            solved = alternate.solve(other, [trial])
            gain = alternate.evidence(other, solved) - alternate.evidence(problem, solution)
            if gain < refitted.freedom - units.freedom:
                break
            problem, solution, units = other, solved, refitted
        return problem, solution, units

    def _fit_units(self, pair: Pair, switches: np.ndarray) -> LineFit:
        """At a switch, each row goes on from where the other one was."""
        assert self.normalisation is not None
        first, second = self.population.samples(list(pair))[0]
        source = np.concatenate([second[switches - 1], second[switches]])
        target = np.concatenate([first[switches], first[switches - 1]])
        known, steps = ~np.isnan(source + target), (usual_step(second), usual_step(first))
        return fit_line(source[known], target[known], steps, self.normalisation.zero)

    def loss_by_exchange(self, pair: Pair, frames: np.ndarray) -> np.ndarray:
        """The log-likelihood that each of `frames` loses if the pair is exchanged in them."""
        problem = self._problem(pair, Surroundings.unknown(self.population.n_frames))
        flags, models = np.isin(np.arange(problem.n_frames), frames), self._models(pair)
        kept, exchanged = (problem.likelihoods(models, each) for each in (problem.none, flags))
        return (kept - exchanged)[frames]

    def _models(self, pair: Pair) -> list[TraceModel]:
        return [channel.models[row] for channel in self.population.channels for row in pair]

    def _problem(self, pair: Pair, around: Surroundings, line: Line = SAME_UNITS) -> Problem:
        rows, n_frames = list(pair), self.population.n_frames
        guide = self.layout.guide(rows, n_frames) if self.layout else Guide.unknown(n_frames)
        guide = guide._replace(nearness=guide.nearness * self.population.calm)
        # Even odds: the swap that starts or stops there may be part of a rotation.
        guide.jump[self.ends.beside(pair)] = n_frames
        samples = self.population.samples(rows)
        samples[0, 1] = line(samples[0, 1])
        return Problem(samples, around, guide)


def _confidence(judged: tuple[Verdict, Line] | None) -> float:
    return judged[0].confidence if judged else 0.0


def next_batch(queue: list[About]) -> tuple[list[About], list[About]]:
    """Split off the first pairs that share no neuron with one before them."""
    batch, waiting, taken = list[About](), list[About](), set[int]()
    for item in queue:
        (batch if len(batch) < _BATCH and taken.isdisjoint(item.pair) else waiting).append(item)
        taken.update(item.pair)
    return batch, waiting
