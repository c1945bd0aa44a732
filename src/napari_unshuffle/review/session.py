"""A review as the widget holds it: with its ledger in view, kept on disk, and taken up again."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.correction import STRAY, Correction, Episode
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.review import edits
from napari_unshuffle.review.autosave import Autosave, Kept, find_kept
from napari_unshuffle.review.carry import Carried, carried
from napari_unshuffle.review.entry import Entry, entries_in, entries_of, next_turn
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.model import Review
from napari_unshuffle.review.outcome import with_evidence
from napari_unshuffle.review.summary import counted, describe


class Start(NamedTuple):
    """What a run or a file gave, and what that becomes with the decisions made earlier."""

    run: Correction
    saved: Sequence[Entry] | None = None  # the entries, if they come from a file
    opened: Path | None = None  # that file, if it is of this very data
    restored: Carried | None = None
    saved_as: Path | None = None  # the file that has just the restored decisions
    superseded: Sequence[Path] = ()
    remarks: Sequence[str] = ()


def with_earlier_work(
    start: Start, on_show: Kept | None = None, progress: Progress = silent
) -> Start:
    """Bring back the decisions on the same movie, from the window or the disk. For any thread."""
    recording, remarks = start.run.recording, list[str]()
    is_same = on_show is not None and on_show.work.is_about(recording)
    if on_show and is_same:
        earlier = [on_show]
    elif on_show and on_show.work.n_decisions and on_show.work.could_carry_to(recording):
        earlier = [*find_kept(start.run, remarks, exact_only=True), on_show]
    else:
        earlier = find_kept(start.run, remarks, exact_only=start.saved is not None)
    if start.saved is not None:  # the file that she chose stands in for any other
        earlier, remarks = [kept for kept in earlier if not kept.saved_as], []
    earlier = [kept for kept in earlier if kept.work.n_decisions or kept.work.spot_check]

    restored = Carried(start.run, list(start.saved or entries_in(start.run)), [])
    for kept in earlier:
        restored = carried(kept.work, restored.run, restored.entries, progress)
        if not restored.misfits:
            start = start._replace(superseded=[*start.superseded, kept.copy])
    if not earlier:
        return start._replace(remarks=remarks)
    newest, n_misfits = earlier[-1], len(restored.misfits)
    if len(earlier) == 1 and not n_misfits and newest.work.is_about(recording):
        start = start._replace(saved_as=newest.saved_as)
    is_rerun = newest is on_show and start.saved is None
    if n_misfits or not (is_rerun and is_same):
        remarks.append(_restored_text(newest, n_misfits, is_rerun))
    return start._replace(restored=restored, remarks=remarks)


def _restored_text(kept: Kept, n_misfits: int, is_rerun: bool) -> str:
    number = kept.work.n_decisions
    share = f"{number - n_misfits:,} of " * bool(n_misfits)
    if is_rerun:
        return f"Carried over {share}{counted(number, 'decision')}."
    what = counted(number, "decision" if kept.saved_as else "unsaved decision")
    return f"Restored {share}{what} from {kept.saved_as or 'last time'}. Undo drops them."


class Session(Review):
    """Starts from a run, or from the run and the entries of a saved review."""

    def __init__(self, run: Correction, saved: Sequence[Entry] | None = None):
        entries = entries_in(run) if saved is None else saved
        self.ledger = self._ledger = Ledger(run, entries)
        self.autosave = Autosave(self.ledger)

    @classmethod
    def after(cls, start: Start, previous: "Session | None" = None) -> "Session":
        """The same recording keeps its session, so that the step to this start can be undone."""
        is_rerun = False
        if previous and previous.autosave.kept.work.is_about(start.run.recording):
            session, is_rerun = previous, start.saved is None
            if start.saved is not None:
                session._go_to("Opened a review", start.run, start.saved)
            elif not start.restored:
                session._go_to("Ran again", start.run, entries_in(start.run))
        else:
            session = cls(start.run, start.saved)
        autosave = session.autosave
        autosave.supersede(start.superseded)
        if start.opened and not start.restored:
            autosave.mark_saved(autosave.decisions, start.opened)
        if start.restored:
            label = "Ran again" if is_rerun else "Restored earlier decisions"
            session._go_to(label, start.restored.run, start.restored.entries)
        if start.saved_as:
            autosave.mark_saved(autosave.decisions, start.saved_as)
        return session

    @property
    def recording(self) -> Recording:
        return self.ledger.run.recording

    @property
    def summary(self) -> str:
        """Read after every decision, so nothing is copied or worked out again."""
        ledger, entries = self.ledger, self.ledger.entries.values()
        episodes = cast("list[Episode]", [entry for entry in entries if entry.kind != STRAY])
        strays = [entry.stray for entry in entries if entry.kind == STRAY]
        return describe(replaced(ledger.run, episodes=episodes, stray_runs=strays), ledger)

    def add_answer(self, answer: Correction) -> list[int]:
        """Add what the solver found in the corrected traces, where the pair has no swap yet."""
        known = list(self.ledger.entries.values())
        added = edits.uncovered(entries_of(answer.episodes, next_turn(known)), known)
        if not added:
            return []
        label = f"Found {counted(len(added), 'more swap')} of {self._names(added[0].pair)}"
        return self.ledger.edit(label, ([], added), with_evidence(self.ledger.run, answer))

    def _go_to(self, label: str, run: Correction, entries: Sequence[Entry]) -> None:
        self.ledger.edit(label, (list(self.ledger.entries), list(entries)), run)
