"""A GEFF graph, read as a table of spots."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.geff.store import ZARR_3, metadata_of, require_geff, store_of
from napari_unshuffle.io.formats.geff.write import LABEL, SavedGraph, id_properties
from napari_unshuffle.io.formats.links import NONE, branches, in_time_order
from napari_unshuffle.io.formats.spot_table import SpotTable, one_line
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.io.table.parse.cells import escape_formula
from napari_unshuffle.recording import Recording

_SECONDS = {"millisecond": 1e-3, "minute": 60.0, "hour": 3600.0}  # beside those of a table
_AXIS = re.compile(r"(?:.*[\W_])?([zyx])", re.IGNORECASE)
# In frames. Times that were rounded, or kept in single precision, miss their frame by far less.
_TIME_TOLERANCE = 0.1


def read_geff(path: Path, choices: Choices) -> Recording:
    return replaced(geff_spots(path).recording(choices), sources=[store_of(path).resolve()])


def has_intensity(path: Path) -> bool:
    names = metadata_of(path).get("node_props_metadata") or ()
    return any(naming.rank(name) > naming.Rank.UNKNOWN and len(name) > 1 for name in names)


def geff_spots(path: Path) -> SpotTable:
    """Return the nodes that are linked. The edges say what a track is, whatever IDs there are."""
    store = store_of(path).resolve()
    graph = _load(store)
    numbers = {
        name: values
        for name, prop in sorted(graph["node_props"].items())
        if (values := _numbers(prop)) is not None
    }
    axes = [axis for axis in graph["metadata"].axes or () if axis.name in numbers]
    frames, times = _timing(numbers, axes)
    columns, pixel = _positions(numbers, axes)
    ends = pd.Index(graph["node_ids"]).get_indexer(graph["edge_ids"].ravel())
    if len(ends) == 0:
        raise InputError("It has no edges. Link the nodes into tracks, and save it again.")
    if (ends < 0).any():
        raise InputError("Some of its edges lead to no node. Export it again.")
    links = in_time_order(ends.reshape(-1, 2), frames)
    ids = id_properties(graph)
    named_by = next((name for name in ids if name in numbers), None)
    tracked, notes = _tracks(links, frames, numbers[named_by] if named_by else None)

    used = {*ids, *(axis.name for axis in axes)}
    others = {
        one_line(name): values
        for name, values in numbers.items()
        if not (name in used or is_identity(name) or clock.is_index_or_time(name))
        and name.lower() not in columns
    }
    table = pd.DataFrame({"track_id": tracked, "frame": frames, **times, **columns, **others})
    if label := graph["node_props"].get(LABEL):
        table.insert(1, LABEL, [escape_formula(one_line(str(name))) for name in label["values"]])
    zarr_format = 3 if (store / ZARR_3).exists() else 2
    keep_file = partial(SavedGraph, graph, store, zarr_format, links, frames, tracked, named_by)
    return SpotTable(table[tracked != NONE], pixel, notes, keep_file)


def _load(store: Path) -> Any:
    require_geff()
    from geff import GeffReader

    reader = GeffReader(store)
    reader.read_node_props()
    reader.read_edge_props()
    props = [*reader.node_props.values(), *reader.edge_props.values()]
    arrays: list[Any] = [reader.nodes, reader.edges, *(a for prop in props for a in prop.values())]
    check_shape([sum(array.size for array in arrays)])
    return reader.build()


def _numbers(prop: dict[str, Any]) -> np.ndarray | None:
    """Return a property that is one number per node, with NaN where it is missing."""
    values, missing = prop["values"], prop["missing"]
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        return None
    return np.where(False if missing is None else missing, np.nan, values.astype(float))


def _timing(numbers: dict[str, np.ndarray], axes: list[Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """Return each node's frame, and a column of times if the file has them."""
    axis = next((a for a in axes if a.type == "time" or (not a.type and a.name == "t")), None)
    counter = next((name for name in numbers if name.lower() == "frame"), None)
    name = axis.name if axis else counter or next(filter(clock.is_time, numbers), None)
    if name is None or not np.isfinite(numbers[counter or name]).all():
        raise InputError("Its nodes do not all have a time. Export it with a time axis.")
    stamps, seconds = numbers[name], axis and _seconds(axis.unit)
    frames = numbers[counter] if counter else stamps
    if (seconds and not counter) or np.any(frames % 1):
        frames = _counted(frames)
    if axis and axis.scale and _seconds(axis.scaled_unit):
        seconds = axis.scale * _seconds(axis.scaled_unit)
    column = "POSITION_T (s)" if name == "POSITION_T" else "time (s)"  # TrackMate's is doubted
    return frames.astype(np.int64), {column: stamps * seconds} if seconds else {}


def _seconds(unit: str | None) -> float:
    return _SECONDS.get(unit or "") or clock.seconds_per_unit(unit or "") or 0.0


def _counted(times: np.ndarray) -> np.ndarray:
    """Number the frames from time 0 if the times are regular, and else one after the other."""
    distinct, order = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return order
    steps = np.diff(distinct)
    interval = np.ptp(distinct) / np.rint(steps / steps.min()).sum()
    frames = times / interval
    return np.rint(frames) if np.abs(frames - np.rint(frames)).max() < _TIME_TOLERANCE else order


def _positions(
    numbers: dict[str, np.ndarray], axes: list[Any]
) -> tuple[dict[str, np.ndarray], list[float]]:
    """Return the columns [z,] y, x in one unit, and the (z, y, x) size of a pixel in that unit."""
    scales = {axis.name: axis.scale or 1.0 for axis in axes}
    names = [axis.name for axis in axes if axis.type == "space"]
    names = names or [name for name in numbers if name.lower() in ("z", "y", "x")]
    letters = [match[1].lower() for name in names if (match := _AXIS.fullmatch(name))]
    if len(names) not in (2, 3):
        return {}, [1.0] * 3
    usual = list("zyx"[-len(names) :])
    named = dict(zip(letters if sorted(letters) == sorted(usual) else usual, names, strict=True))
    pixel = {letter: scales.get(named.get(letter), 1.0) for letter in "zyx"}
    return {letter: numbers[named[letter]] * pixel[letter] for letter in usual}, [*pixel.values()]


def _tracks(
    links: np.ndarray, frames: np.ndarray, ids: np.ndarray | None
) -> tuple[np.ndarray, list[str]]:
    """Number each node's track: by the file's ID, if no earlier track has that too."""
    usable = np.full(len(frames), NONE)
    if ids is not None:
        usable = np.where((ids >= 0) & (ids % 1 == 0), ids, NONE).astype(np.int64)
    first_spare = spare = max(int(usable.max()), 0) + 1
    tracked, taken, notes = np.full(len(frames), NONE), {NONE}, []
    for branch in branches(links, frames.tolist()):
        if (number := int(usable[branch[0]])) in taken:
            number, spare = spare, spare + 1
        tracked[branch] = number
        taken.add(number)
    if spare > first_spare:
        notes.append(f"Tracks or branches with no ID of their own count from {first_spare}.")
    if n_lone := np.sum(tracked == NONE):
        notes.append(f"Nodes without an edge were left out: {n_lone}.")
    return tracked, notes
