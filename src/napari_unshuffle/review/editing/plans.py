"""Work out what an edit does to the entries, without making it.

One rule is kept throughout: where a person has decided on a pair's frames, no undecided entry
about the same thing is left, since applying it later would silently undo the decision.
"""

from collections.abc import Mapping, Sequence
from itertools import chain, count

from napari_unshuffle.correction import APPLIED, PERSON, SOLVER, STRAY, SWAP
from napari_unshuffle.review.entries import Entry, Pair, by_pair, next_turn

# The entries to take away, by key, and those to put in. The first added take over the keys.
Plan = tuple[list[int], list[Entry]]


def after(entries: Mapping[int, Entry], plan: Plan) -> dict[int, Entry]:
    """The entries as a plan would leave them. New ones get keys below 0, which no review has."""
    keys, added = plan
    spare = count(min(0, min(entries, default=0)) - 1, -1)
    result = dict(entries) | dict(zip(chain(keys, spare), added, strict=False))
    for key in keys[len(added) :]:
        del result[key]
    return result


def plan_for(entries: Mapping[int, Entry], wanted: Mapping[int, Entry]) -> Plan:
    """The one plan that leads to what several calls of `after` gave."""
    changed = [key for key in entries if key in wanted and wanted[key] != entries[key]]
    added = [entry for key, entry in wanted.items() if key not in entries]
    gone = [key for key in entries if key not in wanted]
    return changed + gone, [wanted[key] for key in changed] + added


def _made_by_hand(
    entries: Mapping[int, Entry], pair: Pair, first: int, last: int, kind: str
) -> Entry:
    turn = next_turn(entries.values())
    return Entry(*pair, first, last, 1.0, APPLIED, turn, PERSON, PERSON, kind)


def blanked(entries: Mapping[int, Entry], track: int, first: int, last: int) -> Plan:
    """Blank a track's samples, in whichever rows they are."""
    by_hand = _made_by_hand(entries, (track, track), first, last, STRAY)
    keys = _overlapping(entries, by_hand)
    remains = [piece for key in keys for piece in entries[key].outside([by_hand])]
    return keys, [*remains, by_hand]


def exchanged(
    entries: Mapping[int, Entry], pair: Pair, first: int, last: int, kind: str = SWAP
) -> Plan:
    """Exchange two neurons as they are now shown, on top of all that is applied."""
    by_hand = _made_by_hand(entries, pair, first, last, kind)
    exchanges = (e for e in entries.values() if e.kind != STRAY)
    near = [e for e in exchanges if e.overlaps(first, last) and {e.a, e.b} & {*pair}]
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
        if is_last:
            taken_back.append(part)
    return keys, added + by_hand.outside(taken_back)


def resized(entries: Mapping[int, Entry], key: int, first: int, last: int) -> Plan:
    """Accept an entry with new ends. It absorbs what it now covers of its case's other entries."""
    old = entries[key]
    new = old._replace(first=first, last=last).decided(accept=True)
    covered = [k for k in _overlapping(entries, new) if k != key and entries[k].kind == new.kind]
    pieces = [piece for other in covered for piece in entries[other].outside([new])]
    # What the solver proposed and the person cut off is on record, so no new run brings it back.
    if old.found_by == SOLVER:
        pieces += [piece.decided(accept=False) for piece in old.outside([new])]
    return [key, *covered], [new, *pieces]


def uncovered(proposed: Sequence[Entry], existing: Sequence[Entry]) -> list[Entry]:
    """The parts of the proposed entries at which their pair has no existing one."""
    known = by_pair(existing)
    return [piece for entry in proposed for piece in entry.outside(known[entry.pair])]


def _overlapping(entries: Mapping[int, Entry], span: Entry) -> list[int]:
    return [
        key
        for key, entry in entries.items()
        if entry.pair == span.pair and entry.overlaps(span.first, span.last)
    ]
