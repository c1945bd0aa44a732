"""Choose between the matrices and the tables of a file, and read the one with the traces."""

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.io.arrays.lazy import Arrays, in_memory
from napari_unshuffle.io.arrays.matrix import LISTED_ARRAYS, matrices, matrix_recording
from napari_unshuffle.io.arrays.metadata import with_stated_rate
from napari_unshuffle.io.arrays.tables import (
    Tables,
    columns_recording,
    record_tables,
    vector_tables,
)
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.heuristics.orientation import MIN_STEPS, NEURON_ROWS
from napari_unshuffle.recording import Recording


def arrays_recording(
    arrays: Arrays, choices: Choices, usual: str | None = None, tables: Tables | None = None
) -> Recording:
    """Read the likeliest matrix or table.

    1. List the matrices that may be traces by their names, and the arrays that form tables.
    2. Choose one. A table is read as one of text would be; for a matrix, see `matrix_recording`.

    `usual` is the orientation that the format has by custom, where it has one. `tables` are those
    that the file holds in a form of its own, beside the arrays.
    """
    likely = {n: a for n, a in matrices(arrays).items() if naming.rank(n) > naming.Rank.OTHER}
    tables = {
        **(tables or {}),
        **record_tables(arrays),
        **({} if likely else vector_tables(arrays)),
    }
    key = _pick_table(tables, likely, choices)
    if key is None:
        return matrix_recording(arrays, choices, usual)
    columns = tables[key].read()
    if any(values.ndim > 1 and values.shape[1] >= MIN_STEPS for _, values in columns):
        # A row per neuron, with its whole trace in one cell.
        fields = {f"{key}/{heading[0]}": in_memory(values) for heading, values in columns}
        return matrix_recording(fields, choices, NEURON_ROWS)
    recording = with_stated_rate(columns_recording(columns, choices), arrays, key)
    # As a key, "df" is short for DataFrame and not for ΔF.
    notes = [*recording.notes, *(naming.processed_notes(key) if key != "df" else ())]
    if others := [name for name in (*tables, *likely) if name != key]:
        notes.append(f"Other tables and arrays, not used: {', '.join(others[:LISTED_ARRAYS])}.")
    return replaced(
        recording, notes=notes, origin=" of ".join(filter(None, (recording.origin, key)))
    )


def _pick_table(tables: Tables, likely: Arrays, choices: Choices) -> str | None:
    """Return the table to read, or None for a matrix. A file's tables are as a book's sheets."""
    if not choices.given("sheet"):
        # A table with a row for each row or column of a matrix describes its neurons or frames.
        lengths = {length for array in likely.values() for length in array.dims}
        tables = {
            name: table
            for name, table in tables.items()
            if not likely
            or naming.rank(name) > naming.Rank.UNKNOWN
            or (table.n_rows >= MIN_STEPS and table.n_rows not in lengths)
        }
    if not tables or choices.given("array") in likely:
        return None
    offered = [*tables, *sorted(likely, key=naming.rank, reverse=True)[:1]]
    question = "Which table holds the traces?"
    key = choices.pick("sheet", question, offered, naming.clear_best(offered))
    return key if key in tables else None
