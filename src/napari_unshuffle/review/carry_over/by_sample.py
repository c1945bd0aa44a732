"""Check that a decision has the same effect on its samples in a new run, and see to it if not.

A sample is a (track, frame) of the input. Its *home* is the row in which it ends up.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, SPLIT, STRAY, compose
from napari_unshuffle.review.carry_over.comparison import Comparison
from napari_unshuffle.review.editing import plans
from napari_unshuffle.review.editing.dependents import with_rerouting
from napari_unshuffle.review.entries import Entry, exchange_rows, exchanges_in, in_turn


class _Effect(NamedTuple):
    """The samples that a decision is about. The first four have a value for each."""

    tracks: np.ndarray
    frames: np.ndarray
    homes: np.ndarray
    sides: np.ndarray  # 0 or 1: the row of the pair that held them before
    neurons: list[int]  # the home of each side's samples, or what it would be if it had any


class Effects:
    """What each old decision did to its samples, and whether new entries do the same."""

    def __init__(self, comparison: Comparison, old: Sequence[Entry]):
        self._row, self._shape = comparison.row, comparison.new.traces.shape
        self._was_seen = ~np.isnan(comparison.old.traces)
        self._is_seen = ~np.isnan(comparison.new.traces)
        decisions = [entry for entry in old if entry.is_decided_or_drawn]
        self._old_assignment, held = _replayed(old, decisions, self._was_seen.shape)
        all_homes = _homes(self._old_assignment)
        self.of: dict[Entry, _Effect] = {}
        for decision in in_turn(decisions):
            tracks, frames = np.broadcast_arrays(held[decision], np.r_[decision.frames])
            homes, seen = all_homes[tracks, frames], self._was_seen[tracks, frames]
            self.of[decision] = _Effect(
                tracks[seen],
                frames[seen],
                homes[seen],
                sides=np.nonzero(seen)[0],
                neurons=[_commonest(side) for side in homes],
            )

    def missed(self, entries: Sequence[Entry], decisions: Sequence[Entry]) -> list[Entry]:
        """The decisions on exchanges that do not have their effect under these entries."""
        homes = self._homes_under(entries)
        return [
            decision
            for decision in decisions
            if decision.is_decided and decision.kind != STRAY and not self._holds(decision, homes)
        ]

    def overreaching(
        self, entries: Sequence[Entry], renamed: Mapping[Entry, Entry | None]
    ) -> Iterator[Entry]:
        """The accepted exchanges that now move a sample which the person had seen elsewhere."""
        is_in_both = self._flags(*np.nonzero(self._was_seen)) & self._is_seen
        decisions = {(*new[:4], new.kind): old for old, new in renamed.items() if new}
        accepted = [entry for entry in exchanges_in(entries) if entry.is_decided]
        _, held = _replayed(entries, accepted, self._shape)
        for entry in accepted:
            if decision := decisions.get((*entry[:4], entry.kind)):
                effect = self.of[decision]
                tracks, frames, _ = self._now(effect.tracks, effect.frames)
                n_moved = is_in_both[held[entry], np.r_[entry.frames]].sum()
                if n_moved > self._is_seen[tracks, frames].sum():
                    yield decision

    def remade(self, entries: Sequence[Entry], decision: Entry) -> list[Entry]:
        """Decide on what now moves the same samples; failing that, move them, and no others."""
        effect = self.of[decision]
        is_meant = self._flags(effect.tracks, effect.frames)
        attempt = self._with_equivalents_decided(entries, decision, is_meant)
        if decision.status != APPLIED or not self.missed(attempt, [decision]):
            return attempt
        attempt = self._with_samples_moved(entries, decision)
        has_moved = (self._homes_under(attempt) != self._homes_under(entries)) & self._is_seen
        return list(entries) if np.any(has_moved & ~is_meant) else attempt

    def _with_equivalents_decided(
        self, entries: Sequence[Entry], decision: Entry, is_meant: np.ndarray
    ) -> list[Entry]:
        """Decide alike on each exchange of whose samples, in these frames, most are meant."""
        keyed = result = dict(enumerate(entries))
        near = {
            key: entry
            for key, entry in keyed.items()
            if entry.kind != STRAY
            and not entry.is_decided
            and entry.overlaps(decision.first, decision.last)
        }
        _, held = _replayed(entries, list(near.values()), self._shape)
        for key, entry in near.items():
            part = entry.within(decision.first, decision.last)
            frames = np.r_[part.frames]
            samples = held[entry][:, frames - entry.first], frames
            if 0 < self._is_seen[samples].sum() < 2 * is_meant[samples].sum():
                pieces = [part.decided(accept=decision.status == APPLIED), *entry.outside([part])]
                result = plans.after(result, ([key], pieces))
        plan = with_rerouting(keyed, plans.plan_for(keyed, result), self._shape)
        return list(plans.after(keyed, plan).values())

    def _with_samples_moved(self, entries: Sequence[Entry], decision: Entry) -> list[Entry]:
        effect, keyed = self.of[decision], dict(enumerate(entries))
        tracks, frames, is_there = self._now(effect.tracks, effect.frames)
        for side in np.unique(effect.sides[is_there]).tolist():
            homes, own = self._homes_under(keyed.values()), effect.sides[is_there] == side
            here = homes[tracks[own], frames[own]]
            there = self._successor(effect.neurons[side], decision, homes, whole=False)
            if there is None:
                continue
            for row in np.setdiff1d(here, there).tolist():
                first, last = frames[own][here == row][[0, -1]].tolist()
                pair = min(row, there), max(row, there)
                keyed = plans.after(keyed, plans.exchanged(keyed, pair, first, last, decision.kind))
        return list(keyed.values())

    def _homes_under(self, entries: Iterable[Entry]) -> np.ndarray:
        return _homes(compose((entry.episode for entry in exchanges_in(entries)), *self._shape))

    def _holds(self, decision: Entry, homes: np.ndarray) -> bool:
        """Each side's samples are with the rest of their neuron, and no two have become one."""
        effect = self.of[decision]
        new_rows = {
            neuron: self._successor(neuron, decision, homes)
            for neuron in {*effect.neurons, *effect.homes.tolist()}
        }
        one, other = effect.neurons
        if one != other and new_rows[one] is not None and new_rows[one] == new_rows[other]:
            return False

        tracks, frames, is_there = self._now(effect.tracks, effect.frames)
        wanted = [new_rows[home] for home in effect.homes[is_there].tolist()]
        if decision.kind == SPLIT and decision.status == APPLIED and wanted:
            # Its row must still be free, and so not hold far more than it did.
            n_before = len(self._old_samples(effect.homes[0])[1])
            if np.sum((homes == wanted[0]) & self._is_seen) > 2 * n_before:
                return False
        is_elsewhere, sides = homes[tracks, frames] != wanted, effect.sides[is_there]
        return all(is_elsewhere[sides == side].mean() < 0.5 for side in set(sides))

    def _successor(
        self, neuron: int, decision: Entry, homes: np.ndarray, *, whole: bool = True
    ) -> int | None:
        """The new row with most of an old neuron, leaving aside the decision's frames.

        If it has no others: where those are if `whole`, and otherwise the row of its name.
        """
        tracks, frames = self._old_samples(neuron)
        is_outside = (frames < decision.first) | (frames > decision.last)
        new_tracks, new_frames, _ = self._now(tracks[is_outside], frames[is_outside])
        if whole and not len(new_tracks):
            new_tracks, new_frames, _ = self._now(tracks, frames)
        if len(new_tracks):
            return _commonest(homes[new_tracks, new_frames])
        return None if whole or self._row[neuron] < 0 else int(self._row[neuron])

    def _old_samples(self, neuron: int) -> tuple[np.ndarray, np.ndarray]:
        """The tracks and frames of all that a neuron had in the old review."""
        sources = self._old_assignment[neuron]
        frames = np.flatnonzero(self._was_seen[sources, np.arange(len(sources))])
        return sources[frames], frames

    def _flags(self, tracks: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """(new tracks, new frames): true at these old samples."""
        new_tracks, new_frames, _ = self._now(tracks, frames)
        flags = np.zeros(self._shape, bool)
        flags[new_tracks, new_frames] = True
        return flags

    def _now(self, tracks: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, ...]:
        """The new tracks and frames of those old samples that have any, and which those are."""
        is_there = (self._row[tracks] >= 0) & (frames < self._shape[1])
        return self._row[tracks[is_there]], frames[is_there], is_there


def _replayed(
    entries: Sequence[Entry], watched: Sequence[Entry], shape: tuple[int, ...]
) -> tuple[np.ndarray, dict[Entry, np.ndarray]]:
    """The assignment; and for each watched entry, the tracks that its rows held at its turn."""
    assignment, held, wanted = compose((), *shape), {}, set(watched)
    for entry in in_turn(entries):
        if entry.kind == STRAY:
            held[entry] = np.full((1, entry.n_frames), entry.a)
            continue
        if entry in wanted:
            held[entry] = assignment[list(entry.pair), entry.frames]
        if entry.status == APPLIED:
            exchange_rows(assignment, entry.pair, entry.frames)
    return assignment, held


def _homes(assignment: np.ndarray) -> np.ndarray:
    """(tracks, frames): the row that each sample ends up in."""
    homes = np.empty_like(assignment)
    np.put_along_axis(homes, assignment, np.arange(len(assignment))[:, None], axis=0)
    return homes


def _commonest(rows: np.ndarray) -> int:
    return int(np.bincount(rows).argmax())
