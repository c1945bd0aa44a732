"""Put one suspect pair to the solver, with all that the recording knows about it."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from napari_unshuffle.neuron.trace_model import Surroundings, TraceModel, in_other_units
from napari_unshuffle.search.confidence import SURE
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.search.swaps.opposed import likely_switches, sharpened
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.rotations import Ends
from napari_unshuffle.search.swaps.spans import padded
from napari_unshuffle.search.swaps.suspects import Cues, chance_factor
from napari_unshuffle.search.swaps.traits import Traits
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Solution, Start
from napari_unshuffle.solver.default.decode import Guide, log_likelihood_of
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.default.verdict import Verdict, judge
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.units import SAME_UNITS, Line, LineFit, Normalisation, fit_line, usual_step

# In nats. Refitting multiplies real evidence, but not by enough to make less than this count.
_LEAST_GLANCE = 5.0
_LEAST_FOR_TRAITS_ALONE = 20.0
_FEW_FRAMES = 600  # fewer hold too few events for models that are fitted to a guess to escape it
# The nearness where one row has long ended or is yet to begin: a tracker cannot confuse it there.
_BEYOND_A_ROW = 1e-40
_MOST_REFITS = 2  # of the conversion between two rows
_BATCH = 32  # pairs examined side by side; fixed, so that the thread count changes nothing
_UNFITTED = LineFit(SAME_UNITS, 0.0)


class Lead(NamedTuple):
    """Where to start on a pair."""

    pair: Pair
    strength: float = 0.0
    guess: np.ndarray | None = None  # flags, from breaks in the traces
    window: slice | None = None  # frames, from the traits
    units: LineFit = _UNFITTED  # from the second row's to the first's
    of_decoy: float | None = None  # from an earlier look


_Solved = tuple[Problem, Solution, LineFit]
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
        population, frames = self.population, self.population.span(list(pair))
        problem = self._problem(pair, frames, Surroundings.unknown(frames.stop - frames.start))
        unswapped = sum(population.log_likelihood(row, problem.n_frames) for row in pair)
        n_samples = np.count_nonzero(~np.isnan(problem.channels[0, 1]))
        rates, looks = alternate.rare_swaps(population.n_frames), []
        for units in self._conversions(pair, cues, frames):
            converted, models = (
                _converted(problem, units.line),
                self._models(pair, problem.n_frames),
            )
            if units.line != SAME_UNITS:
                models[1] = in_other_units(models[1], *units.line)
            unrest = problem.surroundings.unrest
            evidence = log_likelihood_of(converted.channels, models, unrest, rates, problem.guide)
            # A density is thinner by as much as its units are stretched.
            evidence -= unswapped - n_samples * np.log(units.line.gain)
            # Models that have absorbed a swap can rate its undoing low; clear breaks still count.
            breaks = cues.crossing if units.line == SAME_UNITS else cues.opposed
            evidence = max(evidence / chance_factor(population.n_frames), breaks / 3)
            looks.append((evidence, units, converted, Start(models, rates)))
        evidence, units, converted, start = max(looks, key=lambda look: look[0] - look[1].freedom)
        lead = Lead(pair, evidence - units.freedom + cues.identity, None, cues.window, units)
        if evidence > _LEAST_GLANCE:
            guess = alternate.assign(converted, start).decoding.probability > 0.5
            return lead._replace(guess=padded(guess, frames, population.n_frames))
        return lead if cues.window else None

    def _conversions(self, pair: Pair, cues: Cues, frames: slice) -> list[LineFit]:
        """Those worth a glance. Traces that only seem to cross do so in the units they have."""
        if not self.normalisation or (cues.crossing and not cues.opposed and not cues.window):
            return [_UNFITTED]
        fits = self._fit_units(pair, *likely_switches(self.population, pair, frames))
        return list(dict.fromkeys([_UNFITTED, *fits]))

    def lead_from(self, finding: Finding, guess: np.ndarray | None) -> Lead:
        """To look again at a finding that is not in force."""
        if guess is None or finding.line == SAME_UNITS:
            return Lead(finding.pair, guess=guess)
        (units,) = self._fit_units(finding.pair, np.flatnonzero(np.diff(guess)) + 1)
        return Lead(finding.pair, guess=guess, units=units)

    def examine(self, lead: Lead) -> tuple[Verdict, Line] | None:
        """Solve and judge a pair; None if it is plainly not swapped."""
        judged = self._examine(lead)
        if self.normalisation and lead.window and _confidence(judged) < SURE:
            # The units may hide the two ends, which in turn give the conversion.
            window = sharpened(self.population, lead.pair, lead.window)
            ends = np.setdiff1d([window.start, window.stop], [self.population.n_frames])
            (units,) = self._fit_units(lead.pair, ends)
            if units.line not in (SAME_UNITS, lead.units.line):
                rival = self._examine(Lead(lead.pair, window=window, units=units))
                return max(judged, rival, key=_confidence)
        return judged

    def _examine(self, lead: Lead) -> tuple[Verdict, Line] | None:
        rows, units, n_frames = list(lead.pair), lead.units, self.population.n_frames
        frames, nearby = self.population.span(rows), self.neighbours.of_either(*rows)
        given = self._problem(lead.pair, frames, self.population.around(rows, nearby, frames))
        problem, starts = _converted(given, units.line).with_sum(), []
        if lead.window:
            within = np.zeros(n_frames, bool)
            within[lead.window] = True
            starts.append(alternate.start_from(problem, within[frames]))
        if lead.guess is not None:
            starts.append(alternate.start_from(problem, lead.guess[frames]))
            if problem.n_frames < _FEW_FRAMES:
                starts.append(alternate.start_from_sum(problem))
        trials = [alternate.assign(problem, start) for start in starts]
        if lead.guess is None and alternate.evidence(problem, trials[0]) < _LEAST_FOR_TRAITS_ALONE:
            return None
        solution = alternate.solve(problem, trials)
        if self.normalisation:
            problem, solution, units = self._refit_units(
                lead.pair, frames, given, (problem, solution, units)
            )
        identity = self.traits.test(rows, frames) if self.traits else None
        # A pair that is there for part of the recording has that part of the chances to be swapped.
        odds = self.prior_odds * np.exp(-units.freedom) * (problem.n_frames / n_frames)
        verdict = judge(problem, solution, odds, identity, lead.of_decoy)
        swapped, probability = (padded(values, frames, n_frames) for values in verdict[:2])
        return verdict._replace(swapped=swapped, probability=probability), units.line

    def _refit_units(self, pair: Pair, frames: slice, given: Problem, solved: _Solved) -> _Solved:
        """Alternate between the conversion and the assignment, for as long as that helps."""
        problem, solution, units = solved
        for _ in range(_MOST_REFITS):
            swapped = solution.decoding.probability > 0.5
            (refitted,) = self._fit_units(pair, frames.start + np.flatnonzero(np.diff(swapped)) + 1)
            if refitted.line == units.line:
                break
            other = _converted(given, refitted.line).with_sum()
            trial = alternate.assign(other, alternate.start_from(other, swapped))
            rival = alternate.solve(other, [trial])
            gain = alternate.evidence(other, rival) - alternate.evidence(problem, solution)
            if gain < refitted.freedom - units.freedom:
                break
            problem, solution, units = other, rival, refitted
        return problem, solution, units

    def _fit_units(self, pair: Pair, *switches: np.ndarray) -> list[LineFit]:
        """For each set of switches. At one, each row goes on from where the other was."""
        assert self.normalisation is not None
        first, second = self.population.channels[0].traces[list(pair)]
        steps, fits = (usual_step(second), usual_step(first)), []
        for frames in switches:
            source = np.concatenate([second[frames - 1], second[frames]])
            target = np.concatenate([first[frames], first[frames - 1]])
            known = ~np.isnan(source + target)
            fits.append(fit_line(source[known], target[known], steps, self.normalisation.zero))
        return fits

    def loss_by_exchange(self, pair: Pair, frames: np.ndarray) -> np.ndarray:
        """The log-likelihood that each of `frames` loses if the pair is exchanged in them."""
        n_frames = self.population.n_frames
        unknown = Surroundings.unknown(n_frames), Guide.unknown(n_frames)
        problem = Problem(self.population.samples(list(pair)), *unknown)
        flags, models = problem.none, self._models(pair, n_frames)
        flags[frames] = True
        kept, exchanged = (problem.likelihoods(models, each) for each in (problem.none, flags))
        return (kept - exchanged)[frames]

    def _models(self, pair: Pair, n_frames: int) -> list[TraceModel]:
        models = [channel.models[row] for channel in self.population.channels for row in pair]
        return [TraceModel(*model[:2], model.offset[:n_frames]) for model in models]

    def _problem(self, pair: Pair, frames: slice, around: Surroundings) -> Problem:
        rows, n_frames = list(pair), self.population.n_frames
        guide = self.layout.guide(rows, n_frames) if self.layout else Guide.unknown(n_frames)
        # Even odds: the swap that starts or stops there may be part of a rotation.
        guide.jump[self.ends.beside(pair)] = frames.stop - frames.start
        for row in rows:
            own = self.population.span([row])
            guide.nearness[: own.start] = guide.nearness[own.stop :] = _BEYOND_A_ROW
        guide = Guide(guide.nearness[frames] * self.population.calm[frames], guide.jump[frames])
        return Problem(self.population.samples(rows, frames), around, guide)


def _converted(problem: Problem, line: Line) -> Problem:
    """With the second row's activity in the first's units."""
    if line == SAME_UNITS:
        return problem
    channels = problem.channels.copy()
    channels[0, 1] = line(channels[0, 1])
    return replace(problem, channels=channels)


def _confidence(judged: tuple[Verdict, Line] | None) -> float:
    return judged[0].confidence if judged else 0.0


def next_batch(queue: list[About]) -> tuple[list[About], list[About]]:
    """Split off the first pairs that share no neuron with one before them."""
    batch, waiting, taken = list[About](), list[About](), set[int]()
    for item in queue:
        (batch if len(batch) < _BATCH and taken.isdisjoint(item.pair) else waiting).append(item)
        taken.update(item.pair)
    return batch, waiting
