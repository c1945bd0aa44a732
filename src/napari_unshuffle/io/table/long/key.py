"""A long table's key: which columns may be its ID or its frame, and the tests for a pair."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity, names_track
from napari_unshuffle.io.table.columns import Column, Role, Table, codes_of, n_distinct
from napari_unshuffle.io.table.parse.cells import is_text

# Tracks this short on average are as likely chance as a tracker's work.
MIN_TRACK_ROWS = 3
# A few tracks may branch. By chance, pairs this distinct are consecutive a tenth of the time.
MIN_DISTINCT, MIN_CONSECUTIVE = 0.95, 0.5
# Enough columns to judge smoothness by.
SAMPLED_COLUMNS = 20
# Where chance would make this many pairs of rows agree in two columns, and a tenth as many do,
# the two are an ID and a frame. Independent traces pass once in two million tries.
MIN_EXPECTED, MAX_OBSERVED = 20, 0.1
# IDs and frames repeat in most rows. Two traces whose gaps are zeros, and take turns, do not.
MIN_REPEATING = 2 / 3
# This many times the root of the number of rows leaves chance about 200 pairs to agree.
SAMPLED_ROOTS = 20


class Key(NamedTuple):
    """The column of the tracks' IDs, and that of the frames or times."""

    identity: Column
    when: Column


def is_key(identity: Column, when: Column) -> bool:
    """Whether their pairs do not repeat, and each ID runs through consecutive frames."""
    ids, stamps = codes_of(identity), codes_of(when)
    known = np.isfinite(ids) & np.isfinite(stamps)
    ids, frames = (pd.factorize(values[known], sort=True)[0] for values in (ids, stamps))
    if not len(ids) or not 1 < ids.max() + 1 <= len(ids) / MIN_TRACK_ROWS:
        return False
    steps = np.diff(np.sort(ids * (frames.max() + 2) + frames))
    return bool(np.mean(steps > 0) >= MIN_DISTINCT and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def find_repeating_pair(vectors: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """Find two vectors whose values each repeat, though hardly a pair of them does.

    This guards arrays without names against being read as traces. It is wider than `is_key`, since
    it asks for no consecutive frames, and it takes only a sample of the rows.
    """
    n_rows = len(vectors[0])
    size = min(n_rows, int(SAMPLED_ROOTS * np.sqrt(n_rows)))
    rows = np.random.default_rng(0).choice(n_rows, size, replace=False)

    def agreeing(codes: np.ndarray) -> float:
        counts = np.bincount(pd.factorize(codes)[0])
        return float(counts @ (counts - 1) / 2)

    repeating = {}
    for place, values in enumerate(vectors):
        codes, distinct = pd.factorize(values)
        # Gaps are no IDs, and each counts as a value of its own.
        codes = np.where(codes < 0, len(distinct) + np.arange(n_rows), codes)
        if len(distinct) > 1 and np.mean(np.bincount(codes)[codes] > 1) >= MIN_REPEATING:
            repeating[place] = codes[rows], agreeing(codes[rows])
    for (a, (first, in_first)), (b, (second, in_second)) in combinations(repeating.items(), 2):
        expected = in_first * in_second / (size * (size - 1) / 2)
        # However much chance allows, only a few rows of a table are there twice.
        allowed = MAX_OBSERVED * min(expected, size**2 / n_rows)
        if expected >= MIN_EXPECTED and agreeing(first * 2 * n_rows + second) <= allowed:
            return a, b
    return None


def roles_of(key: Key) -> tuple[Role, Role]:
    is_time = key.when.role is Role.TIME or (not key.when.role and clock.is_time(key.when.name))
    is_time = is_time and not is_text(next(iter(key.when.cells), ""))
    return Role.ID, Role.TIME if is_time else Role.FRAME


def places_of(key: Sequence[Column]) -> tuple[int, ...]:
    return tuple(column.place for column in key)


def is_id(column: Column) -> bool:
    if column.role:
        return column.role is Role.ID
    return is_identity(column.name) or names_track(column.name)


def is_when(column: Column) -> bool:
    if column.role:
        return column.role in (Role.FRAME, Role.TIME)
    return clock.is_frame_or_time(column.name)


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


def may_be_neurons(measured: list[Column]) -> bool:
    """Whether several columns have names that are no measurements, or differ only by a number."""
    names = [column.name for column in measured]
    stems = Counter(naming.stem(name) for name in names if not naming.names_channel(name))
    n_unknown = sum(not naming.is_measurement(name) for name in names)
    return n_unknown > 1 or any(count > 1 for count in stems.values())


def pairs_of(first: Column, second: Column) -> np.ndarray:
    """Number each distinct pair of cells, in order of the first column; NaN if one is empty."""
    a, b = (pd.factorize(codes_of(column), sort=True)[0] for column in (first, second))
    return np.where((a < 0) | (b < 0), np.nan, a * (b.max() + 1.0) + b)


def has_repeated_pairs(first: Column, second: Column) -> bool:
    return bool(pd.Series(pairs_of(first, second)).dropna().duplicated().any())


def link_differently(first: Column, second: Column) -> bool:
    """Whether neither column's IDs are just parts of the other's."""
    return pd.Series(pairs_of(first, second)).nunique() > max(n_distinct(first), n_distinct(second))


def mean_step(identity: Column, when: Column, column: Column) -> float:
    """How much `column` changes from one row of a track to the next, on average."""
    ids = codes_of(identity)
    order = np.lexsort((codes_of(when), ids))
    steps = np.abs(np.diff(codes_of(column)[order]))[np.diff(ids[order]) == 0]
    return float(steps[np.isfinite(steps)].mean()) if np.isfinite(steps).any() else 0.0


def is_written_once(codes: np.ndarray) -> bool:
    """Whether each value stands only on the first of its rows, as a merged cell is saved."""
    written = codes[np.isfinite(codes)]
    is_sparse = 1 < len(written) <= 2 * len(codes) / 3
    return bool(is_sparse and np.isfinite(codes[0]) and len(np.unique(written)) == len(written))


def filled_down(column: Column) -> Column:
    codes = codes_of(column)
    if not is_written_once(codes):
        return column
    above = np.maximum.accumulate(np.where(np.isfinite(codes), np.arange(len(codes)), 0))
    cells = [column.cells[row] for row in above] if len(column.cells) else []
    return column._replace(cells=cells, values=None if column.values is None else codes[above])


def numbered_texts(column: Column) -> Column:
    """Number the frames if the texts differ only in numbers, as t9, t10 or time stamps do."""
    texts = set(filter(None, column.cells))
    if len({re.sub(r"\d+(\.\d+)?", "*", text) for text in texts}) != 1:
        return column
    order = sorted(texts, key=lambda text: list(map(float, re.findall(r"\d+(?:\.\d+)?", text))))
    frames = {text: frame for frame, text in enumerate(order)}
    values = np.array([frames.get(cell, np.nan) for cell in column.cells], float)
    return column._replace(values=values)


def is_counter(codes: np.ndarray) -> bool:
    """Whether the values rise, mostly from one to the very next, and start again."""
    steps = np.diff(pd.factorize(codes, sort=True)[0])
    return bool(np.all(steps != 0) and np.any(steps < 0) and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def rounds(counter: np.ndarray) -> np.ndarray:
    """How often the counter has started again, up to each row."""
    return np.cumsum(np.diff(counter, prepend=counter[0]) < 0)


def _mostly_rises(values: np.ndarray) -> bool:
    """As a time does that starts again with each neuron."""
    steps = np.diff(values)
    return len(steps) >= clock.MIN_RISE * max(1, int(np.sum(~(steps > 0))))
