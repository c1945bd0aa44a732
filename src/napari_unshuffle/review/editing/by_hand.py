"""Joins, splits and strays that a person makes, on the neurons as they are now shown."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, SPLIT, true_runs
from napari_unshuffle.errors import InputError
from napari_unshuffle.review.editing import plans
from napari_unshuffle.review.editing.plans import Plan
from napari_unshuffle.review.entries import Case
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.review.summary import counted, frames_text


class Cut(NamedTuple):
    """The frames of the part that leaves a neuron, and the free row that takes it, if any."""

    first: int
    last: int
    row: int | None


def joined(state: ReviewState, a: int, b: int) -> tuple[Plan, int]:
    """Return the plan, and the row that keeps the neuron: that with more samples."""
    names, seen = state.run.recording.names, {row: _frames_of(state, row) for row in (a, b)}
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
        for key, entry in state.entries.items()
        if entry.case != Case(*pair, JOIN) or entry.status == APPLIED
    }
    # One exchange for each of the keeper's gaps that the piece has samples in.
    gaps = np.searchsorted(seen[keeper], seen[piece])
    for frames in np.split(seen[piece], np.flatnonzero(np.diff(gaps)) + 1):
        plan = plans.exchanged(entries, pair, int(frames[0]), int(frames[-1]), JOIN)
        entries = plans.after(entries, _with_samples(plan, frames, state))
    return plans.plan_for(state.entries, entries), keeper


def cut_at(state: ReviewState, row: int, frame: int) -> Cut:
    """The part with less of the row's own track leaves, so that the neuron keeps its name."""
    seen = _frames_of(state, row)
    parts = seen[seen >= frame], seen[seen < frame]
    if not all(map(len, parts)):
        raise InputError(
            f"{state.run.recording.names[row]} has samples only in "
            f"{frames_text(seen[0], seen[-1])}. Split it at a frame between them."
        )
    is_free = np.isnan(state.cleaned).all(axis=1) & ~state.stray.any(axis=1)
    if not is_free.any():
        part = min(parts, key=len)
        return Cut(int(part[0]), int(part[-1]), None)
    part = min(parts, key=lambda frames: np.sum(state.assignment[row, frames] == row))
    # Of the free rows, that of the track which most of the part came from.
    share = np.bincount(state.assignment[row, part], minlength=len(is_free))
    return Cut(int(part[0]), int(part[-1]), int(np.where(is_free, share, -1).argmax()))


def split(state: ReviewState, row: int, cut: Cut) -> Plan:
    if cut.row is None:
        return blanked(state, row, cut.first, cut.last)
    pair = min(row, cut.row), max(row, cut.row)
    plan = plans.exchanged(state.entries, pair, cut.first, cut.last, SPLIT)
    return _with_samples(plan, _frames_of(state, row), state)


def blanked(state: ReviewState, row: int, first: int, last: int) -> Plan:
    """A stray for each piece of a track that the neuron has in these frames."""
    seen, entries = _frames_of(state, row), state.entries
    seen, sources = seen[(first <= seen) & (seen <= last)], state.assignment[row]
    if not len(seen):
        raise InputError(
            f"{state.run.recording.names[row]} has no sample in {frames_text(first, last)}. "
            "Choose frames in which it is present."
        )
    for track in np.unique(sources[seen]).tolist():
        for start, end in true_runs(sources == track):
            if len(frames := seen[(start <= seen) & (seen <= end)]):
                plan = plans.blanked(entries, track, int(frames[0]), int(frames[-1]))
                entries = plans.after(entries, plan)
    return plans.plan_for(state.entries, entries)


def _frames_of(state: ReviewState, row: int) -> np.ndarray:
    frames = np.flatnonzero(~np.isnan(state.cleaned[row]))
    if not len(frames):
        raise InputError(
            f"{state.run.recording.names[row]} has no samples now, as after it was joined to "
            "another or dropped. Choose a neuron that has some."
        )
    return frames


def _with_samples(plan: Plan, frames: np.ndarray, state: ReviewState) -> Plan:
    """Leave out the new exchanges that would move nothing but gaps."""
    keys, added = plan
    last_turn = max((entry.turn for entry in state.entries.values()), default=-1)
    return keys, [
        entry
        for entry in added
        if entry.turn <= last_turn or ((entry.first <= frames) & (frames <= entry.last)).any()
    ]
