"""A review as the widget holds it: with its state in view, kept on disk, and taken up again."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.correction import STRAY, Correction, Episode
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.autosave import Autosave, Backup, find_backups
from napari_unshuffle.review.carry_over.steps import Carried, carried
from napari_unshuffle.review.editing import plans
from napari_unshuffle.review.entries import Entry, entries_in, entries_of, next_turn
from napari_unshuffle.review.model import Review
from napari_unshuffle.review.result import with_evidence
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.review.summary import counted, describe


class Start(NamedTuple):
    """What a run or a file gave, and what that becomes with the decisions made earlier."""

    run: Correction
    saved: Sequence[Entry] | None = None  # the entries, if they come from a file
    opened: Path | None = None  # that file, if it is of this very data
    restored: Carried | None = None
    saved_as: Path | None = None  # the file that has just the restored decisions
    superseded: Sequence[Path] = ()  # backups of which all was carried over
    remarks: Sequence[str] = ()


def with_earlier_work(
    start: Start, on_show: Backup | None = None, progress: Progress = silent
) -> Start:
    """Bring back the decisions on the same movie, from the window or the disk. For any thread."""
    recording = start.run.recording
    is_same = on_show is not None and on_show.snapshot.is_about(recording)
    earlier, remarks = _earlier_backups(start, on_show, is_same)
    if not earlier:
        return start._replace(remarks=remarks)

    restored = Carried(start.run, list(start.saved or entries_in(start.run)), [])
    for backup in earlier:
        restored = carried(backup.snapshot, restored.run, restored.entries, progress)
        if not restored.misfits:
            start = start._replace(superseded=[*start.superseded, backup.copy])
    newest, n_misfits = earlier[-1], len(restored.misfits)
    if len(earlier) == 1 and not n_misfits and newest.snapshot.is_about(recording):
        start = start._replace(saved_as=newest.saved_as)
    is_rerun = newest is on_show and start.saved is None
    if n_misfits or not (is_rerun and is_same):
        remarks.append(_restored_text(newest, n_misfits, is_rerun))
    return start._replace(restored=restored, remarks=remarks)


def _earlier_backups(
    start: Start, on_show: Backup | None, is_same: bool
) -> tuple[list[Backup], list[str]]:
    """Those with something to bring back, the older first, and any trouble in reading them."""
    run, problems = start.run, list[str]()
    if on_show and is_same:
        found = [on_show]
    elif (
        on_show and on_show.snapshot.n_decisions and on_show.snapshot.could_carry_to(run.recording)
    ):
        found = [*find_backups(run, problems, exact_only=True), on_show]
    else:
        found = find_backups(run, problems, exact_only=start.saved is not None)
    if start.saved is not None:  # the file that was chosen stands in for any other
        found, problems = [backup for backup in found if not backup.saved_as], []
    return [b for b in found if b.snapshot.n_decisions or b.snapshot.spot_check], problems


def _restored_text(backup: Backup, n_misfits: int, is_rerun: bool) -> str:
    number = backup.snapshot.n_decisions
    share = f"{number - n_misfits:,} of " if n_misfits else ""
    if is_rerun:
        return f"Carried over {share}{counted(number, 'decision')}."
    what = counted(number, "decision" if backup.saved_as else "unsaved decision")
    return f"Restored {share}{what} from {backup.saved_as or 'last time'}. Undo drops them."


class Session(Review):
    """Starts from a run, or from the run and the entries of a saved review."""

    def __init__(self, run: Correction, saved: Sequence[Entry] | None = None):
        entries = entries_in(run) if saved is None else saved
        self.state = self._state = ReviewState(run, entries)
        self.autosave = Autosave(self.state)

    @classmethod
    def after(cls, start: Start, previous: "Session | None" = None) -> "Session":
        """The same recording keeps its session, so that the step to this start can be undone."""
        is_rerun = False
        if previous and previous.autosave.backup.snapshot.is_about(start.run.recording):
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
        return self.state.run.recording

    @property
    def summary(self) -> str:
        """Read after every decision, so nothing is copied or worked out again."""
        state, entries = self.state, self.state.entries.values()
        episodes = cast("list[Episode]", [entry for entry in entries if entry.kind != STRAY])
        strays = [entry.stray for entry in entries if entry.kind == STRAY]
        return describe(replaced(state.run, episodes=episodes, stray_runs=strays), state)

    def add_answer(self, answer: Correction) -> list[int]:
        """Add what the solver found in the corrected traces, where the pair has no swap yet."""
        known = list(self.state.entries.values())
        added = plans.uncovered(entries_of(answer.episodes, next_turn(known)), known)
        if not added:
            return []
        label = f"Found {counted(len(added), 'more swap')} of {self._names(added[0].pair)}"
        return self.state.edit(label, ([], added), with_evidence(self.state.run, answer))

    def _go_to(self, label: str, run: Correction, entries: Sequence[Entry]) -> None:
        self.state.edit(label, (list(self.state.entries), list(entries)), run)
