"""Write corrected tracks as GEFF: the graph that was read, or one made from a recording."""

import re
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.formats.geff.store import require_geff
from napari_unshuffle.io.formats.links import (
    NONE,
    Relinked,
    cut_notes,
    lineages,
    relinked,
    touched_spots,
)
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.recording import Recording, has_paths

NAME = "corrected_tracks.geff/"
LABEL = "track_label"  # the node property with the neuron's name
_STRAYS = f"In {NAME}, a stray is a node without edges."
_UNDECLARED_ID = re.compile(r"(tracklet|track|lineage)_?id", re.IGNORECASE)


def id_properties(graph: Any) -> dict[str, bool]:
    """Return the node properties that number tracks, and whether branches share each number."""
    declared = graph["metadata"].track_node_props or {}
    found = {declared[k]: k == "lineage" for k in ("tracklet", "lineage") if k in declared}
    for name in sorted(graph["node_props"], reverse=True):
        if match := _UNDECLARED_ID.fullmatch(name):
            found.setdefault(name, match[1].lower() == "lineage")
    return {name: found[name] for name in found if name in graph["node_props"]}


@dataclass(frozen=True, eq=False)
class SavedGraph:
    """`graph` is as `geff` holds one in memory. `named_by` is the property behind `tracked`."""

    graph: Any
    store: Path
    zarr_format: Any
    links: np.ndarray
    frames: np.ndarray
    tracked: np.ndarray
    named_by: str | None
    ids: IdCells
    name = NAME

    def notes(self, assignment: np.ndarray | Runs) -> list[str]:
        notes = cut_notes(NAME, self._relinked(assignment)[1].n_cut)
        return [_STRAYS, *notes] if (assignment < 0).any() else notes

    def write(self, path: Path, assignment: np.ndarray | Runs) -> None:
        from geff.core_io import write_arrays

        graph, (new, corrected) = self.graph, self._relinked(assignment)
        is_touched = touched_spots(self.links, corrected, len(new)) | (new != self.tracked)
        metadata, nodes = deepcopy(graph["metadata"]), dict(graph["node_props"])
        if is_touched.any():
            nodes |= self._renumbered(new, corrected.links, is_touched)
        for related in metadata.related_objects or ():
            if "://" not in related.path:  # relative to the input, which is elsewhere
                related.path = (self.store / related.path).resolve().as_posix()
            # The IDs that lead to the masks, or to another graph, are those from before.
            for field in ("node_prop", "label_prop"):
                name = vars(related).get(field)
                if name in nodes and nodes[name] is not graph["node_props"][name]:
                    nodes[f"uncorrected_{name}"] = graph["node_props"][name]
                    setattr(related, field, f"uncorrected_{name}")
        origins, is_new = corrected.origins, corrected.origins == NONE
        ends = graph["edge_ids"][origins]
        ends[is_new] = graph["node_ids"][corrected.links[is_new]]
        edges: Any = {name: _taken(prop, origins) for name, prop in graph["edge_props"].items()}
        write_arrays(
            path, graph["node_ids"], nodes, ends, edges, metadata, zarr_format=self.zarr_format
        )

    def _relinked(self, assignment: np.ndarray | Runs) -> tuple[np.ndarray, Relinked]:
        new = self.ids.corrected(self.tracked, assignment)
        return new, relinked(self.links, self.frames, self.tracked, new)

    def _renumbered(
        self, new: np.ndarray, links: np.ndarray, is_touched: np.ndarray
    ) -> dict[str, Any]:
        """Return the IDs and names. Those of tracks and lineages that are as they were stay."""
        props, places = self.graph["node_props"], np.arange(len(new))
        numbers, firsts = np.unique(self.tracked, return_index=True)
        models = np.where(new == NONE, places, firsts[np.searchsorted(numbers, new)])
        own = np.where(new == NONE, self.tracked.max() + 1 + places, new)
        changed = {}
        for name, is_lineage in id_properties(self.graph).items():
            values, missing = props[name]["values"], props[name]["missing"]
            groups = lineages(links, len(new)) if is_lineage else own
            were = lineages(self.links, len(new)) if is_lineage else self.tracked
            changed_groups = groups[np.isin(were, were[is_touched])]
            is_stale = np.isin(groups, changed_groups) & (self.tracked >= 0)
            wanted = new if name == self.named_by else values[models]
            values = _one_per_group(values, wanted, groups, new, is_stale)
            if missing is not None:
                missing = np.where(is_stale, new == NONE, missing)
            changed[name] = {"values": values, "missing": missing}
        if LABEL in props:
            names = props[LABEL]["values"][models]
            names[(new == NONE) & (self.tracked != NONE)] = names.dtype.type()
            changed[LABEL] = _taken(props[LABEL], models) | {"values": names}
        return changed


