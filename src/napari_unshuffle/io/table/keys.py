"""Tell from its values that a table has a row per neuron and frame, whatever its columns' names.

Such a table has a key: two columns that both repeat, whose pairs do not, and in which each ID
runs through consecutive frames. One of the two may be left to the order of the rows.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io import naming
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table import channels, clock
from napari_unshuffle.io.table.cells import Column, Role
from napari_unshuffle.io.table.layout import Table, with_values
from napari_unshuffle.io.table.levels import (
    filled_down,
    has_repeated_pairs,
    is_counter,
    is_key,
    is_written_once,
    levels_of,
    link_differently,
    mean_step,
    n_levels,
    pairs_of,
    repeats,
    rounds,
)
from napari_unshuffle.io.table.parts import doubt_parts, refuse_channel_rows
from napari_unshuffle.io.table.roles import (
    Roles,
    find_roles,
    is_identity,
    names_neurons,
    names_track,
)
from napari_unshuffle.io.table.stated import having, statement_for

# Programs write the key first or last. The limit keeps a wide table of whole numbers quick.
FIRST_COLUMNS, LAST_COLUMNS = 8, 4
# Trying every three of more repeating columns than this would be slow, and find a key by chance.
MAX_REPEATING = 6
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
        key = _named_key(table, named)
        if has_repeated_pairs(*key) and not (named.axes and _start_singly(key)):
            _doubt_parts(table, [key], choices)
        return table, named
    try:
        parsed = with_values(table)
    except InputError:  # the reader of its layout says more exactly what is wrong
        parsed = None
    if parsed and (key := _find_key(parsed, choices)):
        return _keyed(parsed, key)
    return (table, named) if named else None


def _named_key(table: Table, roles: Roles) -> Key:
    when = next(place for place in (roles.frame, roles.time) if place is not None)
    return Key(table.columns[roles.identity], table.columns[when])


def _forms_tracks(table: Table, roles: Roles) -> bool:
    """Whether the named columns will do: IDs recur, and the rows that have one have a frame."""
    identity, when = _named_key(table, roles)
    # An object's number may be given anew in each frame, and then the track's is beside it.
    if not (identity.role or names_track(identity.name)) and any(
        names_track(column.name) and not column.role for column in table.columns
    ):
        return False
    ids = levels_of(identity)
    has_id = np.isfinite(ids)
    is_shared = when.role is not Role.TIME or repeats(when)
    recur = len(np.unique(ids[has_id])) < has_id.sum()
    return bool(recur and is_shared and not is_written_once(levels_of(when)))


def _start_singly(key: Key) -> bool:
    """Whether rows that share an ID and a frame may be branches of a track."""
    pairs = pd.Series(pairs_of(*key))
    is_first = pairs == pairs.groupby(levels_of(key.identity)).transform("min")
    return not pairs[is_first].duplicated().any()


def _doubt_parts(table: Table, keys: list[Key], choices: Choices) -> None:
    others = [c for c in table.columns if _is_free(c) and not _is_when(c)]
    for key in keys:
        doubt_parts(table, *key, _roles(key)[1], others, choices)


def _find_key(table: Table, choices: Choices) -> Key | None:
    columns = [c for c in table.columns if c.role is not Role.IGNORE and not _is_constant(c)]
    places = {c.place for c in columns[:FIRST_COLUMNS] + columns[-LAST_COLUMNS:]}
    near = [c for c in columns if c.place in places or _is_id(c) or _is_when(c)]
    repeating = [c for c in map(filled_down, near) if repeats(c) or c.role is Role.ID]
    ids = having(repeating, Role.ID)[-1:] or list(filter(_may_be_id, repeating))
    whens = having(repeating, Role.FRAME)[-1:] or having(repeating, Role.TIME)
    whens = whens or list(filter(_may_be_when, repeating))
    # Rows that each have a time of their own are frames, unless neurons are named in turn.
    if any(map(_times_each_row, near)):
        ids, whens = [c for c in ids if c.role is Role.ID or names_neurons(c.name)], []

    pairs = [Key(i, w) for i in ids for w in whens if i is not w]
    keys = [key for key in pairs if is_key(*key)]
    if not keys and len(repeating) <= MAX_REPEATING:
        pairs.sort(key=lambda key: (*_merit(key)[:2], n_levels(key.when), n_levels(key.identity)))
        if not _may_be_neurons(_measured(table, repeating)):
            _doubt_parts(table, pairs[::-1], choices)
    keys = keys or _by_order(table, ids, whens)
    if not keys:
        return _taking_turns(table, whens, choices) if not any(map(_is_id, ids)) else None
    return _settled(table, max(keys, key=_merit), keys, choices)


def _merit(key: Key) -> tuple[int, ...]:
    """A count of each track's own points is a key too, but it starts anew with every track."""
    starts = pd.Series(levels_of(key.when)).groupby(levels_of(key.identity)).min()
    is_named = names_track(key.identity.name) + _is_id(key.identity)
    return is_named, _is_when(key.when), starts.nunique() > 1, n_levels(key.when)


def _settled(table: Table, key: Key, keys: list[Key], choices: Choices) -> Key:
    """Return the key the right way round, or ask."""
    if any(column.role for column in key):
        return key
    measured = _measured(table, [column for each in keys for column in each])
    readings = [key]
    is_reversible = any((k.when.place, k.identity.place) == _places(key) for k in keys)
    if is_reversible and not (_is_id(key.identity) or _is_when(key.when)):
        readings = _by_smoothness(key, measured)
    # Another ID that links the rows otherwise may be the tracker's.
    rivals = [k for k in keys if k.when is key.when and _merit(k)[0] == _merit(key)[0]]
    readings += [k for k in rivals if link_differently(k.identity, key.identity)]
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
    longer, shorter = sorted([key, reverse], key=lambda k: -n_levels(k.when))
    steps = [(mean_step(*longer, c), mean_step(*shorter, c)) for c in measured]
    ratios = [across / along for along, across in steps if along > 0 and across > 0]
    lead = float(np.median(ratios)) if ratios else 1.0
    return [longer] if lead > CONFIRMS else [shorter] if lead < 1 / OVERRULES else [longer, shorter]


