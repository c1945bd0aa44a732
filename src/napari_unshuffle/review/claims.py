"""What a decision says about samples, and whether the entries of another run say it too."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, SPLIT, STRAY, compose
from napari_unshuffle.review import edits
from napari_unshuffle.review.entry import Entry, exchange_rows, exchanges_in, in_turn
from napari_unshuffle.review.likeness import Comparison


class _Claim(NamedTuple):
    """What a decision says, by sample. The first four have a value for each that it is about."""

    tracks: np.ndarray
    frames: np.ndarray
    homes: np.ndarray  # the rows in which they end up
    sides: np.ndarray  # 0 or 1: the row of the pair that held them before
    neurons: list[int]  # where the samples of each side end up, or would if it had any


class Judge:
    """Knows the outcome of each old decision, and whether new entries give it too."""

    def __init__(self, comparison: Comparison, old: Sequence[Entry]):
        self._comparison, self._row = comparison, comparison.row
        self._shape = comparison.new.traces.shape
        self._is_seen = ~np.isnan(comparison.old.traces)
        self._is_seen_now = ~np.isnan(comparison.new.traces)
        kept = [entry for entry in old if entry.is_decided or entry.drawn]
        self._assignment, held = _replayed(old, kept, self._is_seen.shape)
        homes = _homes(self._assignment)
        self.claims: dict[Entry, _Claim] = {}
        for entry in in_turn(kept):
            tracks, frames = np.broadcast_arrays(held[entry], np.r_[entry.frames])
            ends, seen = homes[tracks, frames], self._is_seen[tracks, frames]
            neurons = [_commonest(side) for side in ends]
            claim = tracks[seen], frames[seen], ends[seen], np.nonzero(seen)[0], neurons
            self.claims[entry] = _Claim(*claim)

    def renamed(self, decision: Entry) -> Entry | None:
        """In the new run's rows and frames, if it has them."""
        a, b = sorted(self._row[list(decision.pair)].tolist())
        if a < 0 or decision.first >= self._shape[1]:
            return None
        was_open_ended = decision.last == self._is_seen.shape[1] - 1
        last = self._shape[1] - 1 if was_open_ended else min(decision.last, self._shape[1] - 1)
        return decision._replace(a=a, b=b, last=last)

    def overlaid(self, found: Sequence[Entry], aimed: Mapping[Entry, Entry | None]) -> list[Entry]:
        decisions = [entry for entry in aimed.values() if entry]
        return edits.merged(_without_slivers(found, decisions), decisions, self._shape)

    def missed(self, entries: Sequence[Entry], decisions: Sequence[Entry]) -> list[Entry]:
        homes = self._homes_under(entries)
        return [
            decision
            for decision in decisions
            if decision.is_decided and decision.kind != STRAY and not self._holds(decision, homes)
        ]

    def overreaching(
        self, entries: Sequence[Entry], aimed: Mapping[Entry, Entry | None]
    ) -> Iterator[Entry]:
        """The accepted exchanges that now move a sample which she had seen elsewhere."""
        was_seen = np.zeros(self._shape, bool)
        was_seen[self._now(*np.nonzero(self._is_seen))[:2]] = True
        decisions = {(*new[:4], new.kind): old for old, new in aimed.items() if new}
        accepted = [e for e in exchanges_in(entries) if e.is_decided]
        held = _replayed(entries, accepted, self._shape)[1]
        for entry in accepted:
            if decision := decisions.get((*entry[:4], entry.kind)):
                claim, samples = self.claims[decision], (held[entry], np.r_[entry.frames])
                claimed = self._is_seen_now[self._now(claim.tracks, claim.frames)[:2]]
                if np.sum(was_seen[samples] & self._is_seen_now[samples]) > claimed.sum():
                    yield decision

    def aimed_anew(self, entries: Sequence[Entry], decision: Entry) -> list[Entry]:
        """Decide on what now moves the same samples; failing that, move them."""
        claim, is_claimed = self.claims[decision], np.zeros(self._shape, bool)
        is_claimed[self._now(claim.tracks, claim.frames)[:2]] = True
        attempt = self._with_twins_decided(entries, decision, is_claimed)
        if decision.status != APPLIED or not self.missed(attempt, [decision]):
            return attempt
        attempt = self._with_samples_moved(entries, decision)
        has_moved = (self._homes_under(attempt) != self._homes_under(entries)) & self._is_seen_now
        return list(entries) if np.any(has_moved & ~is_claimed) else attempt

    def _with_twins_decided(
        self, entries: Sequence[Entry], decision: Entry, is_claimed: np.ndarray
    ) -> list[Entry]:
        keyed = result = dict(enumerate(entries))
        near = {
            key: entry
            for key, entry in keyed.items()
            if entry.kind != STRAY
            and not entry.is_decided
            and entry.overlaps(decision.first, decision.last)
        }
        held = _replayed(entries, list(near.values()), self._shape)[1]
        for key, entry in near.items():
            part = entry.within(decision.first, decision.last)
            frames = np.r_[part.frames]
            samples = held[entry][:, frames - entry.first], frames
            if 0 < self._is_seen_now[samples].sum() < 2 * is_claimed[samples].sum():
                pieces = [part.decided(accept=decision.status == APPLIED), *entry.outside([part])]
                result = edits.after(result, ([key], pieces))
        plan = edits.with_rerouting(keyed, edits.plan_for(keyed, result), self._shape)
        return list(edits.after(keyed, plan).values())

    def _with_samples_moved(self, entries: Sequence[Entry], decision: Entry) -> list[Entry]:
        claim, keyed = self.claims[decision], dict(enumerate(entries))
        tracks, frames, is_there = self._now(claim.tracks, claim.frames)
        for side in np.unique(claim.sides[is_there]).tolist():
            homes, own = self._homes_under(keyed.values()), claim.sides[is_there] == side
            here = homes[tracks[own], frames[own]]
            there = self._successor(claim.neurons[side], decision, homes, whole=False)
            if there is None:
                continue
            for row in np.setdiff1d(here, there).tolist():
                first, last = frames[own][here == row][[0, -1]].tolist()
                pair = min(row, there), max(row, there)
                keyed = edits.after(keyed, edits.exchanged(keyed, pair, first, last, decision.kind))
        return list(keyed.values())

    def _homes_under(self, entries: Iterable[Entry]) -> np.ndarray:
        return _homes(compose((entry.episode for entry in exchanges_in(entries)), *self._shape))

    def _holds(self, decision: Entry, homes: np.ndarray) -> bool:
        """Each side's samples are with the rest of their neuron, and no two have become one."""
        claim = self.claims[decision]
        tracks, frames, is_there = self._now(claim.tracks, claim.frames)
        rows = {
            neuron: self._successor(neuron, decision, homes)
            for neuron in {*claim.neurons, *claim.homes.tolist()}
        }
        wanted = [rows[home] for home in claim.homes[is_there].tolist()]
        one, other = (rows[neuron] for neuron in claim.neurons)
        are_merged = one is not None and one == other and len(set(claim.neurons)) > 1
        if decision.kind == SPLIT and decision.status == APPLIED and wanted:
            # Its row must still be free.
            had = self._is_seen[self._assignment[claim.homes[0]], np.r_[: self._is_seen.shape[1]]]
            are_merged |= np.sum((homes == wanted[0]) & self._is_seen_now) > 2 * had.sum()
        is_astray, sides = homes[tracks, frames] != wanted, claim.sides[is_there]
        return not are_merged and all(is_astray[sides == side].mean() < 0.5 for side in set(sides))

    def _successor(
        self, neuron: int, decision: Entry, homes: np.ndarray, *, whole: bool = True
    ) -> int | None:
        """The new row with most of an old neuron, leaving aside the decision's frames.

        If it has no others: where those are if `whole`, and otherwise the row of its name.
        """
        sources = self._assignment[neuron]
        frames = np.flatnonzero(self._is_seen[sources, np.arange(len(sources))])
        outside = frames[(frames < decision.first) | (frames > decision.last)]
        for part in (outside, frames)[: 1 + whole]:
            tracks, there, _ = self._now(sources[part], part)
            if len(tracks):
                return _commonest(homes[tracks, there])
        return None if whole or self._row[neuron] < 0 else int(self._row[neuron])

    def _now(self, tracks: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, ...]:
        """The new tracks and frames of those old samples that have any, and which those are."""
        is_there = (self._row[tracks] >= 0) & (frames < self._shape[1])
        return self._row[tracks[is_there]], frames[is_there], is_there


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
