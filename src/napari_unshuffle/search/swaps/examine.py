"""Put one suspect pair to the solver, with all that the recording knows about it."""

from typing import NamedTuple, TypeVar

import numpy as np

from napari_unshuffle.neuron.trace_model import Surroundings, TraceModel
from napari_unshuffle.search.swaps.ledger import Finding
from napari_unshuffle.search.swaps.population import Population
from napari_unshuffle.search.swaps.suspects import Cues, chance_factor
from napari_unshuffle.search.swaps.traits import Traits
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.alternate import Start
from napari_unshuffle.solver.default.decode import Guide
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.default.verdict import Verdict, judge
from napari_unshuffle.tissue.neighbours import Layout, Neighbours, Pair

# In nats. Refitting multiplies real evidence, but not by enough to make less than this count.
_LEAST_GLANCE = 5.0
_LEAST_FOR_TRAITS_ALONE = 20.0
_FEW_FRAMES = 600  # fewer hold too few events for models that are fitted to a guess to escape it
_BATCH = 32  # pairs examined side by side; fixed, so that the thread count changes nothing


class Lead(NamedTuple):
    """Where to start on a pair."""

    pair: Pair
    strength: float = 0.0
    guess: np.ndarray | None = None  # flags, from breaks in the traces
    window: slice | None = None  # frames, from the traits


About = TypeVar("About", Lead, Finding)


class Examiner(NamedTuple):
    population: Population
    traits: Traits | None
    layout: Layout | None
    neighbours: Neighbours
    prior_odds: float

    def glance(self, pair: Pair, cues: Cues) -> Lead | None:
        """Take one assignment step with the models at hand, to see whether more is worth while."""
        problem = self._problem(pair, Surroundings.unknown(self.population.n_frames))
        models = self._models(pair)
        start = Start(models, alternate.rare_swaps(problem.n_frames))
        decoding = alternate.assign(problem, start).decoding
        evidence = decoding.log_likelihood - problem.likelihoods(models, problem.none).sum()
        # Models that have absorbed a swap can rate its undoing low; clear breaks count regardless.
        evidence = max(evidence / chance_factor(problem.n_frames), cues.crossing / 3)
        guess = decoding.probability > 0.5 if evidence > _LEAST_GLANCE else None
        if guess is None and cues.window is None:
            return None
        return Lead(pair, evidence + cues.identity, guess, cues.window)

    def examine(self, lead: Lead) -> Verdict | None:
        """Solve and judge a pair; None if it is plainly not swapped."""
        rows = list(lead.pair)
        around = self.population.around(rows, np.union1d(*map(self.neighbours.of, rows)))
        problem, starts = self._problem(lead.pair, around).with_sum(), []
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
        identity = self.traits.test(rows) if self.traits else None
        return judge(problem, alternate.solve(problem, trials), self.prior_odds, identity)

    def loss_by_exchange(self, pair: Pair, frames: np.ndarray) -> np.ndarray:
        """The log-likelihood that each of `frames` loses if the pair is exchanged in them."""
        problem = self._problem(pair, Surroundings.unknown(self.population.n_frames))
        flags, models = np.isin(np.arange(problem.n_frames), frames), self._models(pair)
        kept, exchanged = (problem.likelihoods(models, each) for each in (problem.none, flags))
        return (kept - exchanged)[frames]

    def _models(self, pair: Pair) -> list[TraceModel]:
        return [channel.models[row] for channel in self.population.channels for row in pair]

    def _problem(self, pair: Pair, around: Surroundings) -> Problem:
        rows, n_frames = list(pair), self.population.n_frames
        guide = self.layout.guide(rows, n_frames) if self.layout else Guide.unknown(n_frames)
        guide = guide._replace(nearness=guide.nearness * self.population.calm)
        return Problem(self.population.samples(rows), around, guide)


def next_batch(queue: list[About]) -> tuple[list[About], list[About]]:
    """Split off the first pairs that share no neuron with one before them."""
    batch, waiting, taken = list[About](), list[About](), set[int]()
    for item in queue:
        (batch if len(batch) < _BATCH and taken.isdisjoint(item.pair) else waiting).append(item)
        taken.update(item.pair)
    return batch, waiting
