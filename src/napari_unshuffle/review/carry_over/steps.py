"""Carry decisions over to another run.

An entry names rows, and what a row holds depends on the run. A decision is about samples: these
belong with that neuron. So each is laid over the new run by name, and its effect is checked. One
that misses its effect is made anew on its samples, and one that still misses it is reported.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from napari_unshuffle.correction import APPLIED, SOLVER, Correction
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.review.carry_over import by_name
from napari_unshuffle.review.carry_over.by_sample import Effects
from napari_unshuffle.review.carry_over.snapshot import Snapshot
from napari_unshuffle.review.entries import Entry, in_turn
from napari_unshuffle.review.spot_check import digest_of, undrawn
from napari_unshuffle.review.summary import frames_text

MISFIT = "No longer fits:"  # how the note on each begins


class Carried(NamedTuple):
    """The run, with a note for each misfit; its entries; and the decisions that were left out."""

    run: Correction
    entries: list[Entry]
    misfits: list[Entry]


def carried(
    snapshot: Snapshot, run: Correction, found: Sequence[Entry], progress: Progress = silent
) -> Carried:
    """Lay the snapshot's decisions over `found`, the entries of a run on the same movie."""
    comparison = snapshot.compared(run.recording)
    run, old = with_spot_check(snapshot, run)
    if any(entry.drawn for entry in old):
        found = list(map(undrawn, found))
    effects, shape = Effects(comparison, old), run.recording.traces.shape

    misfits, renamed = {}, {}  # by the old decision: why it is left out, or what it has become
    for decision, effect in effects.of.items():
        if comparison.are_same_cells(effect.tracks, effect.frames):
            renamed[decision] = by_name.renamed(decision, comparison)
        else:
            misfits[decision] = "its tracks have changed there"
    entries = by_name.overlaid(found, renamed.values(), shape)

    wrong = {*effects.missed(entries, list(renamed)), *effects.overreaching(entries, renamed)}
    if missed := [decision for decision in renamed if decision in wrong]:
        harmless = (new for d, new in renamed.items() if d.status != APPLIED or d not in wrong)
        entries = by_name.overlaid(found, harmless, shape)
        for done, decision in enumerate(missed):
            progress(done / len(missed), "Carrying decisions over")
            attempt = effects.remade(entries, decision)
            if effects.missed(attempt, [decision]):
                misfits[decision] = "the new run puts those samples elsewhere"
            else:
                entries = attempt

    names = comparison.old.names
    notes = [_misfit_text(entry, reason, names) for entry, reason in misfits.items()]
    run = replace(run, notes=[*run.notes, *notes])
    return Carried(run, in_turn(entries), [entry for entry in misfits if entry.is_decided])


def with_spot_check(snapshot: Snapshot, run: Correction) -> tuple[Correction, Sequence[Entry]]:
    """The run and the old entries. A spot-check speaks only for the run that it was drawn from."""
    if snapshot.spot_check is None:
        return run, snapshot.entries
    if snapshot.spot_check.run == digest_of(run):
        return replace(run, spot_check=snapshot.spot_check), snapshot.entries
    note = "The spot-check was of other corrections than these. Draw a new one."
    return replace(run, notes=[*run.notes, note]), list(map(undrawn, snapshot.entries))


def _misfit_text(entry: Entry, reason: str, names: Sequence[str]) -> str:
    if entry.found_by == SOLVER:
        how = "accepted" if entry.status == APPLIED else "rejected"
    else:
        how = "hand-made"
    who = " and ".join(names[row] for row in dict.fromkeys(entry.pair))
    frames = frames_text(entry.first, entry.last)
    return f"{MISFIT} the {how} {entry.kind} of {who} in {frames}, as {reason}."
