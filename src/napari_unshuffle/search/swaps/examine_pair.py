"""Put one suspect pair to the solver, with all that the recording knows about it."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from napari_unshuffle.neuron.trace_model import Covariates, TraceModel, in_other_units
from napari_unshuffle.search.confidence import SURE
from napari_unshuffle.search.swaps.exchanged_statistics import TraceStatistics
from napari_unshuffle.search.swaps.findings import Ends, Finding
from napari_unshuffle.search.swaps.opposed_jumps import likely_switches, sharpened
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.spans import padded
from napari_unshuffle.search.swaps.suspects import Signs, chance_factor
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Solution, Start
from napari_unshuffle.solver.default.decode import SwitchPrior, log_likelihood_of
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.default.verdict import Verdict, judge
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair
from napari_unshuffle.units import SAME_UNITS, Line, LineFit, Normalisation, fit_line, usual_step

# In nats. Refitting multiplies real evidence, but not by enough to make less than this count.
_LEAST_QUICK_TEST = 5.0
_LEAST_FOR_STATISTICS_ALONE = 20.0  # models that are fitted to any window gain something by chance
_SHARE_OF_BREAKS = 1 / 3  # screening picks the best of many partners, and so overstates
_FEW_FRAMES = 600  # fewer hold too few events for models that are fitted to a guess to escape it
# The nearness where one row has long ended or is yet to begin: a tracker cannot confuse it there.
_BEYOND_A_ROW = 1e-40
_MOST_REFITS = 2  # of the conversion between two rows
_BATCH = 32  # pairs examined side by side; fixed, so that the thread count changes nothing
_UNFITTED = LineFit(SAME_UNITS, 0.0)


class Candidate(NamedTuple):
    """Where to start on a pair."""

    pair: Pair
    strength: float = 0.0
    guess: np.ndarray | None = None  # flags, from breaks in the traces
    window: slice | None = None  # frames, from the statistics
    units: LineFit = _UNFITTED  # from the second row's to the first's
    of_control: float | None = None  # from an earlier look


_Solved = tuple[Problem, Solution, LineFit]
About = TypeVar("About", Candidate, Finding)


class Examiner(NamedTuple):
    """What one round knows of the recording. It changes nothing, so threads can share it."""

    population: Population
    statistics: TraceStatistics | None
    layout: Layout | None
    neighbours: Neighbours
    prior_odds: float
    normalisation: Normalisation | None
    ends: Ends

    def quick_test(self, pair: Pair, signs: Signs) -> Candidate | None:
        """Take one assignment step with the models at hand, to see whether more is worth while."""
        population, frames = self.population, self.population.span(list(pair))
        problem = self._problem(pair, frames, Covariates.unknown(frames.stop - frames.start))
        unswapped = sum(population.log_likelihood(row, problem.n_frames) for row in pair)
        n_samples = np.count_nonzero(~np.isnan(problem.channels[0, 1]))
        rates, disturbance = (
            alternate.rare_swaps(population.n_frames),
            problem.covariates.disturbance,
        )

        def look(units: LineFit) -> tuple[float, LineFit, Problem, Start]:
            converted = _converted(problem, units.line)
            models = self._models(pair, problem.n_frames)
            if units.line != SAME_UNITS:
                models[1] = in_other_units(models[1], *units.line)
            evidence = log_likelihood_of(
                converted.channels, models, disturbance, rates, problem.switch_prior
            )
            # A density is thinner by as much as its units are stretched.
            evidence -= unswapped - n_samples * np.log(units.line.gain)
            # Models that have absorbed a swap can rate its undoing low; clear breaks still count.
            breaks = signs.crossing if units.line == SAME_UNITS else signs.opposed
            evidence = max(evidence / chance_factor(population.n_frames), _SHARE_OF_BREAKS * breaks)
            return evidence, units, converted, Start(models, rates)

        looks = map(look, self._conversions(pair, signs, frames))
        evidence, units, converted, start = max(looks, key=lambda each: each[0] - each[1].freedom)
        strength = evidence - units.freedom + signs.identity
        candidate = Candidate(pair, strength, window=signs.window, units=units)
        if evidence > _LEAST_QUICK_TEST:
            guess = alternate.assign(converted, start).decoding.probability > 0.5
            return candidate._replace(guess=padded(guess, frames, population.n_frames))
        return candidate if signs.window else None

    def _conversions(self, pair: Pair, signs: Signs, frames: slice) -> list[LineFit]:
        """Those worth a quick test. Traces that only seem to cross do so in the units they have."""
        if not self.normalisation or (signs.crossing and not signs.opposed and not signs.window):
            return [_UNFITTED]
        fits = self._fit_units(pair, *likely_switches(self.population, pair, frames))
        return list(dict.fromkeys([_UNFITTED, *fits]))

    def candidate_from(self, finding: Finding, guess: np.ndarray | None) -> Candidate:
        """To look again at a finding that is not in force."""
        if guess is None or finding.line == SAME_UNITS:
            return Candidate(finding.pair, guess=guess)
        (units,) = self._fit_units(finding.pair, np.flatnonzero(np.diff(guess)) + 1)
        return Candidate(finding.pair, guess=guess, units=units)

    def examine(self, candidate: Candidate) -> tuple[Verdict, Line] | None:
        """Solve and judge a pair; None if it is plainly not swapped."""
        judged = self._examine(candidate)
        if self.normalisation and candidate.window and _confidence(judged) < SURE:
            # The units may hide the two ends, which in turn give the conversion.
            window = sharpened(self.population, candidate.pair, candidate.window)
            ends = np.setdiff1d([window.start, window.stop], [self.population.n_frames])
            (units,) = self._fit_units(candidate.pair, ends)
            if units.line not in (SAME_UNITS, candidate.units.line):
                rival = self._examine(Candidate(candidate.pair, window=window, units=units))
                return max(judged, rival, key=_confidence)
        return judged

    def _examine(self, candidate: Candidate) -> tuple[Verdict, Line] | None:
        rows, units, n_frames = list(candidate.pair), candidate.units, self.population.n_frames
        frames, nearby = self.population.span(rows), self.neighbours.of_either(*rows)
        given = self._problem(
            candidate.pair, frames, self.population.covariates(rows, nearby, frames)
        )
        problem = _converted(given, units.line).with_sum()
        starts = _starts(problem, candidate, frames, n_frames)
        trials = [alternate.assign(problem, start) for start in starts]
        if (
            candidate.guess is None
            and alternate.evidence(problem, trials[0]) < _LEAST_FOR_STATISTICS_ALONE
        ):
            return None
        solution = alternate.solve(problem, trials)
        if self.normalisation:
            problem, solution, units = self._refit_units(
                candidate.pair, frames, given, (problem, solution, units)
            )
        identity = self.statistics.test(rows, frames) if self.statistics else None
        # A pair that is there for part of the recording has that part of the chances to be swapped.
        odds = self.prior_odds * np.exp(-units.freedom) * (problem.n_frames / n_frames)
        verdict = judge(problem, solution, odds, identity, candidate.of_control)
        swapped, probability = (padded(values, frames, n_frames) for values in verdict[:2])
        return verdict._replace(swapped=swapped, probability=probability), units.line

    def _refit_units(self, pair: Pair, frames: slice, given: Problem, solved: _Solved) -> _Solved:
        """Alternate between the conversion and the assignment, for as long as that helps."""
        problem, solution, units = solved
        for _ in range(_MOST_REFITS):
            swapped = solution.decoding.probability > 0.5
            switches = frames.start + np.flatnonzero(np.diff(swapped)) + 1
            (refitted,) = self._fit_units(pair, switches)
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
        unknown = Covariates.unknown(n_frames), SwitchPrior.unknown(n_frames)
        problem = Problem(self.population.samples(list(pair)), *unknown)
        flags, models = problem.none, self._models(pair, n_frames)
        flags[frames] = True
        kept, exchanged = (problem.likelihoods(models, each) for each in (problem.none, flags))
        return (kept - exchanged)[frames]

    def _models(self, pair: Pair, n_frames: int) -> list[TraceModel]:
        models = [channel.models[row] for channel in self.population.channels for row in pair]
        return [TraceModel(*model[:2], model.offset[:n_frames]) for model in models]

    def _problem(self, pair: Pair, frames: slice, covariates: Covariates) -> Problem:
        rows, n_frames = list(pair), self.population.n_frames
        switch_prior = (
            self.layout.switch_prior(rows, n_frames)
            if self.layout
            else SwitchPrior.unknown(n_frames)
        )
        # Even odds: the swap that starts or stops there may be part of a rotation.
        switch_prior.jump[self.ends.beside(pair)] = frames.stop - frames.start
        for row in rows:
            own = self.population.span([row])
            switch_prior.nearness[: own.start] = switch_prior.nearness[own.stop :] = _BEYOND_A_ROW
        switch_prior = SwitchPrior(
            switch_prior.nearness[frames] * self.population.specificity[frames],
            switch_prior.jump[frames],
        )
        return Problem(self.population.samples(rows, frames), covariates, switch_prior)


def _starts(problem: Problem, candidate: Candidate, frames: slice, n_frames: int) -> list[Start]:
    """The first models to try. `problem` holds these `frames` of the recording's `n_frames`."""
    starts = []
    if candidate.window:
        within = np.zeros(n_frames, bool)
        within[candidate.window] = True
        starts.append(alternate.start_from(problem, within[frames]))
    if candidate.guess is not None:
        starts.append(alternate.start_from(problem, candidate.guess[frames]))
        if problem.n_frames < _FEW_FRAMES:
            starts.append(alternate.start_from_sum(problem))
    return starts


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
