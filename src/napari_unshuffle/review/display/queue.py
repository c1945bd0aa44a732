"""The entries as a person works through them: by case, the most worthwhile first."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from napari_unshuffle.correction import APPLIED, SOLVER, SUGGESTED, SWAP, Correction, compose
from napari_unshuffle.review.entries import Case, Entry, Pair, is_on
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.units import Line, Normalisation, conversions

# Nothing is surer than the solver's model, so among the certain ones the largest comes first.
_LEAST_DOUBT = 0.001
SUGGESTIONS, UNDECIDED, SPOT_CHECK, ALL = VIEWS = ("Suggested", "Undecided", "Spot-check", "All")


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
        pairs = {entry.pair for entry in self.entries.values()}
        running = {pair: self._running_error(pair) for pair in pairs}
        worth = {}
        for key, entry in self.entries.items():
            error = running[entry.pair][entry.last + 1] - running[entry.pair][entry.first]
            worth[key] = max(1 - entry.confidence, _LEAST_DOUBT) * error
        return worth

    @cached_property
    def stretches(self) -> dict[int, list[int]]:
        """By its first key, the entries of each stretch of frames. A mix-up has several in one."""
        keys = defaultdict(list)
        for key, entry in self.entries.items():
            keys[entry.first, entry.last, entry.status].append(key)
        return {each[0]: each for each in keys.values()}

    def stretch_of(self, key: int) -> list[int]:
        return next(keys for keys in self.stretches.values() if key in keys)

    @cached_property
    def due(self) -> dict[str, list[int]]:
        """For each view of the list, the entries that wait for a decision in it."""
        entries = self.entries.items()
        undecided = [key for key, entry in entries if not entry.is_decided]
        suggested = [key for key, entry in entries if entry.status == SUGGESTED]
        drawn = [key for key, entry in entries if entry.drawn and not entry.is_checked]
        return {
            SUGGESTIONS: suggested if suggested and self.is_on else [],
            UNDECIDED: undecided,
            SPOT_CHECK: self.stretch_of(drawn[0]) if drawn else [],
            ALL: undecided,
        }

    def covered(self, view: str) -> list[int]:
        """What a decision on the whole case is about."""
        return self.due[view] or self.due[UNDECIDED] or list(self.entries)

    def example(self, view: str) -> int:
        """The entry to look at first."""
        keys = self.covered(view)
        suggested = [key for key in keys if self.entries[key].status == SUGGESTED]
        return max(suggested or keys, key=self.worth.__getitem__)

    @property
    def is_on(self) -> bool:
        return is_on(self.case.kind, self.run.settings)

    def n_frames(self, keys: Iterable[int] | None = None) -> int:
        """Those that entries share count once."""
        entries = (self.entries[key] for key in keys or self.entries)
        spans = sorted((entry.first, entry.last) for entry in entries)
        total = stop = 0
        for first, last in spans:
            total += max(last + 1 - max(first, stop), 0)
            stop = max(stop, last + 1)
        return total

    def confidence(self, keys: Iterable[int] | None = None) -> float:
        """The mean over the frames."""
        entries = [self.entries[key] for key in keys or self.entries]
        return sum(e.confidence * e.n_frames for e in entries) / sum(e.n_frames for e in entries)

    def _running_error(self, pair: Pair) -> np.ndarray:
        """(frames + 1,): the squared change that exchanging the pair makes before each frame."""
        both = self.run.recording.traces[list(pair)].astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            squares = np.square(self._exchanged(pair, both) - both).mean(axis=0)
            is_known = np.isfinite(squares) & (pair[0] != pair[1])
            if not is_known.all() and len(seen := both[np.isfinite(both)]):
                # With no partner to differ from, a wrong sample is as far off as any other.
                squares[~is_known] = 2 * seen.var()
        squares[~np.isfinite(squares)] = 0
        return np.concatenate([[0], np.cumsum(squares)])

    def _exchanged(self, pair: Pair, both: np.ndarray) -> np.ndarray:
        """Each row's partner in that row's units, as they would be if all entries were applied."""
        if self.normalisation is None or pair[0] == pair[1]:
            return both[::-1]
        episodes = (e.episode._replace(a=0, b=1) for e in self.entries.values() if e.pair == pair)
        lines = conversions(both, compose(episodes, *both.shape), self.normalisation)
        return np.array([lines.get((row, 1 - row), Line())(both[1 - row]) for row in range(2)])


def _priority(group: Group) -> tuple[bool, bool, float]:
    suggested = group.due[SUGGESTIONS]
    worth = sum(group.worth[key] for key in suggested or group.entries)
    return not group.is_on, not suggested, -worth


ORDERS: dict[str, Callable[[Group], Any]] = {
    "Priority": _priority,
    "Least sure": lambda group: group.confidence(),
    "Longest": lambda group: -group.n_frames(),
    "Earliest": lambda group: next(iter(group.entries.values())).first,
    "Neuron": lambda group: group.case.a,
    "Kind": lambda group: group.case.kind,
}


def as_drawn(group: Group) -> int:
    """The order of a spot-check: any other would bias one that is left unfinished."""
    return min((entry.drawn for entry in group.entries.values() if entry.drawn), default=0)


class Cases:
    """The groups of a review's entries, kept up step by step."""

    def __init__(self, state: ReviewState):
        self._state = state
        self.case_of: dict[int, Case] = {}
        self.groups: dict[Case, Group] = {}
        self.due: dict[str, set[Case]] = {view: set() for view in VIEWS}
        self._groupings: dict[int, tuple[object, ...]] = {}
        self.follow(list(state.entries))

    def follow(self, keys: Collection[int], alike: Collection[Case] = ()) -> set[Case]:
        """These entries and those of these pairs have changed. Return the cases that did."""
        state, entries, was = self._state, self._state.entries, self.case_of
        groupings = {key: _grouping(entries[key]) for key in keys if key in entries}
        changed = {was[key] for key in keys if key in was}
        if any(groupings.get(key) != self._groupings.get(key) for key in keys):
            self.case_of = _cases_of(entries, state.run.recording.n_frames)
            self._groupings = {key: _grouping(entry) for key, entry in entries.items()}
            changed |= {case for _, case in was.items() ^ self.case_of.items()}
            changed |= {self.case_of[key] for key in groupings}
        changed |= self.groups.keys() & alike
        members = defaultdict(list)
        for key, case in self.case_of.items():
            if case in changed:
                members[case].append((entries[key].first, key))
        for case in changed:
            if own := {key: entries[key] for _, key in sorted(members[case])}:
                self.groups[case] = Group(case, own, state.run, state.normalisation)
            else:
                self.groups.pop(case, None)
            for view, due in self.due.items():
                if own and self.groups[case].due[view]:
                    due.add(case)
                else:
                    due.discard(case)
        return changed


