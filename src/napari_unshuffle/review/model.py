"""`Review`: the decisions that a person can make on a correction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.correction import Correction, checked_confidence
from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording
from napari_unshuffle.review import edits
from napari_unshuffle.review.entry import Entry, entries_of, in_turn
from napari_unshuffle.review.file import read_review, write_review
from napari_unshuffle.review.fingerprint import check_same_input, fingerprint
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.outcome import as_correction, reviewed
from napari_unshuffle.review.summary import counted, frames_text


class Review:
    """Accept, reject, resize and add swaps, with unlimited undo.

    A swap is named by its key, which is its index in `swaps`. A neuron is named by its name or
    its row. Frames count from 0, and ranges include both ends. Each call is one step to undo.
    """

    def __init__(self, correction: Correction):
        self._ledger = Ledger(correction, _entries(correction))

    @classmethod
    def open(cls, path: str | PathLike[str], recording: Recording) -> "Review":
        """Reopen a saved review. Raises `InputError` unless it was made for this recording."""
        run, entries = read_review(Path(path).expanduser(), recording)
        review = cls(run)
        review._ledger = Ledger(run, entries)
        return review

    def save(self, path: str | PathLike[str]) -> None:
        """Write the swaps, the decisions and the evidence as one file, whole or not at all."""
        write_review(Path(path).expanduser(), self._ledger.run, list(self._ledger.entries.values()))

    @property
    def correction(self) -> Correction:
        """The result with the decisions so far. Later edits do not change it."""
        return reviewed(self._ledger.run, self._ledger.entries.values())

    @property
    def swaps(self) -> pd.DataFrame:
        """`Correction.swaps` by key, with who found each swap and who decided on it."""
        keys = sorted(self._ledger.entries)
        entries = self._get(keys)
        table = as_correction(self._ledger.run, entries).swaps.set_axis(pd.Index(keys, name="key"))
        return table.assign(
            decided_by=[e.decided_by for e in entries], found_by=[e.found_by for e in entries]
        )

    def accept(self, keys: int | Iterable[int]) -> None:
        """Apply these swaps, whatever their confidence."""
        self._decide(keys, accept=True)

    def reject(self, keys: int | Iterable[int]) -> None:
        """Leave the frames of these swaps as they were tracked."""
        self._decide(keys, accept=False)

    def accept_above(self, confidence: float) -> None:
        """Accept each undecided swap that is at least this sure."""
        bar, entries = checked_confidence(confidence), self._ledger.entries
        self.accept(k for k, e in entries.items() if not e.is_decided and e.confidence >= bar)

    def set_min_confidence(self, confidence: float) -> None:
        """Apply just those undecided swaps that are at least this sure."""
        bar, run, entries = checked_confidence(confidence), self._ledger.run, self._ledger.entries
        if bar != run.settings.get("min_confidence"):
            plan = list(entries), [entry.judged(bar) for entry in entries.values()]
            run = replace(run, settings={**run.settings, "min_confidence": bar})
            self._ledger.edit(f"Set the confidence to {bar:g}", plan, run)

    def resize(self, key: int, first: int, last: int) -> None:
        """Accept a swap with new ends. Frames that are cut off are rejected."""
        (entry,), span = self._get([key]), self._span(first, last)
        plan = edits.resized(self._ledger.entries, key, *span)
        self._ledger.edit(
            f"Moved a swap of {self._names(entry.pair)} to {frames_text(*span)}", plan
        )

    def exchange(self, a: str | int, b: str | int, first: int, last: int | None = None) -> None:
        """Exchange two neurons as they now are, from `first` to `last` or to the end."""
        low, high = sorted((self._row(a), self._row(b)))
        if low == high:
            raise InputError("A neuron cannot be exchanged with itself. Choose two different ones.")
        span = self._span(first, self._ledger.run.recording.n_frames - 1 if last is None else last)
        plan = edits.exchanged(self._ledger.entries, (low, high), *span)
        self._ledger.edit(f"Exchanged {self._names((low, high))} in {frames_text(*span)}", plan)

    def update(self, correction: Correction) -> None:
        """Take the swaps of a new run on the same recording, and keep the decisions."""
        known = fingerprint(self._ledger.run.recording)
        check_same_input(known, correction.recording, "This review")
        decisions = [entry for entry in self._ledger.entries.values() if entry.is_decided]
        entries = in_turn(edits.merged(_entries(correction), decisions))
        self._ledger.edit("Ran again", (list(self._ledger.entries), entries), correction)

    def undo(self) -> str | None:
        """Take back the last step, and return what it was; None if there is none."""
        return self._ledger.undo()

    def redo(self) -> str | None:
        """Repeat the step that was last undone, and return what it was; None if there is none."""
        return self._ledger.redo()

    def _decide(self, keys: int | Iterable[int], *, accept: bool) -> None:
        chosen = list(dict.fromkeys(keys)) if isinstance(keys, Iterable) else [keys]
        entries = self._get(chosen)
        label = f"{'Accepted' if accept else 'Rejected'} {counted(len(entries), 'swap')}"
        if len(pairs := {entry.pair for entry in entries}) == 1:
            label += f" of {self._names(*pairs)}"
        self._ledger.edit(label, (chosen, [entry.decided(accept=accept) for entry in entries]))

    def _get(self, keys: Sequence[int]) -> list[Entry]:
        for key in keys:
            if key not in self._ledger.entries:
                raise InputError(f"There is no swap {key!r}. Use a key from the index of `swaps`.")
        return [self._ledger.entries[key] for key in keys]

    def _names(self, pair: tuple[int, int]) -> str:
        return " and ".join(self._ledger.run.recording.names[row] for row in pair)

    def _row(self, neuron: str | int) -> int:
        names = self._ledger.run.recording.names
        if isinstance(neuron, str) and neuron in names:
            return names.index(neuron)
        if isinstance(neuron, int | np.integer) and 0 <= neuron < len(names):
            return int(neuron)
        raise InputError(
            f"There is no neuron {neuron!r}. Give a name such as {names[0]!r}, or a row from 0 to "
            f"{len(names) - 1}."
        )

    def _span(self, first: int, last: int) -> tuple[int, int]:
        end = self._ledger.run.recording.n_frames - 1
        if not (all(isinstance(f, Integral) for f in (first, last)) and 0 <= first <= last <= end):
            raise InputError(
                f"Frames {first} to {last} are not a range in this recording. Give whole numbers "
                f"from 0 to {end}, the earlier one first."
            )
        return int(first), int(last)


def _entries(correction: Correction) -> list[Entry]:
    entries = entries_of(correction.episodes)
    for index, decider in enumerate(correction.decided_by):
        entries[index] = entries[index]._replace(decided_by=decider)
    return entries
