"""How the values of a column repeat, and whether two columns are an ID and a frame."""

import re

import numpy as np
import pandas as pd

from napari_unshuffle.io.table.parse.cells import Column

# Tracks this short on average are as likely chance as a tracker's work.
MIN_TRACK_ROWS = 3
# A few tracks may branch. By chance, pairs this distinct are consecutive a tenth of the time.
MIN_DISTINCT, MIN_CONSECUTIVE = 0.95, 0.5


def levels_of(column: Column) -> np.ndarray:
    """The column's numbers, or a number for each distinct text; NaN for an empty cell."""
    if column.values is not None:
        return column.values
    codes = pd.factorize(np.array([cell or None for cell in column.cells], object))[0]
    return np.where(codes < 0, np.nan, codes)


def n_levels(column: Column) -> int:
    return pd.Series(levels_of(column)).nunique()


def repeats(column: Column) -> bool:
    """Tell whether a third or more of the cells repeat, as rounded time stamps alone do not."""
    levels = pd.Series(levels_of(column))
    return bool(3 * levels.nunique() <= 2 * levels.count())


def is_written_once(levels: np.ndarray) -> bool:
    """Whether each value stands only on the first of its rows, as a merged cell is saved."""
    written = levels[np.isfinite(levels)]
    is_sparse = 1 < len(written) <= 2 * len(levels) / 3
    return bool(is_sparse and np.isfinite(levels[0]) and len(np.unique(written)) == len(written))


def filled_down(column: Column) -> Column:
    levels = levels_of(column)
    if not is_written_once(levels):
        return column
    above = np.maximum.accumulate(np.where(np.isfinite(levels), np.arange(len(levels)), 0))
    cells = [column.cells[row] for row in above] if len(column.cells) else []
    return column._replace(cells=cells, values=None if column.values is None else levels[above])


def counted(column: Column) -> Column:
    """Number the frames if the texts differ only in numbers, as t9, t10 or time stamps do."""
    texts = set(filter(None, column.cells))
    if len({re.sub(r"\d+(\.\d+)?", "*", text) for text in texts}) != 1:
        return column
    order = sorted(texts, key=lambda text: list(map(float, re.findall(r"\d+(?:\.\d+)?", text))))
    frames = {text: frame for frame, text in enumerate(order)}
    return column._replace(
        values=np.array([frames.get(cell, np.nan) for cell in column.cells], float)
    )


def is_counter(levels: np.ndarray) -> bool:
    """Whether the values rise, mostly from one to the very next, and start again."""
    steps = np.diff(pd.factorize(levels, sort=True)[0])
    return bool(np.all(steps != 0) and np.any(steps < 0) and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def rounds(counter: np.ndarray) -> np.ndarray:
    return np.cumsum(np.diff(counter, prepend=counter[0]) < 0)


def is_key(identity: Column, when: Column) -> bool:
    """Whether their pairs do not repeat, and each ID runs through consecutive frames."""
    ids, stamps = levels_of(identity), levels_of(when)
    known = np.isfinite(ids) & np.isfinite(stamps)
    ids, frames = (pd.factorize(values[known], sort=True)[0] for values in (ids, stamps))
    if not len(ids) or not 1 < ids.max() + 1 <= len(ids) / MIN_TRACK_ROWS:
        return False
    steps = np.diff(np.sort(ids * (frames.max() + 2) + frames))
    return bool(np.mean(steps > 0) >= MIN_DISTINCT and np.mean(steps == 1) >= MIN_CONSECUTIVE)


def pairs_of(first: Column, second: Column) -> np.ndarray:
    """Number each distinct pair of cells, in order of the first column; NaN if one is empty."""
    a, b = (pd.factorize(levels_of(column), sort=True)[0] for column in (first, second))
    return np.where((a < 0) | (b < 0), np.nan, a * (b.max() + 1.0) + b)


def has_repeated_pairs(first: Column, second: Column) -> bool:
    return bool(pd.Series(pairs_of(first, second)).dropna().duplicated().any())


def link_differently(first: Column, second: Column) -> bool:
    """Whether neither column's IDs are just parts of the other's."""
    return pd.Series(pairs_of(first, second)).nunique() > max(n_levels(first), n_levels(second))


def mean_step(identity: Column, when: Column, column: Column) -> float:
    ids = levels_of(identity)
    order = np.lexsort((levels_of(when), ids))
    steps = np.abs(np.diff(levels_of(column)[order]))[np.diff(ids[order]) == 0]
    return float(steps[np.isfinite(steps)].mean()) if np.isfinite(steps).any() else 0.0