def _by_order(table: Table, ids: list[Column], whens: list[Column]) -> list[Key]:
    """Return the keys of which one half is left to the order of the rows."""
    keys = []
    for column in ids:
        levels = levels_of(column)
        if is_counter(levels) and column.values is not None:
            keys.append(Key(column, _implied(table, rounds(levels))))
        elif column.role or names_neurons(column.name) or len(_measured(table, [column])) == 1:
            # Without a frame, only tracks of one length can be laid side by side.
            rows = pd.Series(levels).groupby(levels)
            if rows.size().nunique() == 1:
                keys.append(key := Key(column, _implied(table, rows.cumcount().to_numpy())))
                keys += [Key(key.when, column)] * _may_be_when(column)
    for column in whens:
        if is_counter(levels := levels_of(column)):
            keys.append(Key(_implied(table, rounds(levels)), column))
    return [key for key in keys if is_key(*key)]


def _taking_turns(table: Table, whens: list[Column], choices: Choices) -> Key | None:
    """Offer to read rows that name no neuron, but go through the same ones again and again."""
    measured = _measured(table, [c for c in whens if _is_when(c)])
    if not measured or (having(table.columns, Role.TRACE) and not choices.given("channels")):
        return None
    period = channels.period(np.array([c.values for c in measured]))
    if period < 2 or (period == 2 and _may_be_neurons(measured)):  # then two channels are likelier
        return None
    if not _may_be_neurons(measured):
        refuse_channel_rows([column for column in table.columns if not column.role])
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
    stamps = np.unique(levels_of(key.when))
    steps = np.diff(stamps[np.isfinite(stamps)])
    if _roles(key)[1] is Role.FRAME and np.any(steps % steps.min()):  # a time in some unit
        columns[key.when.place] = key.when._replace(name=_label(key.when), role=Role.TIME)
        key = key._replace(when=_implied(table, np.searchsorted(stamps, levels_of(key.when))))
    for column, role in zip(key, _roles(key), strict=True):
        what = "Neurons" if role is Role.ID else "Frames"
        if column.role and column.place < 0:  # joined from several
            continue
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
    has_ids = any(key.identity.cells is c.cells and c.place >= 0 for c in table.columns)
    table = table._replace(columns=columns, numeric=numeric, notes=notes)
    roles = find_roles(table)
    return None if roles is None else (table, roles._replace(is_familiar=False, has_ids=has_ids))


def _measured(table: Table, key: Sequence[Column]) -> list[Column]:
    """The first columns of numbers that are neither in the key nor count the rows."""
    places = _places(key)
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
    return len(steps) >= clock.MIN_RISE * max(1, np.count_nonzero(~(steps > 0)))


def _is_constant(column: Column) -> bool:
    cells = column.cells if column.values is None else column.values
    return not column.role and cells[0] == cells[-1] and n_levels(column) <= 1


def _may_be_neurons(measured: list[Column]) -> bool:
    """Whether several columns have names that are no measurements, or differ only by a number."""
    names = [column.name for column in measured]
    stems = Counter(naming.stem(name) for name in names if not naming.names_channel(name))
    return sum(not naming.is_measurement(name) for name in names) > 1 or any(
        count > 1 for count in stems.values()
    )


def _times_each_row(column: Column) -> bool:
    if column.values is None or repeats(column) or is_written_once(column.values):
        return False
    has_fractions = bool(np.any(np.nan_to_num(column.values) % 1))
    return _is_when(column) or (has_fractions and clock.is_clock("", column.values))


def _implied(table: Table, numbers: np.ndarray) -> Column:
    values = np.where(table.filled, numbers, np.nan)
    return Column("order", values.astype(str).tolist(), table.columns[0].lines, values)


def _is_id(column: Column) -> bool:
    return column.role is Role.ID or (
        not column.role and (is_identity(column.name) or names_track(column.name))
    )


def _is_when(column: Column) -> bool:
    if column.role:
        return column.role in (Role.FRAME, Role.TIME)
    return clock.is_time(column.name) or clock.is_frame(column.name)


def _may_be_id(column: Column) -> bool:
    is_whole = column.values is None or not np.any(np.nan_to_num(column.values, posinf=0.5) % 1)
    return _is_id(column) or (is_whole and _is_free(column) and not _is_when(column))


def _may_be_when(column: Column) -> bool:
    is_free = _is_free(column) and not _is_id(column)
    return column.values is not None and (_is_when(column) or is_free)


def _is_free(column: Column) -> bool:
    """Whether neither the user nor its name rules it out of the key."""
    is_measured = naming.is_measurement(column.name) and not naming.says_count(column.name)
    return not (column.role or is_measured)


def _roles(key: Key) -> tuple[Role, Role]:
    is_time = key.when.role is Role.TIME or (not key.when.role and clock.is_time(key.when.name))
    return Role.ID, Role.TIME if is_time else Role.FRAME


def _places(key: Sequence[Column]) -> tuple[int, ...]:
    return tuple(column.place for column in key)


def _label(column: Column) -> str:
    return column.name or f"column {column.place + 1}"
