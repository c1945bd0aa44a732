"""`Review`: the decisions that a person can make on a correction."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.correction import APPLIED, JOIN, STRAY, Correction, checked_confidence
from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording
from napari_unshuffle.review import edits
from napari_unshuffle.review.entry import KINDS, Entry, entries_in, in_turn
from napari_unshuffle.review.file import read_review, write_review
from napari_unshuffle.review.fingerprint import check_same_input, fingerprint
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.outcome import as_correction, reviewed
from napari_unshuffle.review.summary import counted, frames_text


class Review:
    """Accept, reject and resize swaps, joins, splits and strays, and add swaps; all can be undone.

    Each is named by its key, which is its index in `swaps` or in `strays`. A neuron is named by its
    name or its row. Frames count from 0, and ranges include both ends. Each call is one step to
    undo.
    """

    def __init__(self, correction: Correction):
        self._ledger = Ledger(correction, entries_in(correction))

    @classmethod
    def open(cls, path: str | PathLike[str], recording: Recording) -> "Review":
        """Reopen a saved review. Raises `InputError` unless it was made for this recording."""
        run, entries = read_review(Path(path).expanduser(), recording)
        review = cls(run)
        review._ledger = Ledger(run, entries)
        return review

    def save(self, path: str | PathLike[str]) -> None:
        """Write what was found, the decisions and the evidence as a file, whole or not at all."""
        write_review(Path(path).expanduser(), self._ledger.run, list(self._ledger.entries.values()))

    @property
    def correction(self) -> Correction:
        """The result with the decisions so far. Later edits do not change it."""
        return reviewed(self._ledger.run, self._ledger.entries.values())

    @property
    def swaps(self) -> pd.DataFrame:
        """`Correction.swaps` by key, with who found each exchange and who decided on it."""
        table = self._table(strays=False)
        kinds = table.pop("kind")
        return table.assign(kind=kinds)

    @property
    def strays(self) -> pd.DataFrame:
        """`Correction.strays` by key, with who found each stray and who decided on it."""
        return self._table(strays=True)

    def accept(self, keys: int | Iterable[int]) -> None:
        """Apply these, whatever their confidence."""
        self._decide(keys, accept=True)

    def reject(self, keys: int | Iterable[int]) -> None:
        """Leave the frames of these as they were tracked."""
        self._decide(keys, accept=False)

    def accept_above(self, confidence: float) -> None:
        """Accept all that is undecided and at least this sure, unless its kind is switched off."""
        settings = {**self._ledger.run.settings, "min_confidence": checked_confidence(confidence)}
        undecided = ((key, e) for key, e in self._ledger.entries.items() if not e.is_decided)
        self.accept(key for key, entry in undecided if entry.judged(settings).status == APPLIED)

    def set_min_confidence(self, confidence: float) -> None:
        """Of what is undecided, apply just that which is at least this sure."""
        bar = checked_confidence(confidence)
        if bar != self._ledger.run.settings.get("min_confidence"):
            self._set(f"Set the confidence to {bar:g}", KINDS, min_confidence=bar)

    def set_join(self, on: bool) -> None:
        """Apply the undecided joins that are sure enough, or leave them all as suggestions."""
        if bool(on) != self._ledger.run.settings.get("join", True):
            self._set(f"Switched joining {'on' if on else 'off'}", [JOIN], join=bool(on))

    def set_blank(self, on: bool) -> None:
        """Blank the undecided strays that are sure enough, or leave them all as suggestions."""
        if bool(on) != self._ledger.run.settings.get("blank", True):
            self._set(f"Switched blanking {'on' if on else 'off'}", [STRAY], blank=bool(on))

    def resize(self, key: int, first: int, last: int) -> None:
        """Accept any kind with new ends. Frames that are cut off are rejected."""
        (entry,), span = self._get([key]), self._span(first, last)
        plan = edits.resized(self._ledger.entries, key, *span)
        what = f"a {entry.kind} of {self._names(entry.pair)}"
        self._edit(f"Moved {what} to {frames_text(*span)}", plan)

    def exchange(self, a: str | int, b: str | int, first: int, last: int | None = None) -> None:
        """Exchange two neurons as they now are, from `first` to `last` or to the end."""
        low, high = sorted((self._row(a), self._row(b)))
        if low == high:
            raise InputError("A neuron cannot be exchanged with itself. Choose two different ones.")
        span = self._span(first, self._ledger.run.recording.n_frames - 1 if last is None else last)
        plan = edits.exchanged(self._ledger.entries, (low, high), *span)
        self._edit(f"Exchanged {self._names((low, high))} in {frames_text(*span)}", plan)

    def update(self, correction: Correction) -> None:
        """Take what a new run found in the same recording, and keep the decisions."""
        known = fingerprint(self._ledger.run.recording)
        check_same_input(known, correction.recording, "This review")
        decisions = [entry for entry in self._ledger.entries.values() if entry.is_decided]
        entries = in_turn(
            edits.merged(entries_in(correction), decisions, self._ledger.cleaned.shape)
        )
        self._ledger.edit("Ran again", (list(self._ledger.entries), entries), correction)

    def undo(self) -> str | None:
        """Take back the last step, and return what it was; None if there is none."""
        return self._ledger.undo()

    def redo(self) -> str | None:
        """Repeat the step that was last undone, and return what it was; None if there is none."""
        return self._ledger.redo()

    def _table(self, *, strays: bool) -> pd.DataFrame:
        keys = sorted(k for k, e in self._ledger.entries.items() if (e.kind == STRAY) == strays)
        entries = self._get(keys)
        correction = as_correction(self._ledger.run, entries)
        table = correction.strays if strays else correction.swaps
        return table.set_axis(pd.Index(keys, name="key")).assign(
            decided_by=[e.decided_by for e in entries], found_by=[e.found_by for e in entries]
        )

    def _edit(self, label: str, plan: edits.Plan, run: Correction | None = None) -> None:
        ledger = self._ledger
        ledger.edit(label, edits.with_rerouting(ledger.entries, plan, ledger.cleaned.shape), run)

    def _set(self, label: str, kinds: Collection[str], **settings: Any) -> None:
        run = replace(self._ledger.run, settings={**self._ledger.run.settings, **settings})
        keys = [key for key, entry in self._ledger.entries.items() if entry.kind in kinds]
        self._edit(label, (keys, [entry.judged(run.settings) for entry in self._get(keys)]), run)

    def _decide(self, keys: int | Iterable[int], *, accept: bool) -> None:
        chosen = list(dict.fromkeys(keys)) if isinstance(keys, Iterable) else [keys]
        entries = self._get(chosen)
        numbers = Counter(entry.kind for entry in entries)
        what = ", ".join(counted(numbers[kind], kind) for kind in KINDS if kind in numbers)
        label = f"{'Accepted' if accept else 'Rejected'} {what}"
        if len(pairs := {entry.pair for entry in entries}) == 1:
            label += f" of {self._names(*pairs)}"
        self._edit(label, (chosen, [entry.decided(accept=accept) for entry in entries]))

    def _get(self, keys: Sequence[int]) -> list[Entry]:
        for key in keys:
            if key not in self._ledger.entries:
                raise InputError(
                    f"There is no swap {key!r}. Use a key from the index of `swaps` or `strays`."
                )
        return [self._ledger.entries[key] for key in keys]

    def _names(self, pair: tuple[int, int]) -> str:
        return " and ".join(self._ledger.run.recording.names[row] for row in dict.fromkeys(pair))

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