def _grouping(entry: Entry) -> tuple[object, ...]:
    """All that decides which case an entry belongs to."""
    return *entry[:4], entry.turn, entry.found_by, entry.kind


def state_of(entries: Collection[Entry], is_on: bool = True) -> str:
    """One word for what has been done about these entries, with what is left to do first."""
    kinds = {(entry.is_decided, entry.status) for entry in entries}
    if (False, SUGGESTED) in kinds:
        if not is_on:
            return "off"
        n_suggested = sum(entry.status == SUGGESTED for entry in entries)
        return "suggested" if n_suggested == len(entries) else f"{n_suggested} suggested"
    if (False, APPLIED) in kinds:
        return "applied"
    if len(kinds) > 1:
        return "✓✗ mixed"
    return "✓ accepted" if (True, APPLIED) in kinds else "✗ rejected"


def _cases_of(entries: Mapping[int, Entry], n_frames: int) -> dict[int, Case]:
    """Each entry's case: its pair and kind, or for a part of a mix-up, all of that one's rows."""
    by_row = defaultdict(list)
    for key, entry in entries.items():
        if entry.kind == SWAP and entry.found_by == SOLVER:
            for row in entry.pair:
                by_row[row].append((entry.first, key))
    linked = scipy.cluster.hierarchy.DisjointSet()
    for swaps in by_row.values():
        ongoing: list[int] = []
        for first, key in sorted(swaps):
            ongoing = [other for other in ongoing if entries[other].last >= first]
            for other in ongoing:
                if _are_one_event(entries[other], entries[key], n_frames):
                    linked.add(key)
                    linked.add(other)
                    linked.merge(key, other)
            ongoing.append(key)
    cases = {key: entry.case for key, entry in entries.items()}
    for keys in linked.subsets():
        a, b, *others = sorted({row for key in keys for row in entries[key].pair})
        cases |= dict.fromkeys(keys, Case(a, b, SWAP, tuple(others)))
    return cases


def _are_one_event(one: Entry, other: Entry, n_frames: int) -> bool:
    """A swap that lasts to the end only renames the rows for those that happen within it."""
    earlier, later = sorted((one, other), key=lambda entry: entry.turn)
    if later.last < n_frames - 1:
        return True
    return later.first >= earlier.first and later.lies_on(earlier)
