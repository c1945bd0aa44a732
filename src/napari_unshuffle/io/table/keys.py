"""Tell from its values that a table has a row per neuron and frame, whatever its columns' names.

Such a table has a key: two columns that both repeat, whose pairs do not, and in which each ID
runs through consecutive frames. One of the two may be left to the order of the rows.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import naming
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table import channels, clock
from napari_unshuffle.io.table.cells import Column, Role, decimal_mark, to_numbers
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.roles import Roles, find_roles, is_identity, names_neurons
from napari_unshuffle.io.table.stated import having, statement_for

# Tracks this short on average are as likely chance as a tracker's work.
MIN_TRACK_ROWS = 3
# A few tracks may branch. By chance, pairs this distinct are consecutive a tenth of the time.
MIN_DISTINCT, MIN_CONSECUTIVE = 0.95, 0.5
# Programs write the key first or last. The limit keeps a wide table of whole numbers quick.
FIRST_COLUMNS, LAST_COLUMNS = 8, 4
# How much smaller the steps along time must be than those from neuron to neuron: to confirm that
# there are more frames than neurons, and to overrule it.
CONFIRMS, OVERRULES = 1.2, 2.0
# Enough columns to judge smoothness by.
SAMPLED_COLUMNS = 20


class Key(NamedTuple):
    identity: Column
    when: Column


def find_long(table: Table, choices: Choices) -> tuple[Table, Roles] | None:
    """Return the table with its key completed, and the roles; None for any other layout."""
    if len(having(table.columns, Role.TRACE)) > 1:
        return None
    named = find_roles(table)
    if named and _forms_tracks(table, named):
        return table, named
    try:
        parsed = with_values(table)
    except InputError:  # the reader of its layout says more exactly what is wrong
        parsed = None
    if parsed and (key := _find_key(parsed, choices)):
        return _keyed(parsed, key)
    return (table, named) if named else None


def with_values(table: Table) -> Table:
    numbers = [c for c, flag in zip(table.columns, table.numeric, strict=True) if flag]
    decimal = table.decimal or decimal_mark(numbers, table.delimiter)
    columns = [
        column._replace(values=to_numbers(column, decimal)) if flag else column
        for column, flag in zip(table.columns, table.numeric, strict=True)
    ]
    return table._replace(columns=columns, decimal=decimal)


def _forms_tracks(table: Table, roles: Roles) -> bool:
    """Whether the named columns will do: IDs recur, and the rows that have one have a frame."""
    when = table.columns[next(p for p in (roles.frame, roles.time) if p is not None)]
    ids = _levels(table.columns[roles.identity])
    has_id = np.isfinite(ids)
    return len(np.unique(ids[has_id])) < has_id.sum() and not _is_written_once(_levels(when))


def _find_key(table: Table, choices: Choices) -> Key | None:
    columns = [c for c in table.columns if c.role is not Role.IGNORE]
    places = {c.place for c in columns[:FIRST_COLUMNS] + columns[-LAST_COLUMNS:]}
    near = [c for c in columns if c.place in places or _is_id(c) or _is_when(c)]
    repeating = [c for c in map(_filled_down, near) if _repeats(c) or c.role is Role.ID]
    ids = having(repeating, Role.ID) or list(filter(_may_be_id, repeating))
    whens = having(repeating, Role.FRAME) or having(repeating, Role.TIME)
    whens = whens or list(filter(_may_be_when, repeating))
    # Rows that each have a time of their own are frames, unless neurons are named in turn.
    if any(map(_times_each_row, near)):
        ids, whens = [c for c in ids if c.role is Role.ID or names_neurons(c.name)], []

    keys = [Key(i, w) for i in ids for w in whens if i.place != w.place and _is_key(i, w)]
    keys = keys or _by_order(table, ids, whens)
    if not keys:
        return _taking_turns(table, whens, choices) if not any(map(_is_id, ids)) else None
    return _settled(table, max(keys, key=_merit), keys, choices)


def _merit(key: Key) -> tuple[int, ...]:
    """A count of each track's own points is a key too, but it starts anew with every track."""
    starts = pd.Series(_levels(key.when)).groupby(_levels(key.identity)).min()
    return _is_id(key.identity), _is_when(key.when), starts.nunique() > 1, _n_levels(key.when)


