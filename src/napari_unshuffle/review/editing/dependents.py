"""Corrections that rest on earlier ones, and what becomes of them when those change.

Each exchange takes the rows as the earlier ones left them. So a swap that was found in joined rows
names those rows: without the join it would exchange a gap, and has to follow its samples. And part
of a mix-up, without the rest, would exchange neurons that nobody has said were mixed up.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, STRAY, SWAP, compose, true_runs
from napari_unshuffle.review.editing import plans
from napari_unshuffle.review.editing.plans import Plan
from napari_unshuffle.review.entries import Entry, exchange_rows, exchanges_in, in_turn, sources_of


def with_rerouting(entries: Mapping[int, Entry], plan: Plan, shape: tuple[int, ...]) -> Plan:
    """Add to a plan what keeps the swaps on their samples, if it changes a join."""
    keys, added = plan
    if all(entry.kind != JOIN for entry in added):
        return plan
    changed = dict(zip(keys, added, strict=False))
    new, gone = added[len(keys) :], keys[len(added) :]
    staying = {key: entries[key] for key in entries.keys() - keys} | changed
    moves = rerouted(entries.values(), [*staying.values(), *new], shape)
    new = [piece for entry in new for piece in moves.get(entry, [entry])]
    for key, entry in sorted(staying.items()):
        if pieces := moves.get(entry):
            changed[key] = pieces[0]
            new += pieces[1:]
        elif pieces is not None:  # it is one with its neighbour again
            changed.pop(key, None)
            gone.append(key)
    return [*changed, *gone], [*changed.values(), *new]


def rerouted(
    before: Iterable[Entry], after: Collection[Entry], shape: tuple[int, ...]
) -> dict[Entry, list[Entry]]:
    """For each swap of `after` that has to change because the joins differ, what replaces it."""
    old, new = _joins(before), _joins(after)
    if old == new:
        return {}
    # Only later swaps in those joins' frames, and beside them, where a swap's other piece may lie.
    start, (first, last) = min(join.turn for join in old ^ new), _extent(old ^ new)
    later = (entry for entry in after if entry.kind == SWAP and entry.turn > start)
    swaps = {swap for swap in later if swap.overlaps(first - 1, last + 1)}
    if not swaps:
        return {}
    first, last = _extent(swaps)
    old = {join for join in old if join.overlaps(first, last)}
    new = {join for join in new if join.overlaps(first, last)}
    was, now, pieces = compose((), *shape), compose((), *shape), {}
    for entry in in_turn(old | new | swaps):
        if entry in old:
            exchange_rows(was, entry.pair, entry.frames)
        if entry in new:
            exchange_rows(now, entry.pair, entry.frames)
        if entry in swaps:
            pieces[entry] = list(_followed(entry, was[:, entry.frames], now[:, entry.frames]))
    return {swap: parts for swap, parts in _rejoined(pieces).items() if parts != [swap]}


def _extent(entries: Collection[Entry]) -> tuple[int, int]:
    return min(entry.first for entry in entries), max(entry.last for entry in entries)


def _joins(entries: Iterable[Entry]) -> set[Entry]:
    return {entry for entry in entries if entry.kind == JOIN and entry.status == APPLIED}


def _followed(swap: Entry, was: np.ndarray, now: np.ndarray) -> Iterator[Entry]:
    """The swap, cut wherever the rows that now hold its samples change."""
    samples = was[list(swap.pair)]
    if np.array_equal(samples, now[list(swap.pair)]):
        yield swap
        return
    rows = np.sort([(now == each).argmax(axis=0) for each in samples], axis=0)
    starts = np.flatnonzero(np.diff(rows, prepend=-1).any(axis=0)).tolist()
    for start, stop in zip(starts, [*starts[1:], swap.n_frames], strict=True):
        a, b = rows[:, start].tolist()
        yield swap._replace(a=a, b=b, first=swap.first + start, last=swap.first + stop - 1)


def _rejoined(pieces: Mapping[Entry, list[Entry]]) -> dict[Entry, list[Entry]]:
    """Make one swap again of the pieces that an earlier rerouting cut it into."""
    whole: dict[Entry, list[Entry]] = {swap: [] for swap in pieces}
    alike = defaultdict(list)
    for swap, parts in pieces.items():
        for part in parts:
            alike[part._replace(first=0, last=0)].append((part, swap))
    for group in map(sorted, alike.values()):
        run, owner = group[0]
        for part, swap in group[1:]:
            if part.first == run.last + 1:
                run = run._replace(last=part.last)
            else:
                whole[owner].append(run)
                run, owner = part, swap
        whole[owner].append(run)
    return whole


def rejected_with_dependents(
    entries: Mapping[int, Entry], keys: Collection[int], traces: np.ndarray
) -> Plan:
    """Reject these, and of what no person has decided, whatever would be wrong without them."""
    rejected, joins = _dependents(entries, keys, traces)
    result = dict(entries) | rejected
    # A join is rejected only in the frames in which it would now push a sample out.
    for key in sorted(joins, key=lambda key: entries[key].turn):
        crowded = _is_crowded(result, key, traces) & ~_is_crowded(entries, key, traces)
        if crowded.any():
            cut = [result[key].within(*span) for span in true_runs(crowded).tolist()]
            pieces = [*result[key].outside(cut), *(each.decided(accept=False) for each in cut)]
            result = plans.after(result, ([key], pieces))
    changed = {key: result[key] for key in [*rejected, *sorted(joins)]}
    new = [entry for key, entry in result.items() if key not in entries]
    return list(changed), [*changed.values(), *new]


def _dependents(
    entries: Mapping[int, Entry], keys: Collection[int], traces: np.ndarray
) -> tuple[dict[int, Entry], set[int]]:
    """These and all that rest on them, rejected; and the keys of the joins that meet any."""
    rejected = {key: entries[key].decided(accept=False) for key in keys}
    undone = [e for key in keys if (e := entries[key]).status == APPLIED and e.kind != STRAY]
    joins = set()
    while undone:  # what is rejected in one round may have dependents of its own
        earlier, undone = undone, []
        rows = {row for entry in earlier for row in entry.pair}
        for key, entry in entries.items():
            if entry.a not in rows and entry.b not in rows:
                continue
            if key in rejected or entry.status != APPLIED or entry.is_decided:
                continue
            if any(_rests_on(entry, other, traces) for other in earlier):
                rejected[key] = entry.decided(accept=False)
                undone.append(entry)
            elif entry.kind == JOIN and any(map(entry.meets, earlier)):
                joins.add(key)
    return rejected, joins


def _rests_on(entry: Entry, earlier: Entry, traces: np.ndarray) -> bool:
    if entry.turn <= earlier.turn:
        return False
    if earlier.kind == JOIN and entry.kind == SPLIT:  # its piece went to the row that was freed
        freed = max(earlier.pair, key=lambda row: np.isfinite(traces[row, earlier.frames]).sum())
        return freed in entry.pair and bool(np.isnan(traces[freed, entry.frames]).any())
    return earlier.kind == entry.kind == SWAP and entry.lies_on(earlier)


def _is_crowded(entries: Mapping[int, Entry], key: int, traces: np.ndarray) -> np.ndarray:
    """The frames in which a join finds a sample in both rows, and so pushes one out."""
    join, frames = entries[key], np.arange(traces.shape[1])
    before = exchanges_in(
        e for e in entries.values() if e.turn < join.turn and e.overlaps(join.first, join.last)
    )
    is_seen = ~np.isnan(traces[sources_of(join.pair, before, len(frames)), frames])
    return is_seen.all(axis=0) & (join.first <= frames) & (frames <= join.last)
