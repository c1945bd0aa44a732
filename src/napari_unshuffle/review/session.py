"""A review as the widget holds it: with its ledger in view, and kept on disk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from napari_unshuffle.correction import STRAY, Correction, Episode
from napari_unshuffle.recording import Recording
from napari_unshuffle.review import edits
from napari_unshuffle.review.autosave import Autosave
from napari_unshuffle.review.entry import Entry, entries_in, entries_of, next_turn
from napari_unshuffle.review.fingerprint import fingerprint
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.model import Review
from napari_unshuffle.review.outcome import with_evidence
from napari_unshuffle.review.summary import counted, describe


class Session(Review):
    """Starts from a run, or from the run and the entries of a saved review."""

    def __init__(self, run: Correction, saved: Sequence[Entry] | None = None):
        entries = entries_in(run) if saved is None else saved
        self.ledger = self._ledger = Ledger(run, entries)
        self.autosave = Autosave(self.ledger)

    @property
    def recording(self) -> Recording:
        return self.ledger.run.recording

    @property
    def summary(self) -> str:
        """Read after every decision, so nothing is copied or worked out again."""
        ledger, entries = self.ledger, self.ledger.entries.values()
        episodes = cast("list[Episode]", [entry for entry in entries if entry.kind != STRAY])
        strays = [entry.stray for entry in entries if entry.kind == STRAY]
        correction = replace(ledger.run, episodes=episodes, stray_runs=strays)
        # These are its cached properties.
        vars(correction).update(
            assignment=ledger.assignment,
            stray=ledger.stray,
            cleaned=ledger.cleaned,
            lines=ledger.lines,
        )
        return describe(correction)

    def is_about(self, recording: Recording) -> bool:
        return fingerprint(recording) == fingerprint(self.recording)

    def load(self, run: Correction, saved: Sequence[Entry]) -> None:
        """Go over to a saved review of the same recording, as a step that can be undone."""
        self.ledger.edit("Opened a review", (list(self.ledger.entries), list(saved)), run)
        self.autosave.mark_saved(self.autosave.decisions)

    def add_answer(self, answer: Correction) -> list[int]:
        """Add what the solver found in the corrected traces, where the pair has no swap yet."""
        known = list(self.ledger.entries.values())
        added = edits.uncovered(entries_of(answer.episodes, next_turn(known)), known)
        if not added:
            return []
        label = f"Found {counted(len(added), 'more swap')} of {self._names(added[0].pair)}"
        return self.ledger.edit(label, ([], added), with_evidence(self.ledger.run, answer))
