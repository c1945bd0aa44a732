"""Give a tracker's text table back, byte for byte but for the IDs that were corrected."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.table.cells import guarded
from napari_unshuffle.io.table.text import LINE_END


class IdCells(NamedTuple):
    """The column of IDs, and the line, neuron and frame of each row that was used.

    `label` is a column of the tracks' names. `branches` has the ID for each line that was cut off
    its track, which is in no cell yet.
    """

    place: int
    lines: np.ndarray
    neurons: np.ndarray
    frames: np.ndarray
    label: int | None = None
    branches: Mapping[int, str] | None = None

    def owners(self, assignment: np.ndarray) -> np.ndarray:
        """Return the neuron that takes each row, or -1 for a stray, as `assignment` has it."""
        n_neurons, n_frames = assignment.shape
        takers = np.full((n_neurons + 1, n_frames), -1)  # the spare last row catches each -1
        takers[assignment, np.arange(n_frames)] = np.arange(n_neurons)[:, None]
        return takers[self.neurons, self.frames]

    def corrected(self, tracked: np.ndarray, assignment: np.ndarray) -> np.ndarray:
        """Return the new IDs, with -1 for a stray, if `lines` are places in `tracked`."""
        ids, corrected = np.full(len(assignment) + 1, -1), tracked.astype(np.int64)
        ids[self.neurons] = corrected[self.lines]
        corrected[self.lines] = ids[self.owners(assignment)]
        return corrected

    def changes(self, assignment: np.ndarray) -> Iterator[tuple[int, int, int | str | None]]:
        """Yield the line and column of each cell that changes, in order, and what it gets.

        That is the same column's cell on another line, a new ID, or for a stray None.
        """
        owners, branches = self.owners(assignment), self.branches or {}
        example = {-1: None, **dict(zip(self.neurons.tolist(), self.lines.tolist(), strict=True))}
        places = sorted(place for place in (self.place, self.label) if place is not None)
        for row in np.flatnonzero((owners != self.neurons) | np.isin(self.lines, list(branches))):
            if owners[row] in example:  # else every row of that track was left out
                line, model = int(self.lines[row]), example[owners[row]]
                for place in places:
                    is_new = place == self.place and model in branches
                    yield line, place, branches[model] if model and is_new else model


@dataclass(frozen=True, eq=False)
class TextTable:
    suffix: str
    data: bytes
    encoding: str
    delimiter: str
    ids: IdCells

    def relabelled(self, assignment: np.ndarray) -> bytes:
        # Bytes that are not UTF-8 must come back too.
        text = self.data.decode(self.encoding, errors="surrogateescape")
        starts = [len(text) - len(text.lstrip("\ufeff"))]
        starts += [match.end() for match in LINE_END.finditer(text)]
        mark = re.escape(self.delimiter)
        cell = rf'(?:"(?:[^"]|"")*")?[^{mark}\r\n]*'
        finders = {
            place: re.compile(rf"(?: *{cell}{mark}){{{place}}} *({cell})")
            for place in (self.ids.place, self.ids.label or 0)
        }

        def span(line: int, place: int) -> tuple[int, int]:
            match = finders[place].match(text, starts[line - 1])
            assert match, "the reader found this cell"
            return match.span(1)

        def content(source: int | str | None, place: int) -> str:
            if source is None:  # between spaces, a cell cannot be empty
                return "NaN" if self.delimiter == " " else ""
            if isinstance(source, int):
                return text[slice(*span(source, place))]
            name = guarded(source).replace('"', '""')
            return f'"{name}"' if '"' in name or self.delimiter in name else name

        pieces, done = [], 0
        for line, place, source in self.ids.changes(assignment):
            start, end = span(line, place)
            pieces += [text[done:start], content(source, place)]
            done = end
        return "".join([*pieces, text[done:]]).encode(self.encoding, errors="surrogateescape")
