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
from napari_unshuffle.io.heuristics.naming import names_neurons, names_track
from napari_unshuffle.io.table.columns import (
    Column,
    Role,
    Table,
    codes_of,
    having,
    listed,
    n_distinct,
    numbered_family,
    repeats,
)
from napari_unshuffle.io.table.interleaved import refuse_channel_rows
from napari_unshuffle.io.table.long.compound_key import ask_about_third_column
from napari_unshuffle.io.table.long.implied_key import (
    implied_column,
    key_of_turns,
    keys_by_row_order,
)
from napari_unshuffle.io.table.long.key import (
    SAMPLED_COLUMNS,
    Key,
    filled_down,
    has_repeated_pairs,
    is_free,
    is_id,
    is_key,
    is_when,
    is_written_once,
    link_differently,
    may_be_id,
    may_be_neurons,
    may_be_when,
    mean_step,
    measurements,
    numbered_texts,
    pairs_of,
    places_of,
    roles_of,
)
from napari_unshuffle.io.table.long.roles import Roles, find_roles
from napari_unshuffle.io.table.parse.cells import with_values
from napari_unshuffle.io.table.stated_roles import statement_for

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
    """Return the table with its key completed, and the roles; None for any other layout.

    1. If names or the user give a key under which the rows form tracks, take it.
    2. Else look for a key among the values, or in the order of the rows.
    3. Else take the named key all the same, so that reading it says what is wrong.

    The user is asked wherever two keys would do.
    """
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
        return _with_key(parsed, key)
    return (table, named) if named else None


def _named_key(table: Table, roles: Roles) -> Key:
    return Key(table.columns[roles.identity], table.columns[roles.when])


def _forms_tracks(table: Table, roles: Roles) -> bool:
    """Whether the named columns will do: IDs recur, and the rows that have one have a frame."""
    identity, when = _named_key(table, roles)
    ids = codes_of(identity)
    has_id = np.isfinite(ids)
    is_shared = when.role is not Role.TIME or repeats(when)
    recur = len(np.unique(ids[has_id])) < has_id.sum()
    return bool(recur and is_shared and not is_written_once(codes_of(when)))


def _is_confirmed(table: Table, roles: Roles, choices: Choices) -> bool:
    """Ask if other columns tell against the named key. A wide table may name its one track."""
    key = _named_key(table, roles)
    if has_repeated_pairs(*key) and not (roles.axes and _start_singly(key)):
        _ask_about_third_column(table, [key], choices)
    if key.identity.role:
        return True
    if rivals := _rivals(table, key):
        _ask(table, sorted([key, *rivals], key=_merit, reverse=True), choices)
    others = [table.columns[place] for place in roles.others]
    return n_distinct(key.identity) > 1 or not numbered_family(others)


def _start_singly(key: Key) -> bool:
    """Whether rows that share an ID and a frame may be branches of a track."""
    pairs = pd.Series(pairs_of(*key))
    is_first = pairs == pairs.groupby(codes_of(key.identity)).transform("min")
    return not pairs[is_first].duplicated().any()


def _ask_about_third_column(table: Table, keys: list[Key], choices: Choices) -> None:
    others = [c for c in table.columns if is_free(c) and not is_when(c)]
    for key in keys:
        ask_about_third_column(table, *key, roles_of(key)[1], others, choices)


def _find_key(table: Table, choices: Choices) -> Key | None:
    if len(table.columns) > len(table.filled):  # a long table is longer than it is wide
        return None
    repeating, ids, whens = _candidates(table)
    pairs = [Key(i, w) for i in ids for w in whens if i.place != w.place or i.role]
    keys = [key for key in pairs if is_key(*key)]
    may_need_third = not keys and len(repeating) <= MAX_REPEATING
    if may_need_third and not may_be_neurons(measurements(table, repeating)):
        pairs.sort(key=lambda k: (*_merit(k)[:2], n_distinct(k.when), n_distinct(k.identity)))
        _ask_about_third_column(table, pairs[::-1], choices)
    if keys := keys or keys_by_row_order(table, ids, whens):
        return _settled(table, max(keys, key=_merit), keys, choices)
    return None if any(map(is_id, ids)) else key_of_turns(table, whens, choices)


