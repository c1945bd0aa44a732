"""The tracks of a long table: their IDs, their names, and new IDs for their branches."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from napari_unshuffle.io.heuristics.naming import BACKGROUND
from napari_unshuffle.io.table.columns import Column
from napari_unshuffle.io.table.parse.cells import MISSING, is_number, to_numbers, unescape_formula

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average):?", re.IGNORECASE)
# What TrackMate calls a track that nobody has named.
_UNNAMED = re.compile(r"Track_\d+|Unnamed")


def read_track_ids(
    column: Column, stamps: np.ndarray, decimal: str, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    """Return the names, and each row's place among them or -1. `stamps` are the rows' frames."""
    cells = set(column.cells) if column.values is None else set()
    if all(is_number(cell) or cell.lower() in MISSING for cell in cells):
        codes, numbers = pd.factorize(to_numbers(column, decimal), sort=True)
        # Text that tells apart what a float would merge, such as 1.1 and 1.10, stays text.
        if len(numbers) >= sum(map(is_number, cells)) or not np.any(numbers % 1):
            return [repr(float(number)).removesuffix(".0") for number in numbers], codes

    return _text_ids(column, stamps, notes)


def cut_at_branches(
    names: list[str],
    tracks: np.ndarray,
    frames: np.ndarray,
    positions: np.ndarray,
    is_twice: np.ndarray,
) -> tuple[np.ndarray, list[str]]:
    """Return each row's track, and the IDs of the new ones, which follow those in `names`.

    A table has no links, so positions must tell. `is_twice` marks spots that share a frame.
    """
    neurons, mothers = tracks.copy(), list[int]()
    branching = np.flatnonzero(np.isin(tracks, tracks[is_twice]))
    for _, own in pd.Series(branching).groupby(tracks[branching]):
        rows = own.to_numpy()
        track = int(tracks[rows[0]])
        parts = _branch_numbers(frames[rows], np.nan_to_num(positions[rows]))
        neurons[rows] = np.where(parts, len(names) + len(mothers) + parts - 1, track)
        mothers += [track] * parts.max()
    return neurons, _branch_names(names, mothers)


def given_names(column: Column, rows: np.ndarray, neurons: np.ndarray, ids: list[str]) -> list[str]:
    """Earlier results have tracks whose rows differ in name. The commonest counts."""
    given, cells = [""] * len(ids), list(column.cells)
    counts = Counter(zip(neurons.tolist(), (cells[row] for row in rows), strict=True))
    for (neuron, cell), _ in reversed(counts.most_common()):
        is_unnamed = cell.lower() in MISSING or _UNNAMED.fullmatch(cell)
        given[neuron] = "" if is_unnamed else unescape_formula(cell)
    return given


def distinct_names(given: Sequence[str], numbered: Sequence[str]) -> list[str]:
    """Return each given name, with its number if it is shared, or for "" just the number."""
    counts = Counter(name or number for name, number in zip(given, numbered, strict=True))
    return [
        f"{name} ({number})" if name and counts[name] > 1 else name or number
        for name, number in zip(given, numbered, strict=True)
    ]


def are_whole_numbers(ids: Sequence[str]) -> bool:
    return all(text.removeprefix("-").isdecimal() for text in ids)


def _text_ids(column: Column, stamps: np.ndarray, notes: list[str]) -> tuple[list[str], np.ndarray]:
    """Spellings that differ only in case, form or a full stop are one ID."""
    texts = pd.Series([unescape_formula(cell) for cell in column.cells], dtype=object)
    counts = texts.value_counts()
    meant: dict[str, str | None] = {}
    usual: dict[str, str] = {}
    for text, count in zip(counts.index, counts, strict=True):  # the commonest spelling first
        name = usual.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        is_total = count == 1 and _SUMMARY.fullmatch(text)
        if text.lower() in MISSING or text.lower() in BACKGROUND or is_total:
            meant[text] = None
        # Two spellings in one frame are two neurons.
        elif name == text or np.isin(stamps[texts == text], stamps[texts == name]).any():
            meant[text] = text
        else:
            meant[text] = name
            notes.append(f"{text!r} was taken for {name!r}.")
    codes, names = pd.factorize(np.array([meant[text] for text in texts], object))
    return list(names), codes


def _branch_numbers(frames: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Number the unbranched parts of one track from 0, the earliest first.

    Spots go on as the nearest in the next frame. One that two follow has split, and ends there.
    """
    order = np.lexsort((*positions.T, frames))
    numbers, previous, n_parts = np.zeros(len(frames), int), order[:0], 0
    for spots in np.split(order, np.flatnonzero(np.diff(frames[order])) + 1):
        is_new = np.ones(len(spots), bool)
        if len(previous):
            distances = scipy.spatial.distance.cdist(
                positions[previous], positions[spots], "sqeuclidean"
            )
            earlier, later = scipy.optimize.linear_sum_assignment(distances)
            mothers = np.delete(distances, later, axis=1).argmin(axis=0)
            goes_on = ~np.isin(earlier, mothers)
            numbers[spots[later[goes_on]]] = numbers[previous[earlier[goes_on]]]
            is_new[later[goes_on]] = False
        numbers[spots[is_new]] = n_parts + np.arange(is_new.sum())
        previous, n_parts = spots, n_parts + is_new.sum()
    return numbers


def _branch_names(names: list[str], mothers: list[int]) -> list[str]:
    """Name a new part of each of these tracks: by the next free number, or after its track."""
    if are_whole_numbers(names):
        first = max(map(int, names)) + 1
        return [str(first + part) for part in range(len(mothers))]
    taken, given = set(names), []
    for mother in mothers:
        number = 2
        while (name := f"{names[mother]}_{number}") in taken:
            number += 1
        taken.add(name)
        given.append(name)
    return given
