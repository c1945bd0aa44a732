"""The entries, their history, and the arrays that follow from them."""

from collections.abc import Callable, Iterable, Mapping
from itertools import count, zip_longest
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction
from napari_unshuffle.review.edits import Plan
from napari_unshuffle.review.entry import Entry, Pair, in_turn


class Change(NamedTuple):
    """What an edit, an undo or a redo touched. `rows` is empty if no sample moved."""

    label: str
    keys: list[int]
    pairs: set[Pair]
    rows: np.ndarray
    frames: slice


class _Step(NamedTuple):
    """Sets these entries (None removes one) and the run that they are judged against."""

    label: str
    entries: Mapping[int, Entry | None]
    run: Correction


class Ledger:
    """`assignment` and `corrected` are changed in place, so that a view of them stays current."""

    def __init__(self, run: Correction, entries: Iterable[Entry]):
        self.run = run
        self._keys = count()
        self.entries = {next(self._keys): entry for entry in entries}
        self.listeners: list[Callable[[Change], None]] = []
        self.undoable: list[_Step] = []
        self.redoable: list[_Step] = []
        n_neurons, n_frames = run.recording.traces.shape
        self.assignment = np.repeat(np.arange(n_neurons, dtype=np.int32)[:, None], n_frames, 1)
        self.corrected = np.array(run.recording.traces, order="C")
        self._recompose(list(self.entries.values()))

    def edit(self, label: str, plan: Plan, run: Correction | None = None) -> list[int]:
        """Carry out a plan as one step. Return the keys of the added entries that are new."""
        step = {
            next(self._keys) if key is None else key: entry
            for key, entry in zip_longest(*plan)
            if key is None or self.entries[key] != entry
        }
        if step or run is not None:
            self.redoable.clear()
            self._take(_Step(label, step, run or self.run), self.undoable)
        return [key for key, entry in step.items() if entry is not None]

    def undo(self) -> str | None:
        return self._take(self.undoable.pop(), self.redoable) if self.undoable else None

    def redo(self) -> str | None:
        return self._take(self.redoable.pop(), self.undoable) if self.redoable else None

    def _take(self, step: _Step, way_back: list[_Step]) -> str:
        before = {key: self.entries.get(key) for key in step.entries}
        way_back.append(_Step(step.label, before, self.run))
        self.run = step.run
        moved: list[Entry] = []
        pairs: set[Pair] = set()
        for key, new in step.entries.items():
            versions = [entry for entry in (before[key], new) if entry is not None]
            pairs.update(entry.pair for entry in versions)
            if _effect(before[key]) != _effect(new):
                moved += versions
            if new is None:
                del self.entries[key]
            else:
                self.entries[key] = new
        change = Change(step.label, list(step.entries), pairs, *self._recompose(moved))
        for listener in list(self.listeners):
            listener(change)
        return step.label

    def _recompose(self, moved: list[Entry]) -> tuple[np.ndarray, slice]:
        """Make all exchanges afresh in the frames of `moved`; return the rows that changed."""
        if not moved:
            return np.empty(0, int), slice(0, 0)
        is_stale = np.zeros(self.assignment.shape[1], bool)
        for entry in moved:
            is_stale[entry.first : entry.last + 1] = True
        # `block` holds just the stale frames; `column` says where each frame would fall in it.
        frames, column = np.flatnonzero(is_stale), [0, *np.cumsum(is_stale).tolist()]
        block = np.repeat(np.arange(len(self.assignment), dtype=np.int32)[:, None], len(frames), 1)
        applied = (e for e in self.entries.values() if e.status == APPLIED)
        for e in in_turn(e for e in applied if column[e.first] < column[e.last + 1]):
            part = slice(column[e.first], column[e.last + 1])
            block[e.a, part], block[e.b, part] = block[e.b, part].copy(), block[e.a, part].copy()
        rows = np.flatnonzero((block != self.assignment[:, frames]).any(axis=1))
        self.assignment[rows[:, None], frames] = block[rows]
        self.corrected[rows[:, None], frames] = self.run.recording.traces[block[rows], frames]
        return rows, slice(int(frames[0]), int(frames[-1]) + 1)


def _effect(entry: Entry | None) -> tuple[float, ...] | None:
    if entry is None or entry.status != APPLIED:
        return None
    return entry.a, entry.b, entry.first, entry.last, entry.turn
