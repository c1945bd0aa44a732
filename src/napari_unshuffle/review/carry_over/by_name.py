"""Lay decisions over the entries of a new run, on the rows that have the same names."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from napari_unshuffle.correction import APPLIED, JOIN, PERSON, STRAY
from napari_unshuffle.review.carry_over.comparison import Comparison
from napari_unshuffle.review.editing.dependents import rerouted
from napari_unshuffle.review.entries import Entry, by_pair, in_turn, next_turn


def renamed(decision: Entry, comparison: Comparison) -> Entry | None:
    """The decision in the new run's rows and frames, if it has them."""
    old_end, new_end = comparison.old.traces.shape[1] - 1, comparison.new.traces.shape[1] - 1
    a, b = sorted(comparison.row[list(decision.pair)].tolist())
    if a < 0 or decision.first > new_end:
        return None
    last = new_end if decision.last == old_end else min(decision.last, new_end)
    return decision._replace(a=a, b=b, last=last)


def overlaid(
    found: Sequence[Entry], decisions: Iterable[Entry | None], shape: tuple[int, ...]
) -> list[Entry]:
    """`merged` for changed data, where a decision may be lost, or found again with other ends."""
    remaining = [decision for decision in decisions if decision]
    return merged(_without_slivers(found, remaining), remaining, shape)


def merged(
    found: Sequence[Entry], decisions: Sequence[Entry], shape: tuple[int, ...]
) -> list[Entry]:
    """Lay a person's decisions over what a run found, keeping the order of both."""
    # The decided swaps already name the rows as the decided joins leave them.
    joined = _laid_over(found, [entry for entry in decisions if entry.kind == JOIN])
    moves = rerouted(found, joined, shape)
    return _laid_over([piece for e in found for piece in moves.get(e, [e])], decisions)


def _laid_over(found: Sequence[Entry], decisions: Sequence[Entry]) -> list[Entry]:
    """Cut the decisions' frames out of what was found, and give each decision a turn among it."""
    found_by_pair, after_all = by_pair(found), next_turn(found)
    covering, placed, latest = defaultdict(list), [], -1.0
    for number, decision in enumerate(in_turn(decisions), 1):
        meant = _meant_by(decision, found_by_pair[decision.pair])
        for entry in meant:
            covering[entry].append(decision)
        # A decision stands in for the entry that it was about; one made by hand comes last.
        if decision.found_by == PERSON:
            turn = after_all
        else:
            turn = min((entry.turn for entry in meant), default=latest)
        if decision.kind != STRAY:  # which holds up no exchange
            latest = turn = max(latest, turn)
        # The fraction keeps the order of decisions that share a turn.
        placed.append(decision._replace(turn=turn + number / (len(decisions) + 1)))
    return [piece for entry in found for piece in entry.outside(covering[entry])] + placed


def _meant_by(decision: Entry, of_pair: Sequence[Entry]) -> list[Entry]:
    """Two rows can have both a swap and a join in the same frames; a decision is about one."""
    near = [entry for entry in of_pair if entry.overlaps(decision.first, decision.last)]
    if decision.found_by == PERSON:
        return near
    # Failing its own kind, the run has another name for the same exchange.
    alike = [entry for entry in near if entry.kind == decision.kind] or near
    return [entry for entry in alike if entry.frames == decision.frames] or alike


def _without_slivers(found: Sequence[Entry], decisions: Sequence[Entry]) -> list[Entry]:
    """A rejected correction that is found again a frame longer is still the same correction."""
    rejections: dict[object, list[Entry]] = {}
    for decision in decisions:
        if decision.status != APPLIED and decision.is_decided:
            rejections.setdefault(decision.case, []).append(decision)
    accepted = [decision for decision in decisions if decision.status == APPLIED]

    def is_mostly_rejected(entry: Entry) -> bool:
        rest = entry.outside(rejections.get(entry.case, ()))
        return (
            0 < 2 * sum(piece.n_frames for piece in rest) <= entry.n_frames
            and not entry.is_decided
            and not any(each.pair == entry.pair and each.meets(entry) for each in accepted)
        )

    return [e.decided(accept=False) if is_mostly_rejected(e) else e for e in found]
