"""Keeps a swap on its samples when a join that comes before it is made or taken back.

A swap that was found in joined rows names those rows. Without the join, its samples lie in another
row, and the swap as it stands would exchange a gap.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SWAP, compose
from napari_unshuffle.review.entry import Entry, exchange_rows, in_turn


def rerouted(
    before: Iterable[Entry], after: Collection[Entry], shape: tuple[int, ...]
) -> dict[Entry, list[Entry]]:
    """For each swap of `after` that has to change because the joins differ, what replaces it."""
    old, new = _joins(before), _joins(after)
    if old == new:
        return {}
    start = min(join.turn for join in old ^ new)
    swaps = {entry for entry in after if entry.kind == SWAP and entry.turn > start}
    # Only in those joins' frames, and beside them, where a swap's other piece may lie.
    first, last = min(join.first for join in old ^ new), max(join.last for join in old ^ new)
    if not (swaps := {swap for swap in swaps if swap.overlaps(first - 1, last + 1)}):
        return {}
    first, last = min(swap.first for swap in swaps), max(swap.last for swap in swaps)
    old, new = ({join for join in joins if join.overlaps(first, last)} for joins in (old, new))
    was, now, pieces = compose((), *shape), compose((), *shape), {}
    for entry in in_turn(old | new | swaps):
        if entry in old:
            exchange_rows(was, entry.pair, entry.frames)
        if entry in new:
            exchange_rows(now, entry.pair, entry.frames)
        if entry in swaps:
            pieces[entry] = list(_followed(entry, was[:, entry.frames], now[:, entry.frames]))
    return {swap: parts for swap, parts in _rejoined(pieces).items() if parts != [swap]}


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
