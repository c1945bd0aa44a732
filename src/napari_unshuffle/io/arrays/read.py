"""Find the traces among the arrays of a file, and turn them the right way round."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Entries, Entry, loaded, matrices
from napari_unshuffle.io.arrays.metadata import (
    companions,
    stated_orientation,
    stated_rates,
    time_axis,
)
from napari_unshuffle.io.arrays.tables import (
    Tables,
    columns_recording,
    long_matrix_recording,
    record_tables,
    vector_tables,
)
from napari_unshuffle.io.arrays.times import on_one_clock, own_clock, without_counters
from napari_unshuffle.io.arrays.vectors import with_stacked_vectors
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.heuristics.orientation import (
    FRAME_ROWS,
    MIN_STEPS,
    NEURON_ROWS,
    guess_orientation,
    pick_orientation,
)
from napari_unshuffle.recording import Recording

# Enough of a file's arrays to recognise it by, in a message.
LISTED_ARRAYS = 8
# The arrays that the manual names. One that does not fit is an error, not something else.
DOCUMENTED = ("names", "frame_rate", "positions", "reference")
# CaImAn, CNMF-E and Minian all call their denoised traces so.
_DENOISED = "If C is from CNMF, it is denoised, which hides swaps. Give the raw traces if you can."


def arrays_recording(
    entries: Entries, choices: Choices, usual: str | None = None, tables: Tables | None = None
) -> Recording:
    """Read the likeliest matrix or table.

    `usual` is the orientation that the format has by custom, where it has one. `tables` are those
    that the file holds in a form of its own, beside the arrays.
    """
    likely = {n: e for n, e in matrices(entries).items() if naming.rank(n) > naming.Rank.OTHER}
    tables = {
        **(tables or {}),
        **record_tables(entries),
        **({} if likely else vector_tables(entries)),
    }
    key = _pick_table(tables, likely, choices)
    if key is None:
        return _matrix_recording(entries, choices, usual)
    columns = tables[key].read()
    if any(values.ndim > 1 and values.shape[1] >= MIN_STEPS for _, values in columns):
        # A row per neuron, with its whole trace in one cell.
        fields = {f"{key}/{heading[0]}": loaded(values) for heading, values in columns}
        return _matrix_recording(fields, choices, NEURON_ROWS)
    recording = _with_rate(columns_recording(columns, choices), entries, key)
    # As a key, "df" is short for DataFrame and not for ΔF.
    notes = [*recording.notes, *(naming.processed_notes(key) if key != "df" else ())]
    if others := [name for name in (*tables, *likely) if name != key]:
        notes.append(f"Other tables and arrays, not used: {', '.join(others[:LISTED_ARRAYS])}.")
    return replace(
        recording, notes=notes, origin=" of ".join(filter(None, (recording.origin, key)))
    )


def _with_rate(recording: Recording, entries: Entries, path: str) -> Recording:
    """Give a table without times the frame rate that is stored on it, beside it or above it."""
    rates = stated_rates(entries)
    above = [name for name in rates if f"{path}/".startswith(name[: name.rfind("/") + 1])]
    if recording.frame_rate or not above:
        return recording
    name = max(above, key=lambda name: name.count("/"))
    return replace(
        recording, frame_rate=rates[name], notes=[*recording.notes, f"Also read: {name}."]
    )


def _pick_table(tables: Tables, likely: Entries, choices: Choices) -> str | None:
    """Return the table to read, or None for a matrix. A file's tables are as a book's sheets."""
    if not choices.given("sheet"):
        # A table with a row for each row or column of a matrix describes its neurons or frames.
        lengths = {length for entry in likely.values() for length in entry.dims}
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


def _matrix_recording(entries: Entries, choices: Choices, usual: str | None) -> Recording:
    entries = entries if matrices(entries) else with_stacked_vectors(entries)
    candidates = matrices(entries)
    likely = [name for name in candidates if naming.rank(name) > naming.Rank.OTHER]
    # Where the axes have names, a picture or a list of shifts shows by them.
    timed = [name for name in likely if time_axis(candidates[name]) is not None]
    likely = [name for name in likely if name in timed or not (timed and candidates[name].axes)]
    if not candidates:
        shapes = [f"{name} {entry.shape}" for name, entry in entries.items()][:LISTED_ARRAYS]
        raise InputError(
            f"It holds no matrix of numbers{', only ' if shapes else ''}{', '.join(shapes)}. "
            "Save the traces as a 2D array of neurons × frames."
        )
    offered = list(candidates) if choices.given("array") else likely or list(candidates)
    default = "traces" if "traces" in likely and "names" in entries else naming.clear_best(offered)
    chosen = naming.pick_traces(offered, choices, default)
    shape = candidates[chosen].dims
    alike = [name for name, entry in candidates.items() if entry.dims == shape and name != chosen]
    nearby = _without_other_recordings(entries, chosen)
    reference = naming.pick_reference(
        chosen, [name for name in alike if name.partition("[")[0] in nearby], choices
    )

    matrix = candidates[chosen].load().squeeze()
    is_ours = chosen == "traces" and "names" in entries
    if not is_ours and (long := long_matrix_recording(matrix, nearby, choices)):
        return replace(_with_rate(long, entries, chosen), origin=f"{long.origin} of {chosen}")
    is_turned = _is_turned(matrix, candidates[chosen], nearby, choices, usual, is_ours)

    def oriented(name: str) -> np.ndarray:
        values = matrix if name == chosen else candidates[name].load().squeeze()
        return np.ascontiguousarray(values.T if is_turned else values)

    notes = naming.processed_notes(chosen)
    if chosen.rpartition("/")[2] == "C":
        notes.append(_DENOISED)
    if is_turned:
        notes.append("The array was taken as frames × neurons.")
    channels = [oriented(name) for name in (chosen, reference) if name]
    timing: dict[str, Any] = {}
    if own := own_clock(nearby, chosen, shape):
        channels, timing = on_one_clock(channels, own, oriented(own), notes)
    elif not is_ours:
        channels, nearby, timing = without_counters(channels, nearby, notes)
    traces = channels[0]
    neuron_axis = (candidates[chosen].axes or ("", ""))[is_turned]
    fields = timing | companions(nearby, traces.shape, neuron_axis, notes)
    if reference:
        fields["reference"] = channels[1]
        notes.append(f"The reference channel is {reference}.")
    notes += [
        f"The array {name!r} was not used: its shape {entries[name].shape} or its values do not "
        "fit the traces."
        for name in DOCUMENTED
        if name in entries and name not in (*fields, chosen, *alike)
    ]
    if others := [name for name in likely if name in alike and name != reference]:
        notes.append(f"Other arrays, not used: {', '.join(others[:LISTED_ARRAYS])}.")
    return Recording(traces, notes=notes, origin=chosen, **fields)


def _is_turned(
    matrix: np.ndarray,
    entry: Entry,
    nearby: Entries,
    choices: Choices,
    usual: str | None,
    is_ours: bool,
) -> bool:
    axis = time_axis(entry)
    guess = None if axis is None else (FRAME_ROWS, NEURON_ROWS)[axis]
    guess = guess or stated_orientation(nearby, matrix.shape) or guess_orientation(matrix, usual)
    return (
        pick_orientation(matrix, choices, guess or (NEURON_ROWS if is_ours else None)) == FRAME_ROWS
    )


def _without_other_recordings(entries: Entries, chosen: str) -> Entries:
    """Where several groups hold an array of this name, the others are other animals or days."""
    group, _, leaf = chosen.rpartition("/")
    rivals = tuple(
        name.removesuffix(leaf)
        for name in entries
        if name.endswith(f"/{leaf}") and not chosen.startswith(name.removesuffix(leaf))
    )
    kept = [name for name in entries if not name.startswith(rivals)]
    # The nearest come first, since the first that fits is taken.
    return {name: entries[name] for name in sorted(kept, key=lambda n: not n.startswith(group))}
