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
from napari_unshuffle.review.carry_over.by_name import merged
from napari_unshuffle.review.carry_over.snapshot import Snapshot
from napari_unshuffle.review.carry_over.steps import carried, with_spot_check
from napari_unshuffle.review.editing import by_hand, plans
from napari_unshuffle.review.editing.dependents import rejected_with_dependents, with_rerouting
from napari_unshuffle.review.entries import KINDS, Entry, entries_in, in_turn
from napari_unshuffle.review.file import reopened, write_review
from napari_unshuffle.review.result import as_correction, reviewed
from napari_unshuffle.review.spot_check import SAMPLE_SIZE, draw
from napari_unshuffle.review.state import ReviewState, check_room_to_review
from napari_unshuffle.review.summary import counted, frames_text

_MOST_NAMED = 3  # neurons in the name of a step, which has to fit on a line


class Review:
    """Accept, reject, resize and add swaps, joins, splits and strays; all can be undone.

    Each is named by its key, which is its index in `swaps` or in `strays`. A neuron is named by its
    name or its row. Frames count from 0, and ranges include both ends. Each call is one step to
    undo.

    Parameters
    ----------
    correction : Correction
        What `unshuffle` returned. It is not modified.
    """

    def __init__(self, correction: Correction):
        self._state = ReviewState(correction, entries_in(correction))

    @classmethod
    def open(
        cls, path: str | PathLike[str], recording: Recording, *, changed_data: bool = False
    ) -> "Review":
        """Reopen a saved review.

        Parameters
        ----------
        path
            A file that `save` or the widget wrote.
        recording
            The uncorrected recording that was reviewed.
        changed_data
            Whether it may be another measurement of the same movie. That is then corrected afresh
            with the saved settings, and the decisions are carried over as in `update`.

        Raises
        ------
        InputError
            If the review was made on other data. The message says what differs.
        """
        check_room_to_review(recording)
        run, entries = reopened(Path(path).expanduser(), recording, changed_data=changed_data)
        review = cls(run)
        review._state = ReviewState(run, entries)
        return review

    def save(self, path: str | PathLike[str]) -> None:
        """Write what was found, the decisions and the evidence as a file, whole or not at all."""
        write_review(Path(path).expanduser(), self._state.run, list(self._state.entries.values()))

    @property
    def correction(self) -> Correction:
        """The result with the decisions so far. Later edits do not change it."""
        return reviewed(self._state.run, self._state.entries.values())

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

    def reject(self, keys: int | Iterable[int], *, with_dependents: bool = False) -> None:
        """Leave the frames of these as they were tracked.

        Parameters
        ----------
        keys
            One or several, from the index of `swaps` or `strays`.
        with_dependents
            Also reject what is undecided and would be wrong without them, such as the rest of a
            mix-up of three neurons.
        """
        self._decide(keys, accept=False, with_dependents=with_dependents)

    def accept_above(self, confidence: float) -> None:
        """Accept all that is undecided and this sure, unless switched off or in the spot-check."""
        settings = {**self._state.run.settings, "min_confidence": checked_confidence(confidence)}
        entries = self._state.entries.items()
        undecided = ((key, e) for key, e in entries if not e.is_decided_or_drawn)
        self.accept(key for key, entry in undecided if entry.judged(settings).status == APPLIED)

    def set_min_confidence(self, confidence: float) -> None:
        """Of what is undecided, apply just that which is at least this sure."""
        bar = checked_confidence(confidence)
        if bar != self._state.run.settings.get("min_confidence"):
            self._set(f"Set the confidence to {bar:g}", KINDS, min_confidence=bar)

    def set_join(self, on: bool) -> None:
        """Apply the undecided joins that are sure enough, or leave them all as suggestions."""
        if bool(on) != self._state.run.settings.get("join", True):
            self._set(f"Switched joining {'on' if on else 'off'}", [JOIN], join=bool(on))

    def set_blank(self, on: bool) -> None:
        """Blank the undecided strays that are sure enough, or leave them all as suggestions."""
        if bool(on) != self._state.run.settings.get("blank", True):
            self._set(f"Switched blanking {'on' if on else 'off'}", [STRAY], blank=bool(on))

    def resize(self, key: int, first: int, last: int) -> None:
        """Accept any kind with new ends. Frames that are cut off are rejected."""
        (entry,), span = self._get([key]), self._span(first, last)
        plan = plans.resized(self._state.entries, key, *span)
        what = f"a {entry.kind} of {self._names(entry.pair)}"
        self._edit(f"Moved {what} to {frames_text(*span)}", plan)

    def exchange(self, a: str | int, b: str | int, first: int, last: int | None = None) -> None:
        """Exchange two neurons as they now are, from `first` to `last` or to the end."""
        pair, span = self._pair(a, b, "exchanged with"), self._span(first, last)
        plan = plans.exchanged(self._state.entries, pair, *span)
        self._edit(f"Exchanged {self._names(pair)} in {frames_text(*span)}", plan)

    def join(self, a: str | int, b: str | int) -> str:
        """Make one neuron of two that are never seen together; return the name that it keeps."""
        pair = self._pair(a, b, "joined to")
        plan, keeper = by_hand.joined(self._state, *pair)
        self._edit(f"Joined {self._names(pair)} as {self._names([keeper])}", plan)
        return self._names([keeper])

    def split(self, neuron: str | int, frame: int) -> str | None:
        """Part a neuron's samples before `frame` from the rest, and return the new neuron's name.

        One part moves to a row that is empty, as a join leaves one. If there is none, the shorter
        part is blanked, and None is returned.
        """
        row = self._row(neuron)
        cut = by_hand.cut_at(self._state, row, self._span(frame, frame)[0])
        name = None if cut.row is None else self._names([cut.row])
        fate = "blanked" if name is None else f"now {name}"
        label = f"Split {self._names([row])}; {frames_text(cut.first, cut.last)} {fate}"
        self._edit(label, by_hand.split(self._state, row, cut))
        return name

    def blank(self, neuron: str | int, first: int, last: int | None = None) -> None:
        """Mark a neuron's samples as strays, from `first` to `last` or to the end."""
        row, span = self._row(neuron), self._span(first, last)
        plan = by_hand.blanked(self._state, row, *span)
        self._edit(f"Blanked {self._names([row])} in {frames_text(*span)}", plan)

    def drop(self, neuron: str | int) -> None:
        """Blank all of a neuron, which leaves it out of `neurons` and of ``cleaned.csv``."""
        row = self._row(neuron)
        plan = by_hand.blanked(self._state, row, *self._span(0, None))
        self._edit(f"Dropped {self._names([row])}", plan)

    def spot_check(self, size: int = SAMPLE_SIZE, *, seed: int | None = None) -> list[int]:
        """Draw applied corrections at random, or more of them, and return their keys.

        Accept or reject each. `correction.spot_check` then has the counts and their `interval`.

        Parameters
        ----------
        size
            How many to draw; 30 by default.
        seed
            Makes the draw repeatable.
        """
        if not (isinstance(size, Integral) and size > 0):
            raise InputError(f"The size of the sample is {size!r}. Give a whole number above 0.")
        plan, check = draw(self._state.run, self._state.entries, size, seed)
        keys = [key for key, entry in zip(*plan, strict=True) if entry.drawn]
        run = replace(self._state.run, spot_check=check)
        self._state.edit(f"Drew {counted(len(keys), 'correction')} at random", plan, run)
        return keys

    def update(self, correction: Correction, *, changed_data: bool = False) -> None:
        """Take what a new run found in the same recording, and keep the decisions.

        Parameters
        ----------
        correction
            The result of the new run.
        changed_data
            Whether it may be of another measurement of the same movie, as after labels were
            edited. Each decision that no longer fits is then named in `correction.notes`, and steps
            from before cannot be undone.

        Raises
        ------
        InputError
            If the run was on other data. The message says what differs.
        """
        state, found = self._state, entries_in(correction)
        snapshot = Snapshot.of(state.run, list(state.entries.values()))
        is_same = snapshot.is_about(correction.recording)
        if not (changed_data and snapshot.could_carry_to(correction.recording)):
            snapshot.check_same_input(correction.recording, "This review")
        if changed_data:
            correction, entries, _ = carried(snapshot, correction, found)
        else:
            correction, kept = with_spot_check(snapshot, correction)
            decisions = [entry for entry in kept if entry.is_decided_or_drawn]
            entries = in_turn(merged(found, decisions, state.cleaned.shape))
        if is_same:
            state.edit("Ran again", (list(state.entries), entries), correction)
        else:
            self._state = ReviewState(correction, entries)

    def undo(self) -> str | None:
        """Take back the last step, and return what it was; None if there is none."""
        return self._state.undo()

    def redo(self) -> str | None:
        """Repeat the step that was last undone, and return what it was; None if there is none."""
        return self._state.redo()

    def _table(self, *, strays: bool) -> pd.DataFrame:
        keys = sorted(k for k, e in self._state.entries.items() if (e.kind == STRAY) == strays)
        entries = self._get(keys)
        correction = as_correction(self._state.run, entries)
        table = correction.strays if strays else correction.swaps
        return table.set_axis(pd.Index(keys, name="key")).assign(
            decided_by=[e.decided_by for e in entries], found_by=[e.found_by for e in entries]
        )

    def _edit(self, label: str, plan: plans.Plan, run: Correction | None = None) -> None:
        state = self._state
        state.edit(label, with_rerouting(state.entries, plan, state.cleaned.shape), run)

    def _set(self, label: str, kinds: Collection[str], **settings: Any) -> None:
        run = replace(self._state.run, settings={**self._state.run.settings, **settings})
        keys = [key for key, entry in self._state.entries.items() if entry.kind in kinds]
        self._edit(label, (keys, [entry.judged(run.settings) for entry in self._get(keys)]), run)

    def _decide(
        self, keys: int | Iterable[int], *, accept: bool, with_dependents: bool = False
    ) -> None:
        chosen = list(dict.fromkeys(keys)) if isinstance(keys, Iterable) else [keys]
        entries = self._get(chosen)
        numbers = Counter(entry.kind for entry in entries)
        what = ", ".join(counted(numbers[kind], kind) for kind in KINDS if kind in numbers)
        label = f"{'Accepted' if accept else 'Rejected'} {what}"
        rows = sorted({row for entry in entries for row in entry.pair})
        if 0 < len(rows) <= _MOST_NAMED:
            label += f" of {self._names(rows)}"
        plan: plans.Plan = chosen, [entry.decided(accept=accept) for entry in entries]
        if with_dependents:
            traces = self._state.run.recording.traces
            plan = rejected_with_dependents(self._state.entries, chosen, traces)
            others = list(zip(*plan, strict=False))[len(chosen) :]
            if n_more := sum(self._state.entries[key] != new for key, new in others):
                label += f", and {n_more:,} that rested on {'it' if len(chosen) == 1 else 'them'}"
        self._edit(label, plan)

    def _get(self, keys: Sequence[int]) -> list[Entry]:
        for key in keys:
            if key not in self._state.entries:
                raise InputError(
                    f"There is no swap {key!r}. Use a key from the index of `swaps` or `strays`."
                )
        return [self._state.entries[key] for key in keys]

    def _names(self, rows: Sequence[int]) -> str:
        return " and ".join(self._state.run.recording.names[row] for row in dict.fromkeys(rows))

    def _pair(self, a: str | int, b: str | int, action: str) -> tuple[int, int]:
        low, high = sorted((self._row(a), self._row(b)))
        if low == high:
            raise InputError(f"A neuron cannot be {action} itself. Choose two different ones.")
        return low, high

    def _row(self, neuron: str | int) -> int:
        names = self._state.run.recording.names
        if isinstance(neuron, str) and neuron in names:
            return names.index(neuron)
        if isinstance(neuron, int | np.integer) and 0 <= neuron < len(names):
            return int(neuron)
        raise InputError(
            f"There is no neuron {neuron!r}. Give a name such as {names[0]!r}, or a row from 0 to "
            f"{len(names) - 1}."
        )

    def _span(self, first: int, last: int | None) -> tuple[int, int]:
        end = self._state.run.recording.n_frames - 1
        last = end if last is None else last
        if not (all(isinstance(f, Integral) for f in (first, last)) and 0 <= first <= last <= end):
            raise InputError(
                f"Frames {first} to {last} are not a range in this recording. Give whole numbers "
                f"from 0 to {end}, the earlier one first."
            )
        return int(first), int(last)
