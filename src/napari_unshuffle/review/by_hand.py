"""Joins, splits and strays that a person makes, on the neurons as they are now shown."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, true_runs
from napari_unshuffle.errors import InputError
from napari_unshuffle.review import edits
from napari_unshuffle.review.edits import Plan
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.summary import counted, frames_text


class Cut(NamedTuple):
    """The frames of the part that leaves a neuron, and the free row that takes it, if any."""

    first: int
    last: int
    row: int | None


def joined(ledger: Ledger, a: int, b: int) -> tuple[Plan, int]:
    """Return the plan, and the row that keeps the neuron: that with more samples."""
    names, seen = ledger.run.recording.names, {row: _frames_of(ledger, row) for row in (a, b)}
    if len(shared := np.intersect1d(seen[a], seen[b])):
        raise InputError(
            f"{names[a]} and {names[b]} both have a sample in {counted(len(shared), 'frame')} "
            f"({frames_text(shared[0], shared[-1])}), so they cannot be one neuron. If one is "
            "wrong there, blank it first."
        )
    keeper, piece = sorted(seen, key=lambda row: (-len(seen[row]), seen[row][0]))
    pair = min(a, b), max(a, b)
    # An offer to join the two would, if it were applied later, part them again.
    entries = {
        key: entry
        for key, entry in ledger.entries.items()
        if entry.case != (*pair, JOIN, ()) or entry.status == APPLIED
    }
    gaps = np.searchsorted(seen[keeper], seen[piece])
    for frames in np.split(seen[piece], np.flatnonzero(np.diff(gaps)) + 1):
        plan = edits.exchanged(entries, pair, int(frames[0]), int(frames[-1]), JOIN)
        entries = edits.after(entries, _with_samples(plan, frames, ledger))
    return edits.plan_for(ledger.entries, entries), keeper


def cut_at(ledger: Ledger, row: int, frame: int) -> Cut:
    """The part with less of the row's own track leaves, so that the neuron keeps its name."""
    seen = _frames_of(ledger, row)
    parts = seen[seen >= frame], seen[seen < frame]
    if not all(map(len, parts)):
        raise InputError(
            f"{ledger.run.recording.names[row]} has samples only in "
            f"{frames_text(seen[0], seen[-1])}. Split it at a frame between them."
        )
    is_free = np.isnan(ledger.cleaned).all(axis=1) & ~ledger.stray.any(axis=1)
    if not is_free.any():
        part = min(parts, key=len)
        return Cut(int(part[0]), int(part[-1]), None)
    part = min(parts, key=lambda frames: np.sum(ledger.assignment[row, frames] == row))
    share = np.bincount(ledger.assignment[row, part], minlength=len(is_free))
    return Cut(int(part[0]), int(part[-1]), int(np.where(is_free, share, -1).argmax()))


def split(ledger: Ledger, row: int, cut: Cut) -> Plan:
    if cut.row is None:
        return blanked(ledger, row, cut.first, cut.last)
    pair = min(row, cut.row), max(row, cut.row)
    plan = edits.exchanged(ledger.entries, pair, cut.first, cut.last, SPLIT)
    return _with_samples(plan, _frames_of(ledger, row), ledger)


def blanked(ledger: Ledger, row: int, first: int, last: int) -> Plan:
    """A stray for each piece of a track that the neuron has in these frames."""
    seen, entries = _frames_of(ledger, row), ledger.entries
    seen, sources = seen[(first <= seen) & (seen <= last)], ledger.assignment[row]
    if not len(seen):
        raise InputError(
            f"{ledger.run.recording.names[row]} has no sample in {frames_text(first, last)}. "
            "Choose frames in which it is present."
        )
    for track in np.unique(sources[seen]).tolist():
        for start, end in true_runs(sources == track):
            if len(frames := seen[(start <= seen) & (seen <= end)]):
                plan = edits.blanked(entries, track, int(frames[0]), int(frames[-1]))
                entries = edits.after(entries, plan)
    return edits.plan_for(ledger.entries, entries)


def _frames_of(ledger: Ledger, row: int) -> np.ndarray:
    frames = np.flatnonzero(~np.isnan(ledger.cleaned[row]))
    if not len(frames):
        raise InputError(
            f"{ledger.run.recording.names[row]} has no samples now, as after it was joined to "
            "another or dropped. Choose a neuron that has some."
        )
    return frames


def _with_samples(plan: Plan, frames: np.ndarray, ledger: Ledger) -> Plan:
    """Leave out the new exchanges that would move nothing but gaps."""
    keys, added = plan
    last_turn = max((entry.turn for entry in ledger.entries.values()), default=-1)
    return keys, [
        entry
        for entry in added
        if entry.turn <= last_turn or ((entry.first <= frames) & (frames <= entry.last)).any()
    ]
