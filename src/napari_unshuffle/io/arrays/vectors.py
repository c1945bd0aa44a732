"""A file with a vector per neuron, in place of a matrix."""

from collections import defaultdict
from functools import partial

import numpy as np

from napari_unshuffle.io.arrays.lazy import Entries, Entry, loaded
from napari_unshuffle.io.arrays.metadata import TIMES, named
from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.heuristics.orientation import MIN_STEPS


def with_stacked_vectors(entries: Entries) -> Entries:
    """Add each group of equally long vectors as a matrix ``group/*``, with their names."""
    groups, times = defaultdict(list), named(entries, TIMES)
    for name, entry in entries.items():
        is_trace = entry.is_numeric and (entry.length or 0) >= MIN_STEPS and name not in times
        if is_trace and naming.rank(name) > naming.Rank.OTHER:
            groups[name[: name.rfind("/") + 1], entry.length or 0].append(name)
    added = {}
    for (group, length), names in groups.items():
        if len(names) > 1:
            read = partial(_stack, [entries[name] for name in names])
            added[f"{group}*"] = Entry((len(names), length), np.dtype(float), read)
            added[f"{group}names"] = loaded([name.removeprefix(group) for name in names])
    return {**entries, **added}


def _stack(vectors: list[Entry]) -> np.ndarray:
    return np.stack([vector.load().ravel() for vector in vectors])