@dataclass(frozen=True, eq=False)
class _NewGraph:
    """The tracks of a recording that did not come from GEFF."""

    recording: Recording
    cleaned: Sparse | None
    name = NAME

    def notes(self, assignment: np.ndarray | Runs) -> list[str]:
        return [_STRAYS] if (assignment < 0).any() else []

    def write(self, path: Path, assignment: np.ndarray | Runs) -> None:
        from geff import GeffMetadata
        from geff.core_io import write_arrays

        recording, positions = self.recording, Sparse.of(stored(self.recording, "positions"))
        assert self.cleaned is not None
        positions = positions.where(np.isfinite(positions.values).all(axis=1))
        tracks, frames = positions.rows, positions.frames
        rows = IdCells(0, tracks, tracks, frames).owners(assignment)
        is_stray, numbers = rows == NONE, _track_numbers(recording)
        order = np.lexsort((frames, rows))
        links = np.column_stack([order[:-1], order[1:]])
        links = links[(np.diff(rows[order]) == 0) & ~is_stray[order[1:]]]
        measured = stored(recording, "traces")[tracks, frames]
        letters = "zyx"[-positions.shape[2] :]
        values = {
            "t": frames,
            **dict(zip(letters, positions.values.T, strict=True)),
            "track_id": np.where(is_stray, numbers.max() + np.cumsum(is_stray), numbers[rows]),
            LABEL: np.where(is_stray, "", np.array(recording.names)[rows]),
            "intensity": np.where(is_stray, measured, self.cleaned[rows, frames]),
        }
        for name, field in (("reference", "reference"), ("size", "sizes")):
            if (each := stored(recording, field)) is not None:
                values[name] = each[tracks, frames]
        time: dict[str, Any] = {"name": "t", "type": "time", "unit": "frame"}
        if recording.frame_rate:
            time |= {"scale": 1 / recording.frame_rate, "scaled_unit": "second"}
        metadata = GeffMetadata.model_validate(
            {
                "directed": True,
                "axes": [time, *({"name": letter, "type": "space"} for letter in letters)],
                "node_props_metadata": {},
                "edge_props_metadata": {},
                "track_node_props": {"tracklet": "track_id"},
            }
        )
        nodes: Any = {name: {"values": each, "missing": None} for name, each in values.items()}
        ids = np.arange(len(rows), dtype=np.uint64)
        write_arrays(path, ids, nodes, ids[links], {}, metadata)


def new_geff(recording: Recording, cleaned: Sparse | None = None) -> _NewGraph:
    """Return what writes a recording's tracks, or raise why it cannot. Writing needs `cleaned`."""
    if not has_paths(recording):
        raise InputError(
            "GEFF holds tracks, and this recording has no position for each frame. Leave that "
            "format out, or give the tracker's own file."
        )
    require_geff()
    return _NewGraph(recording, cleaned)


def _track_numbers(recording: Recording) -> np.ndarray:
    """The tracker's own IDs where the names still show them, and else 1, 2, 3…"""
    names = recording.earlier.numbered if recording.earlier else recording.names
    found = [re.fullmatch(r"(?:track_|label_)?([0-9]{1,15})", name) for name in names]
    numbers = [int(match[1]) for match in found if match]
    return np.array(numbers) if len(set(numbers)) == len(names) else np.arange(len(names)) + 1


def _taken(prop: dict[str, Any], places: np.ndarray) -> dict[str, Any]:
    """Return a property's values at `places`, and mark them as missing where there is no place."""
    missing = places == NONE
    if prop["missing"] is not None:
        missing = missing | prop["missing"][places]
    values = prop["values"][places]
    if values.dtype.kind in "biuf":  # for readers that overlook the mark
        values[places == NONE] = np.nan if values.dtype.kind == "f" else 0
    return {"values": values, "missing": missing if missing.any() else None}


def _one_per_group(
    old: np.ndarray, wanted: np.ndarray, groups: np.ndarray, new: np.ndarray, is_stale: np.ndarray
) -> np.ndarray:
    """Give each stale group what its first track wants, or if that is taken, an unused value."""
    is_text, stale = old.dtype.kind not in "iuf", np.flatnonzero(is_stale)
    leaders = pd.Series(new[stale], stale).groupby(groups[stale]).idxmin()
    taken, given = set(old[~is_stale].tolist()), {}
    spare = 0 if is_text else int(max(np.nanmax(old), np.nanmax(wanted)))
    for group, leader in leaders.items():
        value = None if new[leader] == NONE else wanted[leader : leader + 1].tolist()[0]
        while value is None or value in taken:
            spare += 1
            value = f"corrected_{spare}" if is_text else spare
        given[group] = value
        taken.add(value)
    values = old.astype(object)
    values[stale] = [given[group] for group in groups[stale].tolist()]
    if old.dtype.kind in "iu" and values.max() > np.iinfo(old.dtype).max:
        return values.astype(np.int64)
    return values.astype(str if is_text else old.dtype)
