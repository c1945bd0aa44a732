"""CSV files that read back exactly and are safe to open in a spreadsheet."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.io.table.cells import guarded
from napari_unshuffle.recording import Recording

FRAME_COLUMN = "frame"
_CELLS_AT_ONCE = 1_000_000


def write_csv(recording: Recording, path: Path) -> None:
    """Write a row per frame: its number, its time if known, then the neurons."""
    times = [] if recording.times is None else [recording.times]
    clocks = [np.arange(recording.n_frames), *times]
    names = [FRAME_COLUMN, *[recording.time_name] * len(times), *recording.names]
    write_table(pd.DataFrame(columns=names, dtype=float), path)
    step = max(_CELLS_AT_ONCE // len(names), 1)
    with path.open("a", encoding="utf-8", newline="") as stream:
        for frames in (slice(t, t + step) for t in range(0, recording.n_frames, step)):
            parts = [*(clock[None, frames] for clock in clocks), recording.traces[:, frames]]
            rows = np.vstack([_spelled(part) for part in parts]).T.tolist()
            stream.writelines(",".join(row) + "\n" for row in rows)


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude="number")
    table = table.assign(**{str(name): column.map(guarded) for name, column in texts.items()})
    header = [guarded(name) for name in table.columns]
    # Without the mark, Excel garbles every name that is not ASCII.
    plain = "".join([*header, *texts.to_numpy().ravel()]).isascii()
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
        table.to_csv(stream, header=header, index=False, na_rep="NaN", lineterminator="\n")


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
