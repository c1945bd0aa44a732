"""CSV files that read back exactly and are safe to open in a spreadsheet."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.io.table.cells import guarded
from napari_unshuffle.recording import Recording

FRAME_COLUMN = "frame"


def write_csv(recording: Recording, path: Path) -> None:
    """Write a row per frame: its number, its time if known, then the neurons."""
    table = pd.DataFrame(_exact(recording.traces).T, columns=list(recording.names))
    if recording.times is not None:
        table.insert(0, recording.time_name, _exact(recording.times), allow_duplicates=True)
    table.insert(0, FRAME_COLUMN, table.index)
    write_table(table, path)


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude="number")
    table = table.assign(**{str(name): column.map(guarded) for name, column in texts.items()})
    header = [guarded(name) for name in table.columns]
    # Without the mark, Excel garbles every name that is not ASCII.
    plain = "".join([*header, *texts.to_numpy().ravel()]).isascii()
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
        table.to_csv(stream, header=header, index=False, na_rep="NaN", lineterminator="\n")


def _exact(values: np.ndarray) -> np.ndarray:
    """The shortest text for a float32 reads back as a slightly different float64."""
    return values.astype(np.float64, copy=False) if values.dtype.kind == "f" else values
