"""Give a tracker's table back with the corrected IDs, and all else as it was."""

import csv
import io
import re
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.compact.runs import NOBODY, Runs
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.parse.cells import escape_formula
from napari_unshuffle.recording import TrackerTable

# What a cell gets: the same column's cell on another line, a new ID, or for a stray None.
Source = int | str | None
_LINES_AT_ONCE = 100_000  # each takes some Python objects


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

    def owners(self, assignment: np.ndarray | Runs) -> np.ndarray:
        """Return the neuron that takes each row, or -1 for a stray, as `assignment` has it."""
        return Runs.of(assignment).takers(self.neurons, self.frames)

    def corrected(self, tracked: np.ndarray, assignment: np.ndarray | Runs) -> np.ndarray:
        """Return the new IDs, with -1 for a stray, if `lines` are places in `tracked`."""
        ids, corrected = np.full(len(assignment) + 1, -1), tracked.astype(np.int64)
        ids[self.neurons] = corrected[self.lines]
        corrected[self.lines] = ids[self.owners(assignment)]
        return corrected

    @property
    def places(self) -> list[int]:
        return sorted(place for place in (self.place, self.label) if place is not None)

    def changes(self, assignment: np.ndarray | Runs) -> Iterator[tuple[int, int, Source]]:
        """Yield the line and column of each cell that changes, in order, and what it gets."""
        lines, owners, sources = self.changed_lines(assignment)
        columns = list(zip(self.places, sources, strict=True))
        for line, owner in zip(lines.tolist(), owners.tolist(), strict=True):
            yield from ((line, place, own[owner]) for place, own in columns)

    def changed_lines(
        self, assignment: np.ndarray | Runs
    ) -> tuple[np.ndarray, np.ndarray, list[dict[int, Source]]]:
        """Return the lines that change, in order, and the neuron that takes each.

        For each of `places`, a mapping says what a neuron's cells get there.
        """
        owners, branches = self.owners(assignment), self.branches or {}
        # A moved row copies its new ID from the last line of the track that takes it.
        examples = np.zeros(len(assignment), np.int64)
        np.maximum.at(examples, self.neurons, self.lines)
        is_new = (owners != self.neurons) | np.isin(self.lines, list(branches))
        is_new &= (owners == NOBODY) | (examples[owners] > 0)  # else all its rows were left out
        owners = owners[is_new]
        takers = np.flatnonzero(np.bincount(owners[owners != NOBODY]))
        models = dict(zip(takers.tolist(), examples[takers].tolist(), strict=True))
        ids = {neuron: branches.get(line, line) for neuron, line in models.items()}
        sources = [{NOBODY: None, **(ids if p == self.place else models)} for p in self.places]
        return self.lines[is_new], owners, sources


# Keeps the file that a table came from, given where its IDs are, to write it back corrected.
KeepTable = Callable[[IdCells], TrackerTable]


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table of text. It comes back byte for byte but for the IDs that were corrected."""

    suffix: str
    data: bytes
    encoding: str
    delimiter: str
    ids: IdCells

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        if self.encoding == "utf-8":
            return b"".join(self._pieces(self.data, assignment))
        # Cells are found in UTF-8. The handlers let invalid bytes come back too.
        data = self.data.decode(self.encoding, "surrogateescape").encode("utf-8", "surrogatepass")
        data = b"".join(self._pieces(data, assignment))
        return data.decode("utf-8", "surrogatepass").encode(self.encoding, "surrogateescape")

    def _pieces(self, data: bytes, assignment: np.ndarray | Runs) -> Iterator[bytes]:
        starts, mark = _line_starts(data), re.escape(self.delimiter)
        cell = rf'(?:"(?:[^"]|"")*")?[^{mark}\r\n]*'
        finders = [
            re.compile(rf"(?: *{cell}{mark}){{{place}}} *({cell})".encode()).match
            for place in self.ids.places
        ]

        def content(source: Source, find: Any) -> bytes:
            if source is None:  # between spaces, a cell cannot be empty
                return b"NaN" if self.delimiter == " " else b""
            if isinstance(source, int):
                return find(data, starts[source - 1])[1]
            name = escape_formula(source).replace('"', '""')
            name = f'"{name}"' if '"' in name or self.delimiter in name else name
            return name.encode(errors="surrogateescape")

        lines, owners, sources = self.ids.changed_lines(assignment)
        columns: list[tuple[Any, dict[int, bytes]]] = [
            (find, {neuron: content(source, find) for neuron, source in own.items()})
            for find, own in zip(finders, sources, strict=True)
        ]
        done = 0
        for first in range(0, len(lines), _LINES_AT_ONCE):
            batch = slice(first, first + _LINES_AT_ONCE)
            offsets = starts[lines[batch] - 1].tolist()
            pieces: list[bytes] = []
            for offset, owner in zip(offsets, owners[batch].tolist(), strict=True):
                for find, contents in columns:
                    start, end = find(data, offset).span(1)
                    pieces += data[done:start], contents[owner]
                    done = end
            yield b"".join(pieces)
        yield data[done:]


def _line_starts(data: bytes) -> np.ndarray:
    """After any byte order marks, and after each `LINE_END`."""
    codes = np.frombuffer(data, np.uint8)
    feeds, returns = (np.flatnonzero(codes == ord(mark)) for mark in "\n\r")
    second, third = (codes.take(returns + ahead, mode="clip") for ahead in (1, 2))
    is_before_feed = (second == ord("\n")) | ((second == ord("\r")) & (third == ord("\n")))
    first = 0
    while data.startswith(BOM_UTF8, first):
        first += len(BOM_UTF8)
    starts = np.concatenate([[first], feeds + 1, returns[~is_before_feed] + 1])
    return np.sort(starts, kind="stable")


@dataclass(frozen=True, eq=False)
class ArrayTable:
    """A table that was kept as arrays. It comes back as CSV."""

    table: Table
    ids: IdCells
    suffix = ".csv"

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        columns = self.table.columns
        old, first = [column.cells[:] for column in columns], columns[0].lines[0]
        cells = [list(own) for own in old]
        for line, place, source in self.ids.changes(assignment):
            text = old[place][source - first] if isinstance(source, int) else source
            cells[place][line - first] = text or ""
        header = [column.name or f"column {place + 1}" for place, column in enumerate(columns)]
        stream = io.StringIO()
        rows = [header, *self.table.captions, *zip(*cells, strict=True)]
        csv.writer(stream, lineterminator="\n").writerows(rows)
        return stream.getvalue().encode()
