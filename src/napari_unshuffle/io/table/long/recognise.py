"""Tell from its values that a table has a row per neuron and frame, whatever its columns' names.

Such a table has a key: two columns that both repeat, whose pairs do not, and in which each ID
runs through consecutive frames. One of the two may be left to the order of the rows.
"""

from typing import NoReturn

import numpy as np
import pandas as pd

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.table.candidates import (
    SAMPLED_COLUMNS,
    Key,
    is_free,
    is_id,
    is_when,
    may_be_id,
    may_be_neurons,
    may_be_when,
    measurements,
    places_of,
    roles_of,
)
from napari_unshuffle.io.table.long.compound_key import doubt_parts, refuse_channel_rows
from napari_unshuffle.io.table.long.implied_key import by_order, implied, taking_turns
from napari_unshuffle.io.table.long.key import (
    counted,
    filled_down,
    has_repeated_pairs,
    is_key,
    is_written_once,
    levels_of,
    link_differently,
    mean_step,
    n_levels,
    pairs_of,
    repeats,
)
from napari_unshuffle.io.table.long.roles import (
    Roles,
    find_roles,
    names_neurons,
    names_track,
)
from napari_unshuffle.io.table.parse.cells import Column, Role, listed
from napari_unshuffle.io.table.parse.header import Table, with_values
from napari_unshuffle.io.table.stated_roles import having, statement_for
from napari_unshuffle.io.table.wide import non_neurons

# Programs write the key first or last. The limit keeps a wide table of whole numbers quick.
FIRST_COLUMNS, LAST_COLUMNS = 8, 4
# Trying every three of more repeating columns than this would be slow, and find a key by chance.
MAX_REPEATING = 6
# How much smaller the steps along time must be than those from neuron to neuron: to confirm that
# there are more frames than neurons, and to overrule it.
CONFIRMS, OVERRULES = 1.2, 2.0
_IF_WIDE = (
    " Ignore them if each other column is a neuron and each row a frame. If they tell animals, "
    "planes or channels apart, save the rows of each in a file of its own."
)


def find_long(table: Table, choices: Choices) -> tuple[Table, Roles] | None:
    """Return the table with its key completed, and the roles; None for any other layout."""
    if len(having(table.columns, Role.TRACE)) > 1:
        return None
    named = find_roles(table)
    if named and _forms_tracks(table, named):
        return (table, named) if _is_confirmed(table, named, choices) else None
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
    ids = levels_of(identity)
    has_id = np.isfinite(ids)
    is_shared = when.role is not Role.TIME or repeats(when)
    recur = len(np.unique(ids[has_id])) < has_id.sum()
    return bool(recur and is_shared and not is_written_once(levels_of(when)))


def _is_confirmed(table: Table, roles: Roles, choices: Choices) -> bool:
    """Ask if other columns tell against the named key. A wide table may name its one track."""
    key = _named_key(table, roles)
    if has_repeated_pairs(*key) and not (roles.axes and _start_singly(key)):
        _doubt_parts(table, [key], choices)
    if key.identity.role:
        return True
    if rivals := _rivals(table, key):
        _ask(table, sorted([key, *rivals], key=_merit, reverse=True), choices)
    others = [table.columns[place] for place in roles.others]
    return n_levels(key.identity) > 1 or not non_neurons.numbered_family(others)


def _start_singly(key: Key) -> bool:
    """Whether rows that share an ID and a frame may be branches of a track."""
    pairs = pd.Series(pairs_of(*key))
    is_first = pairs == pairs.groupby(levels_of(key.identity)).transform("min")
    return not pairs[is_first].duplicated().any()


def _doubt_parts(table: Table, keys: list[Key], choices: Choices) -> None:
    others = [c for c in table.columns if is_free(c) and not is_when(c)]
    for key in keys:
        doubt_parts(table, *key, roles_of(key)[1], others, choices)


def _find_key(table: Table, choices: Choices) -> Key | None:
    if len(table.columns) > len(table.filled):  # a long table is longer than it is wide
        return None
    columns = [c for c in table.columns if c.role is not Role.IGNORE and not _is_constant(c)]
    places = {c.place for c in columns[:FIRST_COLUMNS] + columns[-LAST_COLUMNS:]}
    near = [c for c in columns if c.place in places or is_id(c) or is_when(c)]
    repeating = [c for c in map(filled_down, near) if repeats(c) or c.role is Role.ID]
    ids = having(repeating, Role.ID)[-1:] or list(filter(may_be_id, repeating))
    whens = having(repeating, Role.FRAME)[-1:] or having(repeating, Role.TIME)
    texts = [c for c in repeating if c.values is None and not (c.role or names_neurons(c.name))]
    spelled = [column for column in map(counted, texts) if column.values is not None]  # t1, t2
    whens = whens or [*filter(may_be_when, repeating), *spelled]
    # Rows that each have a time of their own are frames, unless neurons are named in turn.
    if any(map(_times_each_row, near)):
        ids, whens = [c for c in ids if c.role is Role.ID or names_neurons(c.name)], []

    pairs = [Key(i, w) for i in ids for w in whens if i.place != w.place or i.role]
    keys = [key for key in pairs if is_key(*key)]
    if not keys and len(repeating) <= MAX_REPEATING:
        pairs.sort(key=lambda key: (*_merit(key)[:2], n_levels(key.when), n_levels(key.identity)))
        if not may_be_neurons(measurements(table, repeating)):
            _doubt_parts(table, pairs[::-1], choices)
    keys = keys or by_order(table, ids, whens)
    if not keys:
        return taking_turns(table, whens, choices) if not any(map(is_id, ids)) else None
    return _settled(table, max(keys, key=_merit), keys, choices)


