"""What to look at, to judge an entry: which rows, which samples before it, and which frames."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, STRAY, SUGGESTED, compose
from napari_unshuffle.review.editing import plans
from napari_unshuffle.review.editing.dependents import with_rerouting
from napari_unshuffle.review.entries import Entry, exchanges_in, in_turn, sources_of
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.units import Line

START, END, BREAK, HERE = "start", "end", "break", "here"


class Seam(NamedTuple):
    """Where a correction begins or ends: between `frame` and the frame before it."""

    name: str
    frame: int
    is_inside_later: bool  # whether the correction lies after it


class Selection(NamedTuple):
    """The neurons on show.

    `named` are the rows as the list names them, and `rows` are where those are now: a track may
    since have been joined to another. `before` and `after` are assignments with a row for each: the
    tracks that its samples come from without the correction, and with it. If `is_preview`, the
    correction is suggested, and `after`, `blanked` and `lines` are what accepting it would give.
    `ends` are the two frames that decide, the one to see first in front.
    """

    named: tuple[int, ...]
    rows: tuple[int, ...]
    before: np.ndarray
    after: np.ndarray
    blanked: np.ndarray
    lines: Mapping[tuple[int, int], Line]
    ends: tuple[int, int]
    kind: str = ""
    seams: Sequence[Seam] = ()
    is_preview: bool = False

    def reversed(self) -> "Selection":
        fields = ("named", "rows", "before", "after", "blanked")
        return self._replace(**{field: getattr(self, field)[::-1] for field in fields})

    def sources(self, *, as_tracked: bool) -> np.ndarray:
        return self.before if as_tracked else self.after


def selection_of_rows(state: ReviewState, rows: tuple[int, ...], frame: int) -> Selection:
    """Neurons that a person picked at a frame: as tracked, but with their pieces joined."""
    before, seams = _sources(state, rows, _applied_joins(state)), [Seam(HERE, frame, True)]
    return Selection(
        rows, rows, before, *_once_accepted(state, rows, []), (frame, frame), seams=seams
    )


def selection_of(
    state: ReviewState, key: int, covered: Collection[int] = (), named: tuple[int, ...] = ()
) -> Selection:
    """An entry, among those that a decision would cover, and with all the rows of its case."""
    entry, traces = state.entries[key], state.run.recording.traces
    suggested = [each for each in covered or [key] if state.entries[each].status == SUGGESTED]
    named = named or entry.case.rows
    if entry.kind == STRAY:
        ends = _seen_ends(entry, np.isfinite(traces[entry.a]))
        rows: tuple[int, ...] = (int(np.argmax(state.assignment[:, ends[0]] == entry.a)),)
        before = state.assignment[list(rows)]
    else:
        rows, before = _without(state, entry, named)
        is_seen = np.isfinite(np.take_along_axis(traces, before, axis=0))
        has_break = entry.kind in (JOIN, SPLIT)
        ends = _break(entry, is_seen) if has_break else _seen_ends(entry, is_seen.any(axis=0))
    seams = _seams(entry, ends, traces.shape[1])
    if seams[0].name == END:  # nothing happens at the start of the recording
        ends = ends[1], ends[0]
    after, blanked, lines = _once_accepted(state, rows, suggested)
    return Selection(
        named,
        rows,
        before,
        after,
        blanked,
        lines,
        ends,
        entry.kind,
        seams,
        is_preview=bool(suggested),
    )


def _without(
    state: ReviewState, entry: Entry, named: tuple[int, ...]
) -> tuple[tuple[int, ...], np.ndarray]:
    """The rows in which an exchange's neurons are now, and their sources without it."""
    joins = _applied_joins(state)
    if entry.kind == JOIN:
        joins = [join for join in joins if join.pair != entry.pair]
    later = [join for join in joins if join.turn > entry.turn]
    rows = tuple(_home(state, row, later) for row in named)
    if entry.kind != JOIN:
        return rows, _sources(state, named, [join for join in joins if join.turn < entry.turn])
    # The piece beside all the rest of the neuron.
    others = (e for e in state.entries.values() if e.status == APPLIED and e.kind != JOIN)
    earlier = [other for other in others if other.turn < entry.turn]
    return rows, _sources(state, rows, [*joins, *earlier])


def _once_accepted(
    state: ReviewState, rows: tuple[int, ...], accepted: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, Mapping[tuple[int, int], Line]]:
    """The rows' sources, their strays and the conversions, once these entries are accepted."""
    if not accepted:
        return state.assignment[list(rows)], state.stray[list(rows)], state.lines
    entries, traces = state.entries, state.run.recording.traces
    plan = list(accepted), [entries[key].decided(accept=True) for key in accepted]
    would_be = plans.after(entries, with_rerouting(entries, plan, traces.shape)).values()
    exchanges = exchanges_in(would_be)
    sources = sources_of(rows, exchanges, traces.shape[1])
    blanked, tracks = np.zeros(sources.shape, bool), set(np.unique(sources).tolist())
    for entry in would_be:
        if entry.a in tracks and entry.kind == STRAY and entry.status == APPLIED:
            blanked[:, entry.frames] |= sources[:, entry.frames] == entry.a
    blanked &= ~np.isnan(np.take_along_axis(traces, sources, axis=0))
    if state.converter is None or entries[accepted[0]].kind == STRAY:
        return sources, blanked, state.lines
    assignment = compose((entry.episode for entry in exchanges), *traces.shape)
    changed = np.flatnonzero((assignment != state.assignment).any(axis=1))
    return sources, blanked, state.converter.after(assignment, changed).lines()


def _seams(entry: Entry, ends: tuple[int, int], n_frames: int) -> list[Seam]:
    if entry.kind in (JOIN, SPLIT):
        piece, rest = ends
        return [Seam(BREAK, piece, True) if piece >= rest else Seam(BREAK, piece + 1, False)]
    seams = [Seam(START, ends[0], True), Seam(END, ends[1] + 1, False)]
    return [seam for seam in seams if 0 < seam.frame < n_frames] or seams[:1]


def _applied_joins(state: ReviewState) -> list[Entry]:
    return in_turn(e for e in state.entries.values() if e.kind == JOIN and e.status == APPLIED)


def _sources(state: ReviewState, rows: tuple[int, ...], made: Sequence[Entry]) -> np.ndarray:
    return sources_of(rows, in_turn(made), state.assignment.shape[1])


def _home(state: ReviewState, row: int, joins: Sequence[Entry]) -> int:
    """The row itself, or if these joins have emptied it, the one that it went into."""
    for join in joins:
        if row in join.pair and np.isnan(state.cleaned[row]).all():
            row = join.a + join.b - row
    return row


def _seen_ends(entry: Entry, is_seen: np.ndarray) -> tuple[int, int]:
    frames = (entry.first + np.flatnonzero(is_seen[entry.frames])).tolist()
    return (frames[0], frames[-1]) if frames else (entry.first, entry.last)


def _break(entry: Entry, is_seen: np.ndarray) -> tuple[int, int]:
    """The end of the piece that moves, and the nearest sample of what it is joined to or leaves."""
    giver = int(is_seen[:, entry.frames].sum(axis=1).argmax())
    ends = _seen_ends(entry, is_seen[giver])
    if entry.kind == SPLIT:
        others = np.flatnonzero(is_seen[giver])
        others = others[(others < entry.first) | (others > entry.last)]
    else:
        others = np.flatnonzero(is_seen[1 - giver])
    if not len(others):
        return ends
    nearest = [(end, int(others[np.abs(others - end).argmin()])) for end in ends]
    return min(nearest, key=lambda frames: abs(frames[0] - frames[1]))
