"""A tracker's file of linked spots, read as the table of spots that it would export."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.text import text_recording
from napari_unshuffle.io.table.long.write_back import IdCells, TextTable
from napari_unshuffle.recording import Recording, TrackerFile

_FIRST_LINE = 2  # under the header


class SpotTable(NamedTuple):
    """`table` is indexed by each spot's place in the file, and `pixel` is the (z, y, x) size.

    `keep_file` keeps the file to write it back, given cells whose `lines` are such places.
    """

    table: pd.DataFrame
    pixel: Sequence[float]
    notes: list[str]
    keep_file: Callable[[IdCells], TrackerFile] | None

    def csv(self) -> bytes:
        return self.table.to_csv(index=False, lineterminator="\n").encode()

    def spots(self, lines: np.ndarray) -> np.ndarray:
        """Return the places in the file of what is on these lines of the CSV."""
        return np.asarray(self.table.index)[lines - _FIRST_LINE]

    def recording(self, choices: Choices) -> Recording:
        recording, file = text_recording(self.csv(), ".csv", choices), None
        if self.keep_file and isinstance(table := recording.tracker_table, TextTable):
            file = self.keep_file(table.ids._replace(lines=self.spots(table.ids.lines)))
        return replaced(recording, notes=[*recording.notes, *self.notes], tracker_file=file)


def one_line(text: str) -> str:
    """Each spot must take one line of the CSV."""
    return " ".join(text.splitlines())
