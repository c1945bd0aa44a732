"""Which neuron each sample of a tracking really is, and how near a correction comes to that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

NO_SAMPLE = -1  # or one whose neuron nobody knows, which cannot be scored either
NO_NEURON = -2  # a spot on the background


class Score(NamedTuple):
    """A sample is right if it is in its neuron's one row, or is a stray and blanked."""

    idf1: float  # 1 if each neuron's samples, and no others, are in one row
    foreign: float  # the share of the samples kept that are not of their row's main neuron
    n_wrong: int  # as tracked
    n_put_right: int
    n_harmed: int  # right as tracked, and wrong now

    def __str__(self) -> str:
        return (
            f"By the known truth, {self.n_put_right} of {self.n_wrong} misplaced samples are put "
            f"right, and {self.n_harmed} moved or blanked wrongly."
        )


@dataclass(frozen=True, eq=False)
class Truth:
    """What each sample is. Both arrays are (tracks, frames), as tracked.

    Attributes
    ----------
    neuron
        The number of the sample's neuron, `NO_SAMPLE` or `NO_NEURON`.
    stray
        The sample has no track to go to, so that blanking it is right.
    """

    neuron: np.ndarray
    stray: np.ndarray

    def score(self, assignment: np.ndarray | None = None, stray: np.ndarray | None = None) -> Score:
        """Score a correction's `assignment` and `stray`; without them, the tracking as it is.

        Which row a neuron ends up in does not matter.
        """
        own_rows = np.indices(self.neuron.shape)[0]
        rows = own_rows if assignment is None else np.argsort(assignment, axis=0)
        known = self.neuron != NO_SAMPLE
        kept = known if stray is None else known & ~np.take_along_axis(stray, rows, axis=0)
        was_right = self._at_home(own_rows, known) | ~known
        at_home = self._at_home(rows, kept)
        found = self._sightings(at_home)
        # Where two tracks are on one neuron, either sample may be the one that is blanked.
        is_neuron_found = (self.neuron >= 0) & found[self.neuron.clip(0), range(rows.shape[1])]
        is_rightly_blanked = ~kept & (self.stray | is_neuron_found)
        is_right = at_home | is_rightly_blanked | ~known
        n_true = np.sum(found | self._sightings(~self.stray))
        n_foreign = kept.sum() - self._counts(rows, kept).max(axis=1).sum()
        return Score(
            idf1=float(2 * found.sum() / max(kept.sum() + n_true, 1)),
            foreign=float(n_foreign / max(kept.sum(), 1)),
            n_wrong=int(np.sum(~was_right)),
            n_put_right=int(np.sum(is_right & ~was_right)),
            n_harmed=int(np.sum(was_right & ~is_right)),
        )

    @property
    def _n_neurons(self) -> int:
        return int(self.neuron.max(initial=0)) + 1

    def _counts(self, rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return (rows, neurons): how many samples of each neuron each row holds."""
        counts = np.zeros((len(rows), self._n_neurons), int)
        counted = kept & (self.neuron >= 0)
        np.add.at(counts, (rows[counted], self.neuron[counted]), 1)
        return counts

    def _at_home(self, rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Give each neuron one row, so that most samples are in theirs, and return which are."""
        homes, neurons = scipy.optimize.linear_sum_assignment(
            self._counts(rows, kept), maximize=True
        )
        resident = np.full(len(rows), NO_SAMPLE)
        resident[homes] = neurons
        return kept & (self.neuron == resident[rows])

    def _sightings(self, samples: np.ndarray) -> np.ndarray:
        """Return (neurons, frames): whether one of `samples` shows the neuron."""
        tracks, frames = np.nonzero(samples & (self.neuron >= 0))
        seen = np.zeros((self._n_neurons, samples.shape[1]), bool)
        seen[self.neuron[tracks, frames], frames] = True
        return seen
