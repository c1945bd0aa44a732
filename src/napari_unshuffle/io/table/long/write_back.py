"""Give a tracker's text table back, byte for byte but for the IDs that were corrected."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.compact.runs import NOBODY, Runs
from napari_unshuffle.io.table.parse.cells import guarded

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


@dataclass(frozen=True, eq=False)
class TextTable:
    suffix: str
    data: bytes
    encoding: str
    delimiter: str
    ids: IdCells

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        is_wide = self.encoding != "utf-8"
        # Bytes that are not UTF-8 must come back too.
        data = (
            self.data.decode(self.encoding, "surrogateescape").encode("utf-8", "surrogatepass")
            if is_wide
            else self.data
        )
        data = b"".join(self._pieces(data, assignment))
        return (
            data.decode("utf-8", "surrogatepass").encode(self.encoding, "surrogateescape")
            if is_wide
            else data
        )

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
            name = guarded(source).replace('"', '""')
            name = f'"{name}"' if '"' in name or self.delimiter in name else name
            return name.encode(errors="surrogateescape")

        lines, owners, sources = self.ids.changed_lines(assignment)
        columns: list[tuple[Any, dict[int, bytes]]] = [
            (find, {neuron: content(source, find) for neuron, source in own.items()})
            for find, own in zip(finders, sources, strict=True)
        ]
        done = 0
        for some in (slice(i, i + _LINES_AT_ONCE) for i in range(0, len(lines), _LINES_AT_ONCE)):
            pieces: list[bytes] = []
            for line, owner in zip(
                starts[lines[some] - 1].tolist(), owners[some].tolist(), strict=True
            ):
                for find, contents in columns:
                    start, end = find(data, line).span(1)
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
    return np.sort(
        np.concatenate([[first], feeds + 1, returns[~is_before_feed] + 1]), kind="stable"
    )
