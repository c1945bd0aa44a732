"""What to look at, to judge an entry: which rows, which samples before it, and which frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, STRAY
from napari_unshuffle.review.entry import Entry, in_turn
from napari_unshuffle.review.ledger import Ledger


class Subject(NamedTuple):
    """One or two neurons on show.

    `named` are the rows as the list names them, and `rows` are where those are now: a track may
    since have been joined to another. `before` is an assignment with a row for each: the tracks
    that its samples came from without the correction. `ends` are the two frames that decide, the
    one to see first in front.
    """

    named: tuple[int, ...]
    rows: tuple[int, ...]
    before: np.ndarray
    ends: tuple[int, int]
    kind: str = ""

    def reversed(self) -> "Subject":
        return self._replace(named=self.named[::-1], rows=self.rows[::-1], before=self.before[::-1])


def subject_of_rows(ledger: Ledger, rows: tuple[int, ...]) -> Subject:
    """Neurons that a person picked: as tracked, but with their pieces joined."""
    before = _sources(ledger, rows, _applied_joins(ledger))
    return Subject(rows, rows, before, (0, before.shape[1] - 1))


def subject_of(ledger: Ledger, entry: Entry) -> Subject:
    if entry.kind == STRAY:
        ends = _seen_ends(entry, np.isfinite(ledger.run.recording.traces[entry.a]))
        row = int(np.argmax(ledger.assignment[:, ends[0]] == entry.a))
        return Subject((entry.a,), (row,), ledger.assignment[[row]], ends, STRAY)
    joins = [join for join in _applied_joins(ledger) if join.case != entry.case]
    later = [join for join in joins if join.turn > entry.turn]
    rows = tuple(_home(ledger, row, later) for row in entry.pair)
    if entry.kind == JOIN:  # the piece beside all the rest of the neuron
        applied = (e for e in ledger.entries.values() if e.status == APPLIED and e.kind != JOIN)
        before = _sources(ledger, rows, [*joins, *(e for e in applied if e.turn < entry.turn)])
    else:
        before = _sources(ledger, entry.pair, [join for join in joins if join.turn < entry.turn])
    is_seen = np.isfinite(np.take_along_axis(ledger.run.recording.traces, before, axis=0))
    has_seam = entry.kind in (JOIN, SPLIT)
    ends = _seam(entry, is_seen) if has_seam else _seen_ends(entry, is_seen.any(axis=0))
    return Subject(entry.pair, rows, before, ends, entry.kind)


def _applied_joins(ledger: Ledger) -> list[Entry]:
    return in_turn(e for e in ledger.entries.values() if e.kind == JOIN and e.status == APPLIED)


def _sources(ledger: Ledger, rows: tuple[int, ...], made: Sequence[Entry]) -> np.ndarray:
    """These rows of the assignment that `made` would give, found by going back through them."""
    sources = np.repeat(np.array(rows)[:, None], ledger.assignment.shape[1], axis=1)
    reached = set(rows)
    for entry in reversed(in_turn(made)):
        if entry.a in reached or entry.b in reached:
            part = sources[:, entry.frames]
            is_a, is_b = part == entry.a, part == entry.b
            if is_a.any() or is_b.any():
                part[is_a], part[is_b] = entry.b, entry.a
                reached.update(entry.pair)
    return sources


def _home(ledger: Ledger, row: int, joins: Sequence[Entry]) -> int:
    """The row itself, or if these joins have emptied it, the one that it went into."""
    for join in joins:
        if row in join.pair and np.isnan(ledger.cleaned[row]).all():
            row = join.a + join.b - row
    return row


def _seen_ends(entry: Entry, is_seen: np.ndarray) -> tuple[int, int]:
    frames = (entry.first + np.flatnonzero(is_seen[entry.frames])).tolist()
    return (frames[0], frames[-1]) if frames else (entry.first, entry.last)


def _seam(entry: Entry, is_seen: np.ndarray) -> tuple[int, int]:
    """The end of the piece that moves, and the nearest sample of what it is joined to or leaves."""
    giver = int(is_seen[:, entry.frames].sum(axis=1).argmax())
    ends, others = _seen_ends(entry, is_seen[giver]), np.flatnonzero(is_seen[1 - giver])
    if entry.kind == SPLIT:
        others = np.flatnonzero(is_seen[giver])
        others = others[(others < entry.first) | (others > entry.last)]
    if not len(others):
        return ends
    nearest = [(end, int(others[np.abs(others - end).argmin()])) for end in ends]
    return min(nearest, key=lambda frames: abs(frames[0] - frames[1]))
