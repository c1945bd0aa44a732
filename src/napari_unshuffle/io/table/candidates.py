"""Which columns may be a long table's ID or its frame, and which are what was measured."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.table.long.roles import (
    is_identity,
    names_track,
)
from napari_unshuffle.io.table.parse.cells import Column, Role, is_text
from napari_unshuffle.io.table.parse.header import Table

# Enough columns to judge smoothness by.
SAMPLED_COLUMNS = 20


class Key(NamedTuple):
    identity: Column
    when: Column


def measurements(table: Table, key: Sequence[Column]) -> list[Column]:
    """The first columns of numbers that are neither in the key nor count the rows."""
    places = places_of(key)
    measured = (
        column
        for column in table.columns
        if column.values is not None
        and column.place not in places
        and column.role is not Role.IGNORE
        and np.isfinite(column.values).any()
        and not clock.is_clock(column.name, column.values[table.filled])
        and not _mostly_rises(column.values)
    )
    return list(islice(measured, SAMPLED_COLUMNS))


def _mostly_rises(values: np.ndarray) -> bool:
    """As a time does that starts again with each neuron."""
    steps = np.diff(values)
    return len(steps) >= clock.MIN_RISE * max(1, int(np.sum(~(steps > 0))))


def may_be_neurons(measured: list[Column]) -> bool:
    """Whether several columns have names that are no measurements, or differ only by a number."""
    names = [column.name for column in measured]
    stems = Counter(naming.stem(name) for name in names if not naming.names_channel(name))
    return sum(not naming.is_measurement(name) for name in names) > 1 or any(
        count > 1 for count in stems.values()
    )


def is_id(column: Column) -> bool:
    return column.role is Role.ID or (
        not column.role and (is_identity(column.name) or names_track(column.name))
    )


def is_when(column: Column) -> bool:
    if column.role:
        return column.role in (Role.FRAME, Role.TIME)
    return clock.is_time(column.name) or clock.is_frame(column.name)


def may_be_id(column: Column) -> bool:
    is_whole = column.values is None or not np.any(np.nan_to_num(column.values, posinf=0.5) % 1)
    return is_id(column) or (is_whole and is_free(column) and not is_when(column))


def may_be_when(column: Column) -> bool:
    is_open = is_free(column) and not is_id(column)
    return column.values is not None and (is_when(column) or is_open)


def is_free(column: Column) -> bool:
    """Whether neither the user nor its name rules it out of the key."""
    is_measured = naming.is_measurement(column.name) and not naming.says_count(column.name)
    return not (column.role or is_measured)


def roles_of(key: Key) -> tuple[Role, Role]:
    is_time = key.when.role is Role.TIME or (not key.when.role and clock.is_time(key.when.name))
    is_time = is_time and not is_text(next(iter(key.when.cells), ""))
    return Role.ID, Role.TIME if is_time else Role.FRAME


def places_of(key: Sequence[Column]) -> tuple[int, ...]:
    return tuple(column.place for column in key)