def _candidates(table: Table) -> tuple[list[Column], list[Column], list[Column]]:
    """Return the columns whose values repeat, and of those the possible IDs and frames."""
    columns = [c for c in table.columns if c.role is not Role.IGNORE and not _is_constant(c)]
    outer = {column.place for column in columns[:FIRST_COLUMNS] + columns[-LAST_COLUMNS:]}
    tried = [c for c in columns if c.place in outer or is_id(c) or is_when(c)]
    repeating = [c for c in map(filled_down, tried) if repeats(c) or c.role is Role.ID]
    ids = having(repeating, Role.ID)[-1:] or list(filter(may_be_id, repeating))
    # Rows that each have a time of their own are frames, unless neurons are named in turn.
    if any(map(_times_each_row, tried)):
        return repeating, [c for c in ids if c.role is Role.ID or names_neurons(c.name)], []
    if stated := having(repeating, Role.FRAME)[-1:] or having(repeating, Role.TIME):
        return repeating, ids, stated
    texts = [c for c in repeating if c.values is None and not (c.role or names_neurons(c.name))]
    spelled = [c for c in map(numbered_texts, texts) if c.values is not None]  # t1, t2
    return repeating, ids, [*filter(may_be_when, repeating), *spelled]


def _merit(key: Key) -> tuple[int, ...]:
    """Rank keys by their names first, and then by whether their tracks start in different frames.

    A count of each track's own points is a key too, but it starts anew with every track.
    """
    starts = pd.Series(codes_of(key.when)).groupby(codes_of(key.identity)).min()
    is_named = names_track(key.identity.name) + is_id(key.identity)
    return is_named, is_when(key.when), starts.nunique() > 1, n_distinct(key.when)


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
    readings = [
        [(c, role) for c, role in zip(key, roles_of(key), strict=True) if c.place >= 0]
        for key in keys
    ]
    if may_be_wide:
        readings.append([(column, Role.IGNORE) for column, _ in readings[0]])
    choices.show(table, {column.place: role for column, role in readings[0]})
    names = dict.fromkeys(column.label for reading in readings for column, _ in reading)
    raise Ambiguous(
        f"Its rows seem to hold several neurons, as the values of {listed(list(names))} repeat. "
        "Which is the neuron's ID and which the frame?" + (_IF_WIDE if may_be_wide else ""),
        "columns",
        [statement_for(table, reading) for reading in readings],
    )


def _by_smoothness(key: Key, measured: list[Column]) -> list[Key]:
    """Brightness changes less from frame to frame than from neuron to neuron."""
    reverse = Key(key.when, key.identity)
    longer, shorter = sorted([key, reverse], key=lambda k: -n_distinct(k.when))
    steps = [(mean_step(*longer, c), mean_step(*shorter, c)) for c in measured]
    ratios = [across / along for along, across in steps if along > 0 and across > 0]
    lead = float(np.median(ratios)) if ratios else 1.0
    if lead > CONFIRMS:
        return [longer]
    return [shorter] if lead < 1 / OVERRULES else [longer, shorter]


def _with_key(table: Table, key: Key) -> tuple[Table, Roles] | None:
    """Give the key's columns their roles, add any that was implied, and say what was done."""
    columns = [column._replace(name=column.label) for column in table.columns]
    numeric, notes = list(table.numeric), list(table.notes)
    stamps = np.unique(codes_of(key.when))
    steps = np.diff(stamps[np.isfinite(stamps)])
    if roles_of(key)[1] is Role.FRAME and np.any(steps % steps.min()):  # a time in some unit
        columns[key.when.place] = key.when._replace(name=key.when.label, role=Role.TIME)
        key = key._replace(when=implied_column(table, np.searchsorted(stamps, codes_of(key.when))))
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
            notes.append(f"Empty cells of {column.label!r} were given the value above them.")
        elif not column.role:
            notes.append(f"{what} were told apart by column {column.label!r}.")
        columns[column.place] = column._replace(name=column.label, role=role)
    has_ids = any(key.identity.cells is c.cells and c.place >= 0 for c in table.columns)
    table = table._replace(columns=columns, numeric=numeric, notes=notes)
    roles = find_roles(table)
    return None if roles is None else (table, roles._replace(is_familiar=False, has_ids=has_ids))


def _is_constant(column: Column) -> bool:
    cells = column.cells if column.values is None else column.values
    return not column.role and cells[0] == cells[-1] and n_distinct(column) <= 1


def _times_each_row(column: Column) -> bool:
    if column.values is None or repeats(column) or is_written_once(column.values):
        return False
    has_fractions = bool(np.any(np.nan_to_num(column.values) % 1))
    return is_when(column) or (has_fractions and clock.is_clock("", column.values))
