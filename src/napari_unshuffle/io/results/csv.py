"""CSV files that read back exactly and are safe to open in a spreadsheet."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import MOST_CELLS, Sparse, n_known
from napari_unshuffle.io.table.parse.cells import escape_formula
from napari_unshuffle.recording import Recording

FRAME_COLUMN = "frame"
_CELLS_AT_ONCE = 1_000_000  # each is a Python string until it is written
# A row for a sample takes about as much text as this many empty cells.
_CELLS_PER_ROW = 10


def is_long(traces: np.ndarray | Sparse, n_rows: int | None = None) -> bool:
    """Whether a column for each row, or for `n_rows`, would make a huge and mostly empty file."""
    n_cells = (len(traces) if n_rows is None else n_rows) * traces.shape[1]
    return n_cells > MOST_CELLS and n_cells > _CELLS_PER_ROW * int(n_known(traces, 1).sum())


def write_csv(recording: Recording, path: Path) -> None:
    """Write a row per frame: its number, its time if known, then the neurons."""
    headings, clocks = _clock_columns(recording)
    names, traces = [*headings, *recording.names], stored(recording, "traces")
    write_table(pd.DataFrame(columns=names, dtype=float), path)
    step = max(_CELLS_AT_ONCE // len(names), 1)
    with path.open("a", encoding="utf-8", newline="") as stream:
        for first in range(0, recording.n_frames, step):
            frames = slice(first, first + step)
            columns = np.vstack([*(clock[frames] for clock in clocks), _spelled(traces[:, frames])])
            stream.writelines(",".join(row) + "\n" for row in columns.T.tolist())


def write_long(recording: Recording, path: Path, column: str = "trace") -> None:
    """Write a row per sample: its track, its frame, its time if known, and its value."""
    samples = Sparse.of(stored(recording, "traces")).known()
    headings, clocks = _clock_columns(recording)
    header = ["track", *headings, column]
    names = np.array([_cell(name) for name in recording.names], object)
    encoding = _encoding([*header, *recording.names])
    with path.open("w", encoding=encoding, newline="") as stream:
        stream.write(",".join(map(_cell, header)) + "\n")
        step = _CELLS_AT_ONCE // len(header)
        for first in range(0, len(samples.keys), step):
            batch = slice(first, first + step)
            rows, frames = np.divmod(samples.keys[batch], recording.n_frames)
            parts = [names[rows], *(c[frames] for c in clocks), _spelled(samples.values[batch])]
            lines = map(",".join, zip(*(part.tolist() for part in parts), strict=True))
            stream.write("\n".join(lines) + "\n")


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude="number")
    table = table.assign(
        **{str(name): column.map(escape_formula) for name, column in texts.items()}
    )
    header = [escape_formula(name) for name in table.columns]
    encoding = _encoding([*header, *texts.to_numpy().ravel()])
    with path.open("w", encoding=encoding, newline="") as stream:
        table.to_csv(stream, header=header, index=False, na_rep="NaN", lineterminator="\n")


def _clock_columns(recording: Recording) -> tuple[list[str], list[np.ndarray]]:
    """Return the headings and the cells of the frame numbers, and of the times if known."""
    numbers = _spelled(np.arange(recording.n_frames))
    if recording.times is None:
        return [FRAME_COLUMN], [numbers]
    return [FRAME_COLUMN, recording.time_name], [numbers, _spelled(recording.times)]


def _encoding(texts: Sequence[str]) -> str:
    """Without the mark, Excel garbles every name that is not ASCII."""
    return "utf-8" if "".join(texts).isascii() else "utf-8-sig"


def _cell(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _spelled(values: np.ndarray) -> np.ndarray:
    """Spell each distinct value once: most cells of broken tracks are NaN.

    As float64, since the shortest text for a float32 reads back as a slightly different number.
    """
    is_float = values.dtype.kind == "f"
    numbers = np.ascontiguousarray(values, np.float64 if is_float else None).ravel()
    codes, distinct = pd.factorize(numbers.view(np.int64) if is_float else numbers)  # -0.0 stays
    texts = map(repr, distinct.view(numbers.dtype).tolist())
    spellings = np.array(["NaN" if text == "nan" else text for text in texts], object)
    return spellings[codes].reshape(values.shape)
