"""The entries as a person works through them: by case, the most worthwhile first."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, compose
from napari_unshuffle.review.entry import Case, Entry, is_on
from napari_unshuffle.units import Line, Normalisation, conversions

# Nothing is surer than the solver's model, so among the certain ones the largest comes first.
LEAST_DOUBT = 0.001


@dataclass(frozen=True, eq=False)
class Group:
    """A case and its entries by key, in the order of time."""

    case: Case
    entries: Mapping[int, Entry]
    run: Correction
    normalisation: Normalisation | None = None

    @cached_property
    def worth(self) -> dict[int, float]:
        """For each entry, the squared error to expect if the solver has it wrong."""
        both = self.run.recording.traces[[self.case.a, self.case.b]].astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            squares = np.square(self._exchanged(both) - both).mean(axis=0)
            is_known = np.isfinite(squares) & (self.case.a != self.case.b)
            if not is_known.all() and len(seen := both[np.isfinite(both)]):
                # With no partner to differ from, a wrong sample is as far off as any other.
                squares[~is_known] = 2 * seen.var()
        squares[~np.isfinite(squares)] = 0
        total = np.concatenate([[0], np.cumsum(squares)])
        return {
            key: max(1 - e.confidence, LEAST_DOUBT) * (total[e.last + 1] - total[e.first])
            for key, e in self.entries.items()
        }

    def _exchanged(self, both: np.ndarray) -> np.ndarray:
        """Each row's partner in that row's units, as they would be if all entries were applied."""
        if self.normalisation is None or self.case.a == self.case.b:
            return both[::-1]
        episodes = (entry.episode._replace(a=0, b=1) for entry in self.entries.values())
        lines = conversions(both, compose(episodes, *both.shape), np.arange(2), self.normalisation)
        return np.array([lines.get((row, 1 - row), Line())(both[1 - row]) for row in range(2)])

    @property
    def example(self) -> int:
        """The entry to look at first."""
        doubtful = [key for key, entry in self.entries.items() if entry.status == SUGGESTED]
        return max(doubtful or self.undecided or self.entries, key=self.worth.__getitem__)

    @cached_property
    def undecided(self) -> list[int]:
        return [key for key, entry in self.entries.items() if not entry.is_decided]

    @property
    def is_on(self) -> bool:
        return is_on(self.case.kind, self.run.settings)

    @property
    def is_doubtful(self) -> bool:
        return self.is_on and any(entry.status == SUGGESTED for entry in self.entries.values())

    @property
    def n_frames(self) -> int:
        return sum(entry.n_frames for entry in self.entries.values())

    @property
    def confidence(self) -> float:
        """The mean over the frames."""
        return sum(e.confidence * e.n_frames for e in self.entries.values()) / self.n_frames


ORDERS: dict[str, Callable[[Group], Any]] = {
    "Priority": lambda group: (not group.is_on, not group.is_doubtful, -sum(group.worth.values())),
    "Least sure": lambda group: group.confidence,
    "Longest": lambda group: -group.n_frames,
    "Earliest": lambda group: next(iter(group.entries.values())).first,
    "Neuron": lambda group: group.case.a,
    "Kind": lambda group: group.case.kind,
}


def group_entries(
    entries: Mapping[int, Entry],
    run: Correction,
    only: set[Case] | None = None,
    normalisation: Normalisation | None = None,
) -> dict[Case, Group]:
    keys = defaultdict(list)
    for key, entry in entries.items():
        if only is None or (entry.a, entry.b, entry.kind) in only:  # quicker than its `case`
            keys[entry.case].append((entry.first, key))
    return {
        case: Group(case, {key: entries[key] for _, key in sorted(found)}, run, normalisation)
        for case, found in keys.items()
    }


def state_of(entries: Collection[Entry], is_on: bool = True) -> str:
    """One word for what has been done about these entries, with what is left to do first."""
    kinds = {(entry.is_decided, entry.status) for entry in entries}
    if (False, SUGGESTED) in kinds:
        if not is_on:
            return "off"
        n_doubtful = sum(entry.status == SUGGESTED for entry in entries)
        return "doubtful" if n_doubtful == len(entries) else f"{n_doubtful} doubtful"
    if (False, APPLIED) in kinds:
        return "corrected"
    if len(kinds) > 1:
        return "✓✗ mixed"
    return "✓ accepted" if (True, APPLIED) in kinds else "✗ rejected"