def _settled(table: Table, key: Key, keys: list[Key], choices: Choices) -> Key:
    """Return the key the right way round, or ask."""
    if any(column.role for column in key):
        return key
    measured = _measured(table, [column for each in keys for column in each])
    readings = [key]
    is_reversible = any((k.when.place, k.identity.place) == _places(key) for k in keys)
    if is_reversible and not (_is_id(key.identity) or _is_when(key.when)):
        readings = _by_smoothness(key, measured)
    answers = [
        statement_for(table, [(c, r) for c, r in zip(k, _roles(k), strict=True) if c.place >= 0])
        for k in readings
    ]
    if _may_be_neurons(measured) and not names_neurons(key.identity.name):
        answers.append(statement_for(table, [(c, Role.IGNORE) for c in key if c.place >= 0]))
    if len(answers) == 1:
        return readings[0]
    choices.show(table, {c.place: r for c, r in zip(readings[0], _roles(readings[0]), strict=True)})
    names = " and ".join(repr(_label(column)) for column in key if column.place >= 0)
    raise Ambiguous(
        f"Its rows seem to hold several neurons, as the values of {names} repeat. Which is the "
        "neuron's ID and which the frame? Ignore them if each other column is a neuron.",
        "columns",
        answers,
    )


def _by_smoothness(key: Key, measured: list[Column]) -> list[Key]:
    """Brightness changes less from frame to frame than from neuron to neuron."""
    reverse = Key(key.when, key.identity)
    longer, shorter = sorted([key, reverse], key=lambda k: -_n_levels(k.when))
    steps = [(_mean_step(longer, c), _mean_step(shorter, c)) for c in measured[:SAMPLED_COLUMNS]]
    ratios = [across / along for along, across in steps if along > 0 and across > 0]
    lead = float(np.median(ratios)) if ratios else 1.0
    return [longer] if lead > CONFIRMS else [shorter] if lead < 1 / OVERRULES else [longer, shorter]


def _by_order(table: Table, ids: list[Column], whens: list[Column]) -> list[Key]:
    """Return the keys of which one half is left to the order of the rows."""
    keys = []
    for column in ids:
        levels = _levels(column)
        if _is_counter(levels) and column.values is not None:
            keys.append(Key(column, _implied(table, _rounds(levels))))
        elif column.role or names_neurons(column.name) or len(_measured(table, [column])) == 1:
            # Without a frame, only tracks of one length can be laid side by side.
            rows = pd.Series(levels).groupby(levels)
            if rows.size().nunique() == 1:
                keys.append(key := Key(column, _implied(table, rows.cumcount().to_numpy())))
                keys += [Key(key.when, column)] * _may_be_when(column)
    for column in whens:
        if _is_counter(levels := _levels(column)):
            keys.append(Key(_implied(table, _rounds(levels)), column))
    return [key for key in keys if _is_key(*key)]


def _taking_turns(table: Table, whens: list[Column], choices: Choices) -> Key | None:
    """Offer to read rows that name no neuron, but go through the same ones again and again."""
    measured = _measured(table, [c for c in whens if _is_when(c)])
    if not measured or (having(table.columns, Role.TRACE) and not choices.given("channels")):
        return None
    period = channels.period(np.array([c.values for c in measured[:SAMPLED_COLUMNS]]))
    if period < 2 or (period == 2 and _may_be_neurons(measured)):  # then two channels are likelier
        return None
    question = (
        f"Its rows seem to take turns among {period} neurons, but no column names them. "
        "Is each row of a turn another neuron, or is each row one frame?"
    )
    if choices.given("channels") in (channels.CALCIUM_FIRST, channels.REFERENCE_FIRST):
        return None
    if choices.pick("channels", question, [channels.NEURONS, channels.ONE]) == channels.ONE:
        return None
    frames, neurons = np.divmod(np.arange(len(table.filled)), period)
    return Key(_implied(table, neurons), _implied(table, frames))


def _keyed(table: Table, key: Key) -> tuple[Table, Roles] | None:
    columns = [column._replace(name=_label(column)) for column in table.columns]
    numeric, notes = list(table.numeric), list(table.notes)
    stamps = np.unique(_levels(key.when))
    steps = np.diff(stamps[np.isfinite(stamps)])
    if _roles(key)[1] is Role.FRAME and np.any(steps % steps.min()):  # a time in some unit
        columns[key.when.place] = key.when._replace(name=_label(key.when), role=Role.TIME)
        key = key._replace(when=_implied(table, np.searchsorted(stamps, _levels(key.when))))
    for column, role in zip(key, _roles(key), strict=True):
        what = "Neurons" if role is Role.ID else "Frames"
        if column.place < 0:
            columns.append(column._replace(role=role))
            numeric.append(True)
            notes.append(f"{what} were numbered in the order of the rows.")
            continue
        if column.cells is not table.columns[column.place].cells:
            notes.append(f"Empty cells of {_label(column)!r} were given the value above them.")
        elif not column.role:
            notes.append(f"{what} were told apart by column {_label(column)!r}.")
        columns[column.place] = column._replace(name=_label(column), role=role)
    has_ids = any(key.identity.cells is column.cells for column in table.columns)
    table = table._replace(columns=columns, numeric=numeric, notes=notes)
    roles = find_roles(table)
    return None if roles is None else (table, roles._replace(is_familiar=False, has_ids=has_ids))


