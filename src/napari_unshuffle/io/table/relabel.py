"""Give a tracker's text table back, byte for byte but for the IDs that were corrected."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.table.text import LINE_END


class IdCells(NamedTuple):
    """The column of IDs, and the line, neuron and frame of each row that was used."""

    place: int
    lines: np.ndarray
    neurons: np.ndarray
    frames: np.ndarray

    def changes(self, assignment: np.ndarray) -> Iterator[tuple[int, int | None]]:
        """Yield each line whose ID changes, with a line that has the ID that it gets.

        A stray gets none. It is a sample that no neuron takes: `assignment` has -1 in its place.
        """
        n_neurons, n_frames = assignment.shape
        takers = np.full((n_neurons + 1, n_frames), -1)  # the spare last row catches each -1
        takers[assignment, np.arange(n_frames)] = np.arange(n_neurons)[:, None]
        owners = takers[self.neurons, self.frames]
        example = {-1: None, **dict(zip(self.neurons.tolist(), self.lines.tolist(), strict=True))}
        for row in np.flatnonzero(owners != self.neurons):
            if owners[row] in example:  # else every row of that track was left out
                yield int(self.lines[row]), example[owners[row]]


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
        finder = re.compile(rf"(?: *{cell}{mark}){{{self.ids.place}}} *({cell})")

        def span(line: int) -> tuple[int, int]:
            match = finder.match(text, starts[line - 1])
            assert match, "the reader found this cell"
            return match.span(1)

        no_id = "NaN" if self.delimiter == " " else ""  # between spaces, a cell cannot be empty
        pieces, done = [], 0
        for line, example in self.ids.changes(assignment):
            start, end = span(line)
            pieces += [text[done:start], no_id if example is None else text[slice(*span(example))]]
            done = end
        return "".join([*pieces, text[done:]]).encode(self.encoding, errors="surrogateescape")
