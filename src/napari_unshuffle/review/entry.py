"""A swap under review, and the arithmetic on its frames."""

from collections.abc import Iterable
from typing import NamedTuple

from napari_unshuffle.correction import APPLIED, PERSON, REJECTED, SOLVER, SUGGESTED, Episode

Pair = tuple[int, int]


class Entry(NamedTuple):
    """An episode, with who found it and who set its status.

    Exchanges are made in the order of `turn`. The pieces of a split entry share one.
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

    @property
    def pair(self) -> Pair:
        return self.a, self.b

    @property
    def episode(self) -> Episode:
        return Episode._make(self[: len(Episode._fields)])

    @property
    def is_decided(self) -> bool:
        return self.decided_by == PERSON

    @property
    def n_frames(self) -> int:
        return self.last - self.first + 1

    def overlaps(self, first: int, last: int) -> bool:
        return self.first <= last and first <= self.last

    def decided(self, *, accept: bool) -> "Entry":
        return self._replace(status=APPLIED if accept else REJECTED, decided_by=PERSON)

    def judged(self, min_confidence: float) -> "Entry":
        """The entry under this bar, which never overrules a person."""
        status = APPLIED if self.confidence >= min_confidence else SUGGESTED
        return self if self.is_decided or status == self.status else self._replace(status=status)

    def within(self, first: int, last: int) -> "Entry":
        return self._replace(first=max(first, self.first), last=min(last, self.last))

    def outside(self, others: Iterable["Entry"]) -> list["Entry"]:
        """The pieces that are left when the frames of `others` are cut out."""
        pieces, start = [], self.first
        for first, last in sorted(
            (other.first, other.last) for other in others if other.overlaps(self.first, self.last)
        ):
            if first > start:
                pieces.append(self.within(start, first - 1))
            start = max(start, last + 1)
        return pieces + [self.within(start, self.last)] * (start <= self.last)


def in_turn(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: (entry.turn, entry.first, entry.a, entry.b))


def entries_of(episodes: Iterable[Episode], first_turn: float = 0) -> list[Entry]:
    return [
        Entry(int(a), int(b), int(first), int(last), float(confidence), status, first_turn + turn)
        for turn, (a, b, first, last, confidence, status) in enumerate(episodes)
    ]


def next_turn(entries: Iterable[Entry]) -> float:
    return max((entry.turn for entry in entries), default=-1) + 1
