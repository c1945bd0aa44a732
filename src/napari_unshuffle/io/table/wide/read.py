"""Read a table with a column per neuron or, transposed, a row per neuron."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.clock import MIN_RISE, is_time
from napari_unshuffle.io.heuristics.orientation import FRAME_ROWS, NEURON_ROWS, pick_orientation
from napari_unshuffle.io.table.columns import (
    AXES,
    Column,
    Parsed,
    Role,
    Table,
    excluding,
    having,
    listed,
)
from napari_unshuffle.io.table.interleaved import (
    CHANNEL,
    has_channel_column,
    refuse_channel_rows,
    split_channels,
)
from napari_unshuffle.io.table.parse.cells import are_quantities, decimal_mark, to_numbers
from napari_unshuffle.io.table.wide.roles import (
    Neurons,
    find_neurons,
    refuse_bare_positions,
    refuse_listed_neurons,
)
from napari_unshuffle.io.table.wide.transposed import guess_table_orientation, transposed
from napari_unshuffle.recording import Recording


def wide_recording(table: Table, choices: Choices) -> Recording:
    """Take each column of numbers for a neuron, unless it shows itself to be something else.

    1. Read the numbers, and transpose the table if each row is a neuron.
    2. Set aside the columns that count frames or time, and take the timing from them.
    3. Find the neurons among the others.
    4. Split the rows, if they alternate between two channels.

    `shown` holds the role of each column for the preview, and is filled in along the way.
    """
    whole, notes = table, list(table.notes)
    ignored = having(whole.columns, Role.IGNORE)
    table = _without_margins(whole)
    parsed, texts = _parse(table, notes)
    shown = {column.place: column.role or Role.TRACE for column, _ in parsed}
    choices.show(whole, shown)
    if parsed and _has_neuron_rows(table, parsed, choices):
        table, parsed = transposed(table, parsed, shown)
        notes.append("Each row was taken for a neuron.")
        shown, ignored, texts = {}, [], []  # these were of the columns before

    columns = [column._replace(values=values) for column, values in parsed]
    clocks = [column for column in columns if _is_clock(column, table.filled)]
    columns = excluding(columns, clocks)
    shown |= _clock_roles(clocks)
    refuse_bare_positions(columns, clocks)
    _check_end(clocks, table.filled)
    # An empty row between numbered frames is spacing. With no numbering, it is a lost frame.
    frames = table.filled if clocks else np.ones_like(table.filled)
    if not table.filled[frames].all():
        notes.append(f"Empty rows kept as frames without values: {np.sum(~table.filled)}.")
    is_interleaved = has_channel_column(columns)
    if not (is_interleaved or choices.given("channels")):
        refuse_channel_rows([c for c in table.columns if not c.role and CHANNEL.fullmatch(c.name)])
    timing = _timing(clocks, frames, is_interleaved, notes)

    refuse_listed_neurons(columns)

    neurons = find_neurons(columns, ignored, choices, shown)
    left_out = {"frame or time": [c.name for c in clocks], "text": texts, **neurons.left_out}
    notes += [f"Columns left out as {what}: {listed(n)}." for what, n in left_out.items() if n]
    has_header = any(column.name for column in table.columns)
    if not has_header:
        notes.append("The table has no names, so the neurons are numbered from 0.")
    names = neurons.names if has_header else []
    recording = Recording(
        names=names,
        accepted=_accepted(whole, names),
        notes=[*notes, *neurons.notes],
        **_arrays(neurons, frames),
        **timing,
    )
    return split_channels(recording, choices, is_stated=is_interleaved)


def _has_neuron_rows(table: Table, parsed: Parsed, choices: Choices) -> bool:
    matrix = np.array([values for _, values in parsed]).T
    if having(table.columns, Role.ID):
        guess: str | None = NEURON_ROWS
    elif any(column.role not in (None, Role.TRACE) for column in table.columns):
        guess = FRAME_ROWS
    else:
        guess = guess_table_orientation(table, parsed)
    return pick_orientation(matrix, choices, guess) != FRAME_ROWS


def _is_clock(column: Column, filled: np.ndarray) -> bool:
    if column.role:
        return column.role in (Role.FRAME, Role.TIME)
    return clock.is_clock(column.name, np.asarray(column.values)[filled])


def _clock_roles(clocks: Sequence[Column]) -> dict[int, Role]:
    """The first count and the best time are shown as such; any other clock is not used."""
    roles = {column.place: Role.IGNORE for column in clocks}
    time = _best_time(clocks)
    counts = [column for column in clocks if not _tells_time(column)]
    roles |= {column.place: Role.FRAME for column in having(counts, Role.FRAME) or counts[:1]}
    return roles | ({time.place: Role.TIME} if time else {})


def _arrays(neurons: Neurons, frames: np.ndarray) -> dict[str, Any]:
    def matrix(role: Role) -> np.ndarray | None:
        rows = [np.full(len(frames), np.nan) if c is None else c.values for c in neurons.by(role)]
        return np.array(rows)[:, frames] if rows else None

    axes = [values for role in AXES if (values := matrix(role)) is not None]
    if len(axes) == 3 and not np.nan_to_num(axes[0]).any():  # a flat movie
        del axes[0]
    has_positions = neurons.by(Role.X) and neurons.by(Role.Y)
    return {
        "traces": np.ascontiguousarray(matrix(Role.TRACE)),
        "reference": matrix(Role.REFERENCE),
        "sizes": matrix(Role.SIZE),
        "positions": np.stack(axes, axis=-1) if has_positions else None,
    }


def _without_margins(table: Table) -> Table:
    kept = [
        place
        for place, column in enumerate(table.columns)
        if (column.name or column.values is not None or any(column.cells))
        and column.role is not Role.IGNORE
    ]
    if not kept:
        raise InputError("All its columns are ignored. Give some of them the role trace.")
    return table._replace(
        columns=[table.columns[place] for place in kept],
        numeric=[table.numeric[place] for place in kept],
    )


def _parse(table: Table, notes: list[str]) -> tuple[Parsed, list[str]]:
    """Return the columns of numbers with their values, and the names of the columns of text."""
    columns, texts = [], []
    for place, column in enumerate(table.columns):
        label = column.label
        is_text = not table.numeric[place] and not are_quantities(column.cells)
        if column.role is Role.ID:
            continue
        if is_text and column.role in (None, Role.TIME):
            is_time = column.role or clock.is_time(label)
            seconds = clock.elapsed_seconds(column.cells) if is_time else None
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
    clocks: Sequence[Column], frames: np.ndarray, is_interleaved: bool, notes: list[str]
) -> dict[str, Any]:
    for column in clocks:
        # The two rows of an interleaved frame share its number.
        values = np.asarray(column.values)
        once = np.where(np.arange(len(values)) % 2, np.nan, values) if is_interleaved else values
        _check_order(column, once)
        notes += clock.clock_notes(column.name, once[frames])
    if not (time := _best_time(clocks)):
        return {}
    name, values = time.name, np.asarray(time.values)[frames]
    if time.role or clock.is_time(name) or clock.seconds_per_unit(name):
        return clock.timing(name, values, notes)
    # Known only by its rise, so it need not be a time at all.
    return {} if name.startswith("column ") else {"times": values, "time_name": name}


def _tells_time(column: Column) -> bool:
    return column.role is Role.TIME if column.role else not clock.is_index(column.name)


def _best_time(clocks: Sequence[Column]) -> Column | None:
    return max(
        filter(_tells_time, clocks),
        key=lambda column: (bool(column.role), clock.seconds_per_unit(column.name) is not None),
        default=None,
    )


def _accepted(table: Table, names: list[str]) -> np.ndarray | None:
    """Read Inscopix's row of cell status. An undecided cell is not a rejected one."""
    status = {
        column.name: cell.lower() != "rejected"
        for cells in table.captions
        for column, cell in zip(table.columns, cells, strict=False)
        if cell.lower() in ("accepted", "rejected", "undecided")
    }
    is_complete = names and all(name in status for name in names)
    return np.array([status[name] for name in names]) if is_complete else None


