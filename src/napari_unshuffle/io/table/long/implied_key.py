"""Keys of which one half, or both, are left to the order of the rows."""

import numpy as np
import pandas as pd

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics.naming import names_neurons
from napari_unshuffle.io.table import interleaved
from napari_unshuffle.io.table.columns import Column, Role, Table, codes_of, having
from napari_unshuffle.io.table.interleaved import refuse_channel_rows
from napari_unshuffle.io.table.long.key import (
    Key,
    is_counter,
    is_key,
    is_when,
    may_be_neurons,
    may_be_when,
    measurements,
    rounds,
)


def keys_by_row_order(table: Table, ids: list[Column], whens: list[Column]) -> list[Key]:
    """Return the keys of which one half is left to the order of the rows."""
    keys = []
    for column in ids:
        codes = codes_of(column)
        if is_counter(codes) and column.values is not None:
            keys.append(Key(column, implied_column(table, rounds(codes))))
        elif column.role or names_neurons(column.name) or len(measurements(table, [column])) == 1:
            # Without a frame, only tracks of one length can be laid side by side.
            rows = pd.Series(codes).groupby(codes)
            if rows.size().nunique() == 1:
                keys.append(key := Key(column, implied_column(table, rows.cumcount().to_numpy())))
                if may_be_when(column):
                    keys.append(Key(key.when, column))
    for column in whens:
        if is_counter(codes := codes_of(column)):
            keys.append(Key(implied_column(table, rounds(codes)), column))
    return [key for key in keys if is_key(*key)]


def key_of_turns(table: Table, whens: list[Column], choices: Choices) -> Key | None:
    """Offer to read rows that name no neuron, but go through the same ones again and again."""
    measured = measurements(table, [c for c in whens if is_when(c)])
    if not measured or (having(table.columns, Role.TRACE) and not choices.given("channels")):
        return None
    period = interleaved.period(np.array([c.values for c in measured]))
    if period < 2 or (period == 2 and may_be_neurons(measured)):  # then two channels are likelier
        return None
    if not may_be_neurons(measured):
        refuse_channel_rows([column for column in table.columns if not column.role])
    question = (
        f"Its rows seem to take turns among {period} neurons, but no column names them. "
        "Is each row of a turn another neuron, or is each row one frame? If they are planes or "
        "channels, keep only the rows of one."
    )
    if choices.given("channels") in (interleaved.CALCIUM_FIRST, interleaved.REFERENCE_FIRST):
        return None
    if (
        choices.pick("channels", question, [interleaved.NEURONS, interleaved.ONE])
        == interleaved.ONE
    ):
        return None
    frames, neurons = np.divmod(np.arange(len(table.filled)), period)
    return Key(implied_column(table, neurons), implied_column(table, frames))


def implied_column(table: Table, numbers: np.ndarray) -> Column:
    """A column of these numbers, which is not among the file's."""
    values = np.where(table.filled, numbers, np.nan)
    return Column("order", values.astype(str).tolist(), table.columns[0].lines, values)
