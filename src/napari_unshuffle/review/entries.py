"""A swap, join, split or stray under review, and the arithmetic on its frames."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.correction import (
    APPLIED,
    EPISODE_TYPES,
    PERSON,
    REJECTED,
    SOLVER,
    STRAY,
    SWAP,
    Correction,
    Episode,
    Stray,
    status_of,
)

Pair = tuple[int, int]
KINDS = (*EPISODE_TYPES, STRAY)


class Case(NamedTuple):
    """What the entries that are judged together have in common. A mix-up has `others`."""

    a: int
    b: int
    kind: str = SWAP
    others: tuple[int, ...] = ()

    @property
    def rows(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys((self.a, self.b, *self.others)))


class Entry(NamedTuple):
    """An episode or a stray, with who found it and who set its status.

    A stray has its track as both `a` and `b`, so as an exchange it moves nothing.
    Exchanges are made in the order of `turn`. The pieces of a cut entry share one.
    """

    a: int  # the first six are the fields of `Episode`, flat so that an entry is one JSON record
    b: int
    first: int
    last: int
    confidence: float
    status: str
    turn: float
    found_by: str = SOLVER
    decided_by: str = SOLVER
    kind: str = SWAP
    drawn: int = 0  # its number in the spot-check, from 1
    is_checked: bool = False  # decided on since it was drawn

    @property
    def pair(self) -> Pair:
        return self.a, self.b

    @property
    def case(self) -> Case:
        return Case(self.a, self.b, self.kind)

    @property
    def episode(self) -> Episode:
        return EPISODE_TYPES[self.kind]._make(self[: len(Episode._fields)])

    @property
    def stray(self) -> Stray:
        return Stray(self.a, self.first, self.last, self.confidence, self.status)

    @property
    def frames(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def is_decided(self) -> bool:
        return self.decided_by == PERSON

    @property
    def is_decided_or_drawn(self) -> bool:
        """Whether it holds something of a person's, which a new run or a crash must not lose."""
        return self.is_decided or self.drawn > 0

    @property
    def n_frames(self) -> int:
        return self.last - self.first + 1

    def overlaps(self, first: int, last: int) -> bool:
        return self.first <= last and first <= self.last

    def meets(self, other: "Entry") -> bool:
        """Whether the two share a row and a frame, so that their order matters."""
        shares_row = self.a in other.pair or self.b in other.pair
        return shares_row and self.overlaps(other.first, other.last)

    def lies_on(self, other: "Entry") -> bool:
        """Whether it shares a row with the other, and at least half of its own frames."""
        if not self.meets(other):
            return False
        return 2 * self.within(other.first, other.last).n_frames >= self.n_frames

    def decided(self, *, accept: bool) -> "Entry":
        status = APPLIED if accept else REJECTED
        return self._replace(status=status, decided_by=PERSON, is_checked=self.drawn > 0)

    def judged(self, settings: Mapping[str, Any]) -> "Entry":
        """The entry under these settings, which never overrule a person."""
        status = status_of(self.kind, self.confidence, settings)
        return self if self.is_decided or status == self.status else self._replace(status=status)

    def within(self, first: int, last: int) -> "Entry":
        return self._replace(first=max(first, self.first), last=min(last, self.last))

    def outside(self, others: Iterable["Entry"]) -> list["Entry"]:
        """The pieces that are left when the frames of `others` are cut out."""
        cuts = [(e.first, e.last) for e in others if e.overlaps(self.first, self.last)]
        pieces, start = [], self.first
        for first, last in sorted(cuts):
            if first > start:
                pieces.append(self.within(start, first - 1))
            start = max(start, last + 1)
        if start <= self.last:
            pieces.append(self.within(start, self.last))
        return pieces


def is_on(kind: str, settings: Mapping[str, Any]) -> bool:
    """Whether the settings let this kind be applied at all."""
    return status_of(kind, 1.0, settings) == APPLIED


def in_turn(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: (entry.turn, entry.first, entry.a, entry.b))


def entries_of(found: Iterable[Episode | Stray], first_turn: float = 0) -> list[Entry]:
    entries = []
    for turn, each in enumerate(found):
        a, b = (each.track, each.track) if isinstance(each, Stray) else (each.a, each.b)
        span = int(each.first), int(each.last), float(each.confidence), each.status
        entries.append(Entry(int(a), int(b), *span, first_turn + turn, kind=each.kind))
    return entries


def entries_in(correction: Correction) -> list[Entry]:
    """The episodes and then the strays, with the decisions of an earlier review."""
    entries = entries_of([*correction.episodes, *correction.stray_runs])
    deciders = dict(enumerate(correction.decided_by))
    deciders.update(enumerate(correction.strays_decided_by, len(correction.episodes)))
    for index, entry in enumerate(entries):  # only a person rejects
        deciders.setdefault(index, PERSON if entry.status == REJECTED else SOLVER)
    return [entry._replace(decided_by=deciders[index]) for index, entry in enumerate(entries)]


def exchange_rows(array: np.ndarray, pair: Pair, columns: slice) -> None:
    a, b = pair
    array[a, columns], array[b, columns] = array[b, columns].copy(), array[a, columns].copy()


def next_turn(entries: Iterable[Entry]) -> float:
    return max((entry.turn for entry in entries), default=-1) + 1


def exchanges_in(entries: Iterable[Entry]) -> list[Entry]:
    """Those that move samples, in the order in which they do."""
    return in_turn(e for e in entries if e.status == APPLIED and e.kind != STRAY)


def sources_of(rows: Sequence[int], exchanges: Sequence[Entry], n_frames: int) -> np.ndarray:
    """These rows of the assignment that the ordered `exchanges` give, found by going back."""
    sources, reached = np.repeat(np.array(rows)[:, None], n_frames, axis=1), set(rows)
    for entry in reversed(exchanges):
        if entry.a in reached or entry.b in reached:
            part = sources[:, entry.frames]
            is_a, is_b = part == entry.a, part == entry.b
            if is_a.any() or is_b.any():
                part[is_a], part[is_b] = entry.b, entry.a
                reached.update(entry.pair)
    return sources


def by_pair(entries: Sequence[Entry]) -> dict[Pair, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.pair].append(entry)
    return groups
