"""The entries, their history, and the arrays that follow from them."""

from collections.abc import Callable, Iterable, Mapping
from itertools import count, zip_longest
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.sparse import WITHOUT_ARRAYS, Compact
from napari_unshuffle.correction import APPLIED, STRAY, Correction, compose, converted
from napari_unshuffle.free_memory import check_memory
from napari_unshuffle.recording import Recording, per_sample
from napari_unshuffle.review.editing.plans import Plan
from napari_unshuffle.review.entries import KINDS, Case, Entry, exchange_rows, in_turn, is_on
from napari_unshuffle.units import Converter, Line, normalisation_of

# Bytes per track and frame: the assignment, strays and cleaned traces of the review and of the
# correction, the confidence, and the review's working copies.
_PER_CELL = 48


def check_room_to_review(recording: Recording) -> None:
    """A review holds every array in full, however short the tracks."""
    unmade = sum(x.nbytes for x in per_sample(recording).values() if isinstance(x, Compact))
    n_tracks, n_frames = recording.n_neurons, recording.n_frames
    task = f"Showing and reviewing {n_tracks:,} tracks × {n_frames:,} frames"
    check_memory(unmade + _PER_CELL * n_tracks * n_frames, task, WITHOUT_ARRAYS)


class Change(NamedTuple):
    """What an edit, undo or redo touched. `rows` is empty if no sample moved or was blanked."""

    label: str
    keys: list[int]
    cases: set[Case]  # by pair and kind
    rows: np.ndarray
    frames: slice


class _Step(NamedTuple):
    """Sets these entries (None removes one) and the run that they are judged against."""

    label: str
    entries: Mapping[int, Entry | None]
    run: Correction


class ReviewState:
    """`assignment`, `stray` and `cleaned` are changed in place, so that a view stays current.

    They and `lines` are at all times those of the `Correction` that the entries would give.
    """

    def __init__(self, run: Correction, entries: Iterable[Entry]):
        check_room_to_review(run.recording)
        self.run = run
        self._keys = count()
        self.entries = {next(self._keys): entry for entry in entries}
        self.listeners: list[Callable[[Change], None]] = []
        self.undoable: list[_Step] = []
        self.redoable: list[_Step] = []
        traces = run.recording.traces
        self.assignment = compose((), *traces.shape)
        self.stray = np.zeros(traces.shape, bool)
        self.cleaned = np.array(traces, np.result_type(traces.dtype, np.float32), order="C")
        self.normalisation = normalisation_of(traces)
        self.converter = Converter(traces, self.normalisation) if self.normalisation else None
        self.lines: dict[tuple[int, int], Line] = {}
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

    def nearest_sample(self, row: int, frame: int) -> int:
        """The nearest frame in which a neuron has a sample; `frame` if it has none."""
        frames = np.flatnonzero(~np.isnan(self.cleaned[row]))
        return int(frames[np.abs(frames - frame).argmin()]) if len(frames) else frame

    def undo(self) -> str | None:
        return self._take(self.undoable.pop(), self.redoable) if self.undoable else None

    def redo(self) -> str | None:
        return self._take(self.redoable.pop(), self.undoable) if self.redoable else None

    def _take(self, step: _Step, way_back: list[_Step]) -> str:
        before = {key: self.entries.get(key) for key in step.entries}
        way_back.append(_Step(step.label, before, self.run))
        moved: list[Entry] = []
        # A switch bears on all of its kind, even on those that were not applied before.
        switched = {k for k in KINDS if is_on(k, self.run.settings) != is_on(k, step.run.settings)}
        cases = {e.case for e in self.entries.values() if e.kind in switched} if switched else set()
        self.run = step.run
        for key, new in step.entries.items():
            versions = [entry for entry in (before[key], new) if entry is not None]
            cases.update(entry.case for entry in versions)
            if _effect(before[key]) != _effect(new):
                moved += versions
            if new is None:
                del self.entries[key]
            else:
                self.entries[key] = new
        change = Change(step.label, list(step.entries), cases, *self._recompose(moved))
        for listener in list(self.listeners):
            listener(change)
        return step.label

    def _recompose(self, moved: list[Entry]) -> tuple[np.ndarray, slice]:
        """Make all corrections afresh in the frames of `moved`; return the rows that changed."""
        if not moved:
            return np.empty(0, int), slice(0, 0)
        is_stale = np.zeros(self.assignment.shape[1], bool)
        for entry in moved:
            is_stale[entry.frames] = True
        frames = np.flatnonzero(is_stale)
        block, is_blanked = self._composed(is_stale)
        traces = self.run.recording.traces
        if is_blanked.any():
            is_blanked &= ~np.isnan(traces[:, frames])
            is_blanked = np.take_along_axis(is_blanked, block, axis=0)
        differs = (block != self.assignment[:, frames]) | (is_blanked != self.stray[:, frames])
        rows = np.flatnonzero(differs.any(axis=1))
        at = rows[:, None], frames
        self.assignment[at], self.stray[at] = block[rows], is_blanked[rows]
        self.cleaned[at] = np.where(is_blanked[rows], np.nan, traces[block[rows], frames])
        if len(rows):
            self._convert(rows)
        return rows, slice(int(frames[0]), int(frames[-1]) + 1)

    def _composed(self, is_wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In just the wanted frames: the assignment, and the strays in the rows of the input."""
        column = [0, *np.cumsum(is_wanted).tolist()]  # where each frame would fall among those
        block = compose((), len(self.assignment), column[-1])
        is_blanked = np.zeros(block.shape, bool)
        applied = (e for e in self.entries.values() if e.status == APPLIED)
        for entry in in_turn(e for e in applied if column[e.first] < column[e.last + 1]):
            part = slice(column[entry.first], column[entry.last + 1])
            if entry.kind == STRAY:
                is_blanked[entry.a, part] = True
            else:
                exchange_rows(block, entry.pair, part)
        return block, is_blanked

    def _convert(self, changed: np.ndarray) -> None:
        """A conversion rests on all exchanges of linked rows, so it can change in any frame."""
        if self.converter is None:
            return
        self.converter = self.converter.after(self.assignment, changed)
        traces, new = self.run.recording.traces, self.converter.lines()
        with_other_lines = {row for (row, _), _ in self.lines.items() ^ new.items()}
        self.lines = new
        for row in with_other_lines.union(changed.tolist()):
            trace = converted(traces, self.assignment[row], row, new)
            self.cleaned[row] = np.where(self.stray[row], np.nan, trace)


def _effect(entry: Entry | None) -> tuple[float, ...] | None:
    """All of an entry that the arrays depend on."""
    if entry is None or entry.status != APPLIED:
        return None
    return entry.a, entry.b, entry.first, entry.last, entry.turn
