"""Swaps among three or more neurons, and corrections that rest on one another.

A mix-up is written as exchanges of two rows, each of which takes the rows as the earlier ones left
them. Without those, it would exchange neurons that nobody has said were mixed up.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
import scipy

from napari_unshuffle.correction import APPLIED, JOIN, SOLVER, SPLIT, STRAY, SWAP, true_runs
from napari_unshuffle.review import edits
from napari_unshuffle.review.entry import Case, Entry, exchanges_in, sources_of


def cases_of(entries: Mapping[int, Entry], n_frames: int) -> dict[int, Case]:
    """Each entry's case: its pair and kind, or for a part of a mix-up, all of that one's rows."""
    by_row = defaultdict(list)
    for key, entry in entries.items():
        if entry.kind == SWAP and entry.found_by == SOLVER:
            for row in entry.pair:
                by_row[row].append((entry.first, key))
    linked = scipy.cluster.hierarchy.DisjointSet()
    for swaps in by_row.values():
        ongoing: list[int] = []
        for first, key in sorted(swaps):
            ongoing = [other for other in ongoing if entries[other].last >= first]
            for other in ongoing:
                if _are_one_event(entries[other], entries[key], n_frames):
                    linked.add(key)
                    linked.add(other)
                    linked.merge(key, other)
            ongoing.append(key)
    cases = {key: entry.case for key, entry in entries.items()}
    for keys in linked.subsets():
        a, b, *others = sorted({row for key in keys for row in entries[key].pair})
        cases |= dict.fromkeys(keys, Case(a, b, SWAP, tuple(others)))
    return cases


def _are_one_event(one: Entry, other: Entry, n_frames: int) -> bool:
    """A swap that lasts to the end only renames the rows for those that happen within it."""
    earlier, later = sorted((one, other), key=lambda entry: entry.turn)
    if later.last < n_frames - 1:
        return True
    return later.first >= earlier.first and _lies_on(later, earlier)


def _lies_on(entry: Entry, other: Entry) -> bool:
    return entry.meets(other) and 2 * entry.within(other.first, other.last).n_frames >= (
        entry.n_frames
    )


def rejected_with_dependents(
    entries: Mapping[int, Entry], keys: Collection[int], traces: np.ndarray
) -> edits.Plan:
    """Reject these, and of what no person has decided, whatever would be wrong without them."""
    rejected = {key: entries[key].decided(accept=False) for key in keys}
    undone = [e for key in keys if (e := entries[key]).status == APPLIED and e.kind != STRAY]
    joins = set()
    while undone:  # what is rejected in one round may have dependents of its own
        rows, earlier, undone = {row for entry in undone for row in entry.pair}, undone, []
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
    if not joins:
        return list(rejected), list(rejected.values())
    result = dict(entries) | rejected
    for key in sorted(joins, key=lambda key: entries[key].turn):
        crowded = _is_crowded(result, key, traces) & ~_is_crowded(entries, key, traces)
        if crowded.any():
            cut = [result[key].within(*span) for span in true_runs(crowded).tolist()]
            pieces = [*result[key].outside(cut), *(each.decided(accept=False) for each in cut)]
            result = edits.after(result, ([key], pieces))
    changed = {key: result[key] for key in [*rejected, *sorted(joins)]}
    return list(changed), [*changed.values(), *(e for key, e in result.items() if key < 0)]


def _rests_on(entry: Entry, earlier: Entry, traces: np.ndarray) -> bool:
    if entry.turn <= earlier.turn:
        return False
    if earlier.kind == JOIN and entry.kind == SPLIT:  # its piece went to the row that was freed
        freed = max(earlier.pair, key=lambda row: np.isfinite(traces[row, earlier.frames]).sum())
        return freed in entry.pair and bool(np.isnan(traces[freed, entry.frames]).any())
    return earlier.kind == entry.kind == SWAP and _lies_on(entry, earlier)


def _is_crowded(entries: Mapping[int, Entry], key: int, traces: np.ndarray) -> np.ndarray:
    """The frames in which a join finds a sample in both rows, and so pushes one out."""
    join, frames = entries[key], np.arange(traces.shape[1])
    before = exchanges_in(
        e for e in entries.values() if e.turn < join.turn and e.overlaps(join.first, join.last)
    )
    is_seen = ~np.isnan(traces[sources_of(join.pair, before, len(frames)), frames])
    return is_seen.all(axis=0) & (join.first <= frames) & (frames <= join.last)
