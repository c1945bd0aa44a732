"""A table with a column per neuron, or turned round, with a row per neuron."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.orientation import FRAME_ROWS, pick_orientation
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Parsed, decimal_mark, is_quantity, listed, to_numbers
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.turned import guess_layout, turned
from napari_unshuffle.recording import Recording

# Fiji's Multi Measure puts other measurements of each region between the means.
_FIJI = re.compile(r"([A-Za-z%_.]+)(\d+|\(.*\))")
_FIJI_INTENSITIES = ("mean", "rawintden", "intden", "median")  # in order of preference
# What else is measured per frame, and is no neuron under any program's naming.
_GEOMETRY = re.compile(
    r"(area|perim\.?|perimeter)([\W_\d].*)?|ch|channel|[xy]m?|stddev|min|max", re.IGNORECASE
)


def wide_recording(table: Table, choices: Choices) -> Recording:
    """Take each column of numbers for a neuron, unless it counts frames or time."""
    notes = list(table.notes)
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
    timing = _timing(clocks, frames, notes)

    others = _other_measurements([column.name for column, _ in neurons])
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
    return Recording(
        np.array([values[frames] for _, values in neurons]),
        names=names,
        accepted=_accepted(table, names),
        notes=notes,
        **timing,
    )


def _parse(table: Table, notes: list[str]) -> tuple[Parsed, list[str]]:
    """Return the columns of numbers with their values, and the names of the columns of text."""
    columns, texts = [], []
    for place, column in enumerate(table.columns):
        label = column.name or f"column {place + 1}"
        if not table.numeric[place] and not any(map(is_quantity, column.cells)):
            texts.append(label)
        elif column.name or any(column.cells):
            columns.append(column._replace(name=label))
    decimal = table.decimal or decimal_mark(columns, table.delimiter)
    if decimal == "," and any("," in cell for column in columns for cell in column.cells):
        notes.append("Commas were read as decimal marks.")
    return [(column, to_numbers(column, decimal)) for column in columns], texts


def _timing(clocks: Parsed, frames: np.ndarray, notes: list[str]) -> dict[str, Any]:
    for column, values in clocks:
        clock.check_order(column, values)
        notes += clock.clock_notes(column, values[frames])
    times = [(c.name, values[frames]) for c, values in clocks if not clock.is_index(c.name)]
    if not times:
        return {}
    name, values = max(times, key=lambda time: clock.seconds_per_unit(time[0]) is not None)
    if clock.is_time(name) or clock.seconds_per_unit(name):
        return clock.timing(name, values, notes)
    # Known only by its rise, so it need not be a time at all.
    return {} if name.startswith("column ") else {"times": values, "time_name": name}


def _other_measurements(names: Sequence[str]) -> list[str]:
    kinds = {name: match[1].lower() for name in names if (match := _FIJI.fullmatch(name))}
    kept = next((kind for kind in _FIJI_INTENSITIES if kind in kinds.values()), None)
    others = [name for name in names if kept and kinds.get(name, kept) != kept]
    # Neurons may well be called x and y, if nothing else is there.
    geometry = [name for name in names if _GEOMETRY.fullmatch(name) and name not in others]
    areas = [name for name in geometry if name.lower().startswith("area")]
    return others + (geometry if len(names) - len(others) - len(geometry) >= 2 else areas)


def _accepted(table: Table, names: Sequence[str]) -> np.ndarray | None:
    """Read Inscopix's row of cell status. An undecided cell is not a rejected one."""
    for cells in table.captions:
        status = {c.name: cell.lower() for c, cell in zip(table.columns, cells, strict=False)}
        if names and {status.get(name) for name in names} <= {"accepted", "rejected", "undecided"}:
            return np.array([status[name] != "rejected" for name in names])
    return None
