"""Which neuron each row of a tracker's table belongs to."""

import re
import unicodedata

import numpy as np
import pandas as pd

from napari_unshuffle.io.heuristics.naming import BACKGROUND
from napari_unshuffle.io.table.parse.cells import MISSING, Column, is_number, to_numbers, unguarded

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average):?", re.IGNORECASE)


def identities(
    column: Column, stamps: np.ndarray, decimal: str, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    """Return the names, and each row's place among them or -1. `stamps` are the rows' frames."""
    cells = set(column.cells) if column.values is None else set()
    if all(is_number(cell) or cell.lower() in MISSING for cell in cells):
        codes, numbers = pd.factorize(to_numbers(column, decimal), sort=True)
        # Text that tells apart what a float would merge, such as 1.1 and 1.10, stays text.
        if len(numbers) >= sum(map(is_number, cells)) or not np.any(numbers % 1):
            return [repr(float(number)).removesuffix(".0") for number in numbers], codes

    texts = pd.Series([unguarded(cell) for cell in column.cells], dtype=object)
    counts = texts.value_counts()
    meant: dict[str, str | None] = {}
    usual: dict[str, str] = {}
    for text, count in zip(counts.index, counts, strict=True):  # the commonest spelling first
        name = usual.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if (
            text.lower() in MISSING
            or text.lower() in BACKGROUND
            or (count == 1 and _SUMMARY.fullmatch(text))
        ):
            meant[text] = None
        # Two spellings in one frame are two neurons.
        elif name == text or np.isin(stamps[texts == text], stamps[texts == name]).any():
            meant[text] = text
        else:
            meant[text] = name
            notes.append(f"{text!r} was taken for {name!r}.")
    codes, names = pd.factorize(np.array([meant[text] for text in texts], object))
    return list(names), codes
