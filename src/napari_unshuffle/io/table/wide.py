"""A table with a row per frame and a column per neuron."""

import re
from collections.abc import Sequence

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Column, decimal_mark, is_text, to_numbers
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.recording import Recording

_LAYOUT = "Give a table with a row per frame and a column per neuron, under a header of names."
# A column of these means that the neurons are listed down the rows.
_NEURON_ID = re.compile(r"(track|neuron|cell|roi|worldline)[ _.-]?(id|name)?", re.IGNORECASE)
# Fiji's Multi Measure puts other measurements of each region between the means.
_FIJI_MEAN = re.compile(r"Mean(\d+|\(.*\))")
_FIJI_MEASURE = re.compile(r"[A-Za-z%_.]+(\d+|\(.*\))")
# A number, alone or with a unit. A column of "12.5 au" is a faulty trace, not one of remarks.
_QUANTITY = re.compile(r"\W*\d[\d.,]*(e[-+]?\d+)?\D*", re.IGNORECASE)
# More names than this would bury the rest of a note.
LISTED_NAMES = 6


def wide_recording(table: Table, delimiter: str, notes: Sequence[str]) -> Recording:
    """Take each column of numbers for a neuron, unless it counts frames or time."""
    notes = [*notes, *table.notes]
    columns, texts = _columns(table)
    decimal = decimal_mark(columns, delimiter)
    if decimal == "," and any("," in "".join(column.cells) for column in columns):
        notes.append("Commas were read as decimal marks.")
    parsed = [(column, to_numbers(column, decimal)) for column in columns]

    # An empty row between numbered frames is spacing. With no numbering, it is a lost frame.
    filled = np.array([any(row.cells) for row in table.rows])
    is_clock = [clock.is_clock(column.name, values[filled]) for column, values in parsed]
    clocks = [item for item, flag in zip(parsed, is_clock, strict=True) if flag]
    neurons = [item for item, flag in zip(parsed, is_clock, strict=True) if not flag]
    frames = filled if clocks else np.ones_like(filled)
    if not filled[frames].all():
        notes.append(f"Empty rows kept as frames without values: {np.count_nonzero(~filled)}.")
    for column, values in clocks:
        clock.check_order(column, values)
        notes += clock.clock_notes(column, values[frames])
    rates = (clock.frame_rate(column.name, values[frames]) for column, values in clocks)

    others = _other_measurements([column.name for column, _ in neurons])
    neurons = [(column, values) for column, values in neurons if column.name not in others]
    if not neurons:
        raise InputError(f"None of its columns holds a trace. {_LAYOUT}")
    if len(neurons) > frames.sum() and not any(is_text(name) for name in table.header[1:]):
        _check_counts_frames(table, [column.name for column, _ in clocks])
    left_out = {
        "frame or time": [column.name for column, _ in clocks],
        "text": texts,
        "measurements other than the mean": others,
    }
    notes += [
        f"Columns left out as {what}: {_listed(names)}."
        for what, names in left_out.items()
        if names
    ]
    if not any(table.header):
        notes.append("The table has no header, so the neurons are numbered from 0.")
    return Recording(
        np.array([values[frames] for _, values in neurons]),
        names=[column.name for column, _ in neurons] if any(table.header) else (),
        frame_rate=next(filter(None, rates), None),
        notes=notes,
    )


def _columns(table: Table) -> tuple[list[Column], list[str]]:
    """Return the columns of numbers, and the names of the columns of text."""
    lines = [row.line for row in table.rows]
    by_column = zip(*(row.cells for row in table.rows), strict=True)
    columns, texts = [], []
    for place, (name, cells) in enumerate(zip(table.header, by_column, strict=True)):
        if _NEURON_ID.fullmatch(name):
            raise InputError(f"Its column {name!r} lists neurons down the rows. {_LAYOUT}")
        label = name or f"column {place + 1}"
        if not table.numeric[place] and not any(map(_QUANTITY.fullmatch, cells)):
            if not any(map(is_text, table.header[1:])) and place == 0:
                raise InputError(f"Its names run down the first column. {_LAYOUT}")
            texts.append(label)
        elif name or any(cells):
            columns.append(Column(label, cells, lines))
    return columns, texts


def _check_counts_frames(table: Table, clocks: Sequence[str]) -> None:
    """With more columns than rows and no names, only a named clock shows which way time runs."""
    if not set(clocks) & set(table.header):
        raise InputError(
            f"It has {len(table.header)} unnamed columns and only {len(table.rows)} rows, "
            f"so its rows may be neurons. {_LAYOUT}"
        )


def _other_measurements(names: Sequence[str]) -> list[str]:
    if not any(map(_FIJI_MEAN.fullmatch, names)):
        return []
    return [n for n in names if _FIJI_MEASURE.fullmatch(n) and not _FIJI_MEAN.fullmatch(n)]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return ", ".join(map(repr, names[:LISTED_NAMES])) + more