def _check_order(column: Column, values: np.ndarray) -> None:
    """Stop unless the rows are frames, one each and in order."""
    rows = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[rows])
    # Rounded time stamps can repeat now and then. Where most do, each frame has several rows.
    is_stamp = column.role is Role.TIME or is_time(column.name)
    may_repeat = is_stamp and 2 * np.count_nonzero(steps) > len(steps)
    wrong = steps < 0 if may_repeat else steps <= 0
    if wrong.any():
        raise InputError(
            f"{column.where(rows[wrong.argmax() + 1])}, which does not follow on from the row "
            "before. Give one row per frame, in order, and a column per neuron; or say which "
            "column is the neuron's ID."
        )


def _check_end(clocks: Sequence[Column], filled: np.ndarray) -> None:
    """Stop at a few last rows that have no frame or time where all others have one."""
    rows = np.flatnonzero(filled)
    is_timed = np.isfinite([np.asarray(column.values)[rows] for column in clocks]).any(axis=0)
    others = rows[~is_timed] if clocks else rows[:0]
    if 0 < MIN_RISE * len(others) <= len(rows) and others[0] == rows[-len(others)]:
        raise InputError(
            f"Line {clocks[0].lines[others[0]]} has values but no {clocks[0].name!r}. Delete it if "
            "it is a summary, and else fill that cell."
        )
