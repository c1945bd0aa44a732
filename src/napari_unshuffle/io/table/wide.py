"""A table with a column per neuron, or turned round, with a row per neuron."""

from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.orientation import FRAME_ROWS, pick_orientation
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Parsed, decimal_mark, is_quantity, listed, to_numbers
from napari_unshuffle.io.table.channels import has_channel_column, split_channels
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.measurements import other_measurements
from napari_unshuffle.io.table.turned import guess_layout, turned
from napari_unshuffle.recording import Recording


def wide_recording(table: Table, choices: Choices) -> Recording:
    """Take each column of numbers for a neuron, unless it counts frames or time."""
    notes = list(table.notes)
    status = _status(table)
    table = _without_margins(table)
    parsed, texts = _parse(table, notes)
    if parsed:
        matrix = np.array([values for _, values in parsed]).T
        if pick_orientation(matrix, choices, guess_layout(table, matrix)) != FRAME_ROWS:
            table, parsed, texts = *turned(table, parsed), []
            notes.append("Each row was taken for a neuron.")

    clocks: Parsed = []
    neurons: Parsed = []
    for column, values in parsed:
        is_clock = clock.is_clock(column.name, values[table.filled])
        (clocks if is_clock else neurons).append((column, values))
    # An empty row between numbered frames is spacing. With no numbering, it is a lost frame.
    frames = table.filled if clocks else np.ones_like(table.filled)
    if not table.filled[frames].all():
        notes.append(f"Empty rows kept as frames without values: {np.sum(~table.filled)}.")
    is_interleaved = has_channel_column(neurons)
    timing = _timing(clocks, frames, is_interleaved, notes)

    others = other_measurements([column.name for column, _ in neurons])
    neurons = [(column, values) for column, values in neurons if column.name not in others]
    if not neurons:
        raise InputError(
            "None of its columns holds a trace. "
            "Give a table with a row per frame and a column per neuron, under a header of names."
        )
    left_out = {
        "frame or time": [column.name for column, _ in clocks],
        "text": texts,
        "other measurements": others,
    }
    notes += [f"Columns left out as {what}: {listed(n)}." for what, n in left_out.items() if n]
    has_header = any(column.name for column in table.columns)
    if not has_header:
        notes.append("The table has no names, so the neurons are numbered from 0.")
    names = [column.name for column, _ in neurons] if has_header else []
    recording = Recording(
        np.array([values[frames] for _, values in neurons]),
        names=names,
        accepted=np.array([status[n] for n in names]) if names and {*names} <= {*status} else None,
        notes=notes,
        **timing,
    )
    return split_channels(recording, choices, is_stated=is_interleaved)


def _without_margins(table: Table) -> Table:
    kept = [place for place, column in enumerate(table.columns) if column.name or any(column.cells)]
    return table._replace(
        columns=[table.columns[place] for place in kept],
        numeric=[table.numeric[place] for place in kept],
    )


def _parse(table: Table, notes: list[str]) -> tuple[Parsed, list[str]]:
    """Return the columns of numbers with their values, and the names of the columns of text."""
    columns, texts = [], []
    for place, column in enumerate(table.columns):
        label = column.name or f"column {place + 1}"
        if not table.numeric[place] and not any(map(is_quantity, column.cells)):
            seconds = clock.elapsed_seconds(column.cells) if clock.is_time(label) else None
            if seconds is None:
                texts.append(label)
            else:
                columns.append(column._replace(name="time (s)", values=seconds))
        else:
            columns.append(column._replace(name=label))
    decimal = table.decimal or decimal_mark(columns, table.delimiter)
    if decimal == "," and any("," in cell for column in columns for cell in column.cells):
        notes.append("Commas were read as decimal marks.")
    return [(column, to_numbers(column, decimal)) for column in columns], texts


def _timing(
    clocks: Parsed, frames: np.ndarray, is_interleaved: bool, notes: list[str]
) -> dict[str, Any]:
    for column, values in clocks:
        # The two rows of an interleaved frame share its number.
        once = np.where(np.arange(len(values)) % 2, np.nan, values) if is_interleaved else values
        clock.check_order(column, once)
        notes += clock.clock_notes(column, once[frames])
    times = [(c.name, values[frames]) for c, values in clocks if not clock.is_index(c.name)]
    if not times:
        return {}
    name, values = max(times, key=lambda time: clock.seconds_per_unit(time[0]) is not None)
    if clock.is_time(name) or clock.seconds_per_unit(name):
        return clock.timing(name, values, notes)
    # Known only by its rise, so it need not be a time at all.
    return {} if name.startswith("column ") else {"times": values, "time_name": name}


def _status(table: Table) -> dict[str, bool]:
    """Read Inscopix's row of cell status. An undecided cell is not a rejected one."""
    return {
        column.name: cell.lower() != "rejected"
        for cells in table.captions
        for column, cell in zip(table.columns, cells, strict=False)
        if cell.lower() in ("accepted", "rejected", "undecided")
    }
