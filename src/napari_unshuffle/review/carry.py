"""Carries decisions over to another run, whose settings or data may have changed.

An entry names rows, and what a row holds depends on the run. A decision is about samples: these
belong with that neuron. So each is laid over the new run by name, and then held to its outcome. One
that misses it is aimed anew at its samples, and one that still misses it is reported.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from napari_unshuffle.correction import APPLIED, SOLVER, Correction
from napari_unshuffle.errors import OtherData
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.claims import Judge
from napari_unshuffle.review.entry import Entry, entries_in, in_turn
from napari_unshuffle.review.file import read_review, read_work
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


def carried(
    work: Work, run: Correction, found: Sequence[Entry], progress: Progress = silent
) -> Carried:
    """Lay the work's decisions over `found`, the entries of a run on the same movie."""
    comparison = work.compared(run.recording)
    run, old = with_spot_check(work, run)
    if any(entry.drawn for entry in old):
        found = list(map(undrawn, found))
    judge, misfits, aimed = Judge(comparison, old), {}, {}
    for decision, claim in judge.claims.items():
        if comparison.are_same_cells(claim.tracks, claim.frames):
            aimed[decision] = judge.renamed(decision)
        else:
            misfits[decision] = "its tracks have changed there"
    entries = judge.overlaid(found, aimed)
    wrong = {*judge.missed(entries, list(aimed)), *judge.overreaching(entries, aimed)}
    if missed := [decision for decision in aimed if decision in wrong]:
        harmless = {d: new for d, new in aimed.items() if d.status != APPLIED or d not in wrong}
        entries = judge.overlaid(found, harmless)
        for done, decision in enumerate(missed):
            progress(done / len(missed), "Carrying decisions over")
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
    work = read_work(path).with_samples(recording)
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