def _merit(key: Key) -> tuple[int, ...]:
    """A count of each track's own points is a key too, but it starts anew with every track."""
    starts = pd.Series(levels_of(key.when)).groupby(levels_of(key.identity)).min()
    is_named = names_track(key.identity.name) + is_id(key.identity)
    return is_named, is_when(key.when), starts.nunique() > 1, n_levels(key.when)


def _settled(table: Table, key: Key, keys: list[Key], choices: Choices) -> Key:
    """Return the key the right way round, or ask."""
    if any(column.role for column in key):
        return key
    measured = measurements(table, [column for each in keys for column in each])
    readings = [key]
    is_reversible = any((k.when.place, k.identity.place) == places_of(key) for k in keys)
    if is_reversible and not (names_neurons(key.identity.name) or is_when(key.when)):
        readings = _by_smoothness(key, measured)
    readings += _rivals(table, key)
    may_be_wide = may_be_neurons(measured) and not names_neurons(key.identity.name)
    if may_be_wide:
        refuse_channel_rows([key.identity])
    if len(readings) > 1 or may_be_wide:
        _ask(table, readings, choices, may_be_wide=may_be_wide)
    return readings[0]


def _rivals(table: Table, key: Key) -> list[Key]:
    """Objects may be numbered anew in each frame. Then another column links them otherwise."""
    if names_track(key.identity.name):
        return []
    others = [c for c in table.columns if c.place not in places_of(key) and may_be_id(c)]
    return [
        Key(column, key.when)
        for column in others[:SAMPLED_COLUMNS]
        if repeats(column) and is_key(column, key.when) and link_differently(column, key.identity)
    ]


def _ask(table: Table, keys: list[Key], choices: Choices, *, may_be_wide: bool = False) -> NoReturn:
    readings = [[(c, r) for c, r in zip(k, roles_of(k), strict=True) if c.place >= 0] for k in keys]
    readings += [[(column, Role.IGNORE) for column, _ in readings[0]]] * may_be_wide
    choices.show(table, {column.place: role for column, role in readings[0]})
    names = dict.fromkeys(_label(column) for reading in readings for column, _ in reading)
    raise Ambiguous(
        f"Its rows seem to hold several neurons, as the values of {listed(list(names))} repeat. "
        "Which is the neuron's ID and which the frame?" + _IF_WIDE * may_be_wide,
        "columns",
        [statement_for(table, reading) for reading in readings],
    )


def _by_smoothness(key: Key, measured: list[Column]) -> list[Key]:
    """Brightness changes less from frame to frame than from neuron to neuron."""
    reverse = Key(key.when, key.identity)
    longer, shorter = sorted([key, reverse], key=lambda k: -n_levels(k.when))
    steps = [(mean_step(*longer, c), mean_step(*shorter, c)) for c in measured]
    ratios = [across / along for along, across in steps if along > 0 and across > 0]
    lead = float(np.median(ratios)) if ratios else 1.0
    return [longer] if lead > CONFIRMS else [shorter] if lead < 1 / OVERRULES else [longer, shorter]


def _keyed(table: Table, key: Key) -> tuple[Table, Roles] | None:
    columns = [column._replace(name=_label(column)) for column in table.columns]
    numeric, notes = list(table.numeric), list(table.notes)
    stamps = np.unique(levels_of(key.when))
    steps = np.diff(stamps[np.isfinite(stamps)])
    if roles_of(key)[1] is Role.FRAME and np.any(steps % steps.min()):  # a time in some unit
        columns[key.when.place] = key.when._replace(name=_label(key.when), role=Role.TIME)
        key = key._replace(when=implied(table, np.searchsorted(stamps, levels_of(key.when))))
    for column, role in zip(key, roles_of(key), strict=True):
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


def _is_constant(column: Column) -> bool:
    cells = column.cells if column.values is None else column.values
    return not column.role and cells[0] == cells[-1] and n_levels(column) <= 1


def _times_each_row(column: Column) -> bool:
    if column.values is None or repeats(column) or is_written_once(column.values):
        return False
    has_fractions = bool(np.any(np.nan_to_num(column.values) % 1))
    return is_when(column) or (has_fractions and clock.is_clock("", column.values))


def _label(column: Column) -> str:
    return column.name or f"column {column.place + 1}"
