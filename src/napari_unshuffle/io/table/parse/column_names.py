"""Headers of several rows, and names that recur for each ROI, made into one name per column."""

import re
from collections import Counter
from collections.abc import Sequence

from napari_unshuffle.io.heuristics.naming import is_measurement
from napari_unshuffle.io.table.columns import Table

JOINT = " / "
_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?")  # as pandas fills an empty header cell


def with_distinct_names(table: Table) -> Table:
    """Where most names recur, add to each what the other header rows say above or below it."""
    names = _without_copy_numbers([column.name for column in table.columns])
    counts = Counter(filter(None, names))
    places = [place for place, name in enumerate(names) if counts[name] > 1]
    if 2 * len(places) <= sum(counts.values()):
        return table
    own = [names[place] for place in places]
    above, below = (
        [[_spread(row, len(names))[place] for place in places] for row in rows]
        for rows in (table.titles, table.captions)
    )
    levels = _telling_apart([*above, own, *below], own) or _numbered(own)
    if not levels:
        return table
    columns = list(table.columns)
    for place, parts in zip(places, zip(*levels, strict=True), strict=True):
        columns[place] = columns[place]._replace(name=JOINT.join(filter(None, parts)))
    return table._replace(columns=columns)


def _without_copy_numbers(names: list[str]) -> list[str]:
    """Undo pandas' Mean, Area, Mean.1, Area.1. One name with such numbers lists neurons."""
    names = [re.sub(r"(?<=.)\.{3}\d+$", "", name) for name in names]  # as R's readr marks copies
    known = set(names)
    stems = [re.sub(r"\.\d+$", "", name) for name in names]
    stems = [stem if stem in known else name for stem, name in zip(stems, names, strict=True)]
    copied = {stem for stem, name in zip(stems, names, strict=True) if stem != name}
    return stems if len(copied) > 1 else names


def _spread(row: Sequence[str], width: int) -> list[str]:
    """A merged cell holds for the empty ones to its right."""
    cells = [""]
    for cell in [*row, *[""] * width][:width]:
        cells.append(cell if cell and not _PLACEHOLDER.fullmatch(cell) else cells[-1])
    return cells[1:]


def _telling_apart(rows: list[list[str]], own: list[str]) -> list[list[str]]:
    """Return the fewest rows, in their order, that give each column a name of its own."""

    def n_names(chosen: list[list[str]]) -> int:
        return len(set(zip(*chosen, strict=True)))

    chosen = [own] if len(set(own)) > 1 else []
    for row in rows:
        if n_names([*chosen, row]) > max(n_names(chosen), 1):
            chosen.append(row)
    is_enough = n_names(chosen) == len(own)
    return [row for row in rows if any(row is each for each in chosen)] if is_enough else []


def _numbered(own: list[str]) -> list[list[str]]:
    """Number the ROIs if each has all the names. Two neurons of one name are a mistake instead."""
    counts = Counter(own)
    if len(set(counts.values())) > 1 or not (len(counts) > 1 or is_measurement(own[0])):
        return []
    seen: Counter[str] = Counter()
    numbers = []
    for name in own:
        seen[name] += 1
        numbers.append(str(seen[name]))
    return [numbers, own]