def _is_key(identity: Column, when: Column) -> bool:
    ids, stamps = _levels(identity), _levels(when)
    known = np.isfinite(ids) & np.isfinite(stamps)
    ids, frames = (pd.factorize(values[known], sort=True)[0] for values in (ids, stamps))
    if not len(ids) or not 1 < ids.max() + 1 <= len(ids) / MIN_TRACK_ROWS:
        return False
    steps = np.diff(np.sort(ids * (frames.max() + 2) + frames))
    return bool(np.mean(steps > 0) >= MIN_DISTINCT and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def _mean_step(key: Key, column: Column) -> float:
    ids = _levels(key.identity)
    order = np.lexsort((_levels(key.when), ids))
    steps = np.abs(np.diff(_levels(column)[order]))[np.diff(ids[order]) == 0]
    return float(steps[np.isfinite(steps)].mean()) if np.isfinite(steps).any() else 0.0


def _measured(table: Table, key: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are neither in the key nor count the rows."""
    return [
        column
        for column in table.columns
        if column.values is not None
        and column.place not in _places(key)
        and column.role is not Role.IGNORE
        and np.isfinite(column.values).any()
        and not clock.is_clock(column.name, column.values[table.filled])
    ]


def _may_be_neurons(measured: list[Column]) -> bool:
    """Whether several columns have names that are no measurements, or differ only by a number."""
    names = [column.name for column in measured]
    stems = Counter(naming.stem(name) for name in names if not naming.names_channel(name))
    return sum(not naming.is_measurement(name) for name in names) > 1 or any(
        count > 1 for count in stems.values()
    )


def _levels(column: Column) -> np.ndarray:
    """The column's numbers, or a number for each distinct text; NaN for an empty cell."""
    if column.values is not None:
        return column.values
    codes = pd.factorize(np.array([cell or None for cell in column.cells], object))[0]
    return np.where(codes < 0, np.nan, codes)


def _n_levels(column: Column) -> int:
    return pd.Series(_levels(column)).nunique()


def _repeats(column: Column) -> bool:
    return 3 * _n_levels(column) <= 2 * np.isfinite(_levels(column)).sum()


def _times_each_row(column: Column) -> bool:
    if column.values is None or _repeats(column) or _is_written_once(column.values):
        return False
    has_fractions = bool(np.any(np.nan_to_num(column.values) % 1))
    return _is_when(column) or (has_fractions and clock.is_clock("", column.values))


def _is_written_once(levels: np.ndarray) -> bool:
    """Whether each value stands only on the first of its rows, as a merged cell is saved."""
    written = levels[np.isfinite(levels)]
    is_sparse = 1 < len(written) <= 2 * len(levels) / 3
    return bool(is_sparse and np.isfinite(levels[0]) and len(np.unique(written)) == len(written))


def _filled_down(column: Column) -> Column:
    levels = _levels(column)
    if not _is_written_once(levels):
        return column
    above = np.maximum.accumulate(np.where(np.isfinite(levels), np.arange(len(levels)), 0))
    cells = [column.cells[row] for row in above] if len(column.cells) else []
    return column._replace(cells=cells, values=None if column.values is None else levels[above])


def _is_counter(levels: np.ndarray) -> bool:
    """Whether the values rise, mostly from one to the very next, and start again."""
    steps = np.diff(pd.factorize(levels, sort=True)[0])
    return bool(np.all(steps != 0) and np.any(steps < 0) and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def _rounds(counter: np.ndarray) -> np.ndarray:
    return np.cumsum(np.diff(counter, prepend=counter[0]) < 0)


def _implied(table: Table, numbers: np.ndarray) -> Column:
    values = np.where(table.filled, numbers, np.nan)
    return Column("order", values.astype(str).tolist(), table.columns[0].lines, values)


def _is_id(column: Column) -> bool:
    return column.role is Role.ID or (not column.role and is_identity(column.name))


def _is_when(column: Column) -> bool:
    if column.role:
        return column.role in (Role.FRAME, Role.TIME)
    return clock.is_time(column.name) or clock.is_frame(column.name)


def _may_be_id(column: Column) -> bool:
    is_whole = column.values is None or not np.any(np.nan_to_num(column.values, posinf=0.5) % 1)
    is_free = not (column.role or _is_when(column) or naming.is_measurement(column.name))
    return _is_id(column) or (is_whole and is_free)


def _may_be_when(column: Column) -> bool:
    is_free = not (column.role or _is_id(column) or naming.is_measurement(column.name))
    return column.values is not None and (_is_when(column) or is_free)


def _roles(key: Key) -> tuple[Role, Role]:
    is_time = key.when.role is Role.TIME or (not key.when.role and clock.is_time(key.when.name))
    return Role.ID, Role.TIME if is_time else Role.FRAME


def _places(key: Sequence[Column]) -> tuple[int, ...]:
    return tuple(column.place for column in key)


def _label(column: Column) -> str:
    return column.name or f"column {column.place + 1}"
