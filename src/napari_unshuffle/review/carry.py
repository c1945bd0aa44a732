"""Carries decisions over to another run, whose settings or data may have changed.

An entry names rows, and what a row holds depends on the run. A decision is about samples: these
belong with that neuron. So each is laid over the new run by name, and then held to its outcome. One
that misses it is aimed anew at its samples, and one that still misses it is reported.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, SOLVER, SPLIT, STRAY, Correction, compose
from napari_unshuffle.errors import OtherData
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.review import edits
from napari_unshuffle.review.entry import Entry, entries_in, exchange_rows, exchanges_in, in_turn
from napari_unshuffle.review.file import read_review, read_work
from napari_unshuffle.review.likeness import Comparison
from napari_unshuffle.review.spot_check import digest_of, undrawn
from napari_unshuffle.review.summary import frames_text
from napari_unshuffle.review.work import Work
from napari_unshuffle.search.pipeline import unshuffle

MISFIT = "No longer fits:"  # how the note on each begins
_RUN_SETTINGS = ("method", "min_confidence", "join", "blank")


class Carried(NamedTuple):
    """The run, with a note for each misfit; its entries; and the decisions that were left out."""

    run: Correction
    entries: list[Entry]
    misfits: list[Entry]


class _Claim(NamedTuple):
    """What a decision says, by sample. The first four have a value for each that it is about."""

    tracks: np.ndarray
    frames: np.ndarray
    homes: np.ndarray  # the rows in which they end up
    sides: np.ndarray  # 0 or 1: the row of the pair that held them before
    neurons: list[int]  # where the samples of each side end up, or would if it had any


def carried(work: Work, run: Correction, found: Sequence[Entry]) -> Carried:
    """Lay the work's decisions over `found`, the entries of a run on the same movie."""
    comparison = work.compared(run.recording)
    run, old = with_spot_check(work, run)
    if any(entry.drawn for entry in old):
        found = list(map(undrawn, found))
    judge, misfits, aimed = _Judge(comparison, old), {}, {}
    for decision, claim in judge.claims.items():
        if comparison.are_same_cells(claim.tracks, claim.frames):
            aimed[decision] = judge.renamed(decision)
        else:
            misfits[decision] = "its tracks have changed there"
    entries = judge.overlaid(found, aimed)
    if missed := judge.missed(entries, list(aimed)):
        harmless = {d: new for d, new in aimed.items() if d.status != APPLIED or d not in missed}
        entries = judge.overlaid(found, harmless)
        for decision in missed:
            attempt = judge.aimed_anew(entries, decision)
            if judge.missed(attempt, [decision]):
                misfits[decision] = "the new run puts those samples elsewhere"
            else:
                entries = attempt
    names = comparison.old.names
    notes = [_misfit_text(entry, reason, names) for entry, reason in misfits.items()]
    run = replace(run, notes=[*run.notes, *notes])
    return Carried(run, in_turn(entries), [entry for entry in misfits if entry.is_decided])


def with_spot_check(work: Work, run: Correction) -> tuple[Correction, Sequence[Entry]]:
    """The run and the work's entries. A sample speaks only for the run that it was drawn from."""
    if work.spot_check is None:
        return run, work.entries
    if work.spot_check.run == digest_of(run):
        return replace(run, spot_check=work.spot_check), work.entries
    note = "The spot-check was of other corrections than these. Draw a new one."
    return replace(run, notes=[*run.notes, note]), list(map(undrawn, work.entries))


def reopened(
    path: Path, recording: Recording, *, changed_data: bool, progress: Progress = silent
) -> tuple[Correction, list[Entry]]:
    """Read a review. The evidence in it is of no use for changed data, which gets a new run."""
    try:
        return read_review(path, recording)
    except OtherData as other:
        if not (changed_data and other.can_carry):
            raise
        note = f"{path.name} was made before the data changed: {other.difference}."
    work = read_work(path)
    settings = {name: value for name, value in work.settings.items() if name in _RUN_SETTINGS}
    run = unshuffle(recording, **settings, progress=progress)
    return carried(work, replace(run, notes=[*run.notes, note]), entries_in(run))[:2]


def _misfit_text(entry: Entry, reason: str, names: Sequence[str]) -> str:
    state = "accepted" if entry.status == APPLIED else "rejected"
    who = " and ".join(names[row] for row in dict.fromkeys(entry.pair))
    return (
        f"{MISFIT} the {state if entry.found_by == SOLVER else 'hand-made'} {entry.kind} of "
        f"{who} in {frames_text(entry.first, entry.last)}, as {reason}."
    )


class _Judge:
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
