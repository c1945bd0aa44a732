"""Works out what each kind of edit does to the entries, without making it.

One rule is kept throughout: where a person has decided on a pair's frames, no undecided entry of
that pair is left, since applying it later would silently undo the decision.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from napari_unshuffle.correction import APPLIED, PERSON, SOLVER
from napari_unshuffle.review.entry import Entry, Pair, in_turn, next_turn

# The entries to take away, by key, and those to put in. The first added take over the keys.
Plan = tuple[list[int], list[Entry]]


def exchanged(entries: Mapping[int, Entry], pair: Pair, first: int, last: int) -> Plan:
    """Exchange two neurons as they are now shown, on top of all that is applied."""
    by_hand = Entry(*pair, first, last, 1.0, APPLIED, next_turn(entries.values()), PERSON, PERSON)
    near = [e for e in entries.values() if e.overlaps(first, last) and {e.a, e.b} & {*pair}]
    keys, added, taken_back = _overlapping(entries, by_hand), [], []
    for entry in (entries[key] for key in keys):
        added += entry.outside([by_hand])
        if entry.status != APPLIED:
            continue
        part = entry.within(first, last)
        # Exchanging twice is not exchanging, unless another exchange comes in between.
        is_last = not any(
            e.status == APPLIED and e.turn > entry.turn and e.overlaps(part.first, part.last)
            for e in near
        )
        added.append(part.decided(accept=not is_last))
        taken_back += [part] * is_last
    return keys, added + by_hand.outside(taken_back)


def resized(entries: Mapping[int, Entry], key: int, first: int, last: int) -> Plan:
    """Accept an entry with new ends. It absorbs what it now covers of the pair's other entries."""
    old = entries[key]
    new = old._replace(first=first, last=last).decided(accept=True)
    covered = [other for other in _overlapping(entries, new) if other != key]
    pieces = [piece for other in covered for piece in entries[other].outside([new])]
    # What the solver proposed and the person cut off is on record, so no new run brings it back.
    if old.found_by == SOLVER:
        pieces += [piece.decided(accept=False) for piece in old.outside([new])]
    return [key, *covered], [new, *pieces]


def uncovered(proposed: Sequence[Entry], existing: Sequence[Entry]) -> list[Entry]:
    """The parts of the proposed entries at which their pair has no existing one."""
    known = _by_pair(existing)
    return [piece for entry in proposed for piece in entry.outside(known[entry.pair])]


def merged(found: Sequence[Entry], decisions: Sequence[Entry]) -> list[Entry]:
    """Lay a person's decisions over what a run found, keeping the order of both."""
    rivals, turn, placed = _by_pair(found), -1.0, []
    end = next_turn(found)
    for index, entry in enumerate(in_turn(decisions)):
        same = [e.turn for e in rivals[entry.pair] if e.overlaps(entry.first, entry.last)]
        # A decision stands in for the episode that it was about; one made by hand comes last.
        wanted = end if entry.found_by == PERSON else min(same, default=turn)
        turn = max(turn, wanted)
        placed.append(entry._replace(turn=turn + (index + 1) / (len(decisions) + 1)))
    return uncovered(found, decisions) + placed


def _overlapping(entries: Mapping[int, Entry], span: Entry) -> list[int]:
    return [
        key
        for key, entry in entries.items()
        if entry.pair == span.pair and entry.overlaps(span.first, span.last)
    ]


def _by_pair(entries: Sequence[Entry]) -> dict[Pair, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.pair].append(entry)
    return groups
