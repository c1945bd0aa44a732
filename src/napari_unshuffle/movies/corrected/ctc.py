"""Write a Cell Tracking Challenge folder, in which a label may have no gap."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.io.formats.links import NONE, cut_notes, relinked
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.movies.formats.ctc import Lineage
from napari_unshuffle.movies.movie import LazyArray, stream
from napari_unshuffle.progress import Progress


class _Plan(NamedTuple):
    """Each region's new label as (neurons, frames); the rows of the list; and what to tell."""

    labels: np.ndarray
    tracks: list[tuple[int, int, int, int]]
    first_stray: int
    n_cut: int


@dataclass(frozen=True, eq=False)
class CtcOut:
    """`is_present` is (neurons, frames): whether the masks have that label."""

    masks: LazyArray
    lineage: Lineage
    is_present: np.ndarray
    name: ClassVar[str] = "corrected_ctc/"

    def write(self, path: Path, ids: np.ndarray, assignment: np.ndarray, tell: Progress) -> None:
        plan, lineage = self._plan(ids, assignment), self.lineage
        dtype = np.promote_types(np.uint16, np.min_scalar_type(plan.labels.max()))
        path.mkdir()
        for frame, (name, mask) in enumerate(zip(lineage.files, stream(self.masks), strict=True)):
            tell(frame / len(lineage.files), "Writing the masks")
            image, filled = np.zeros(mask.shape, dtype), mask != 0
            image[filled] = plan.labels[np.searchsorted(ids, mask[filled]), frame]
            tifffile.imwrite(path / name, image, photometric="minisblack", compression="zlib")
        lines = "".join(" ".join(map(str, track)) + "\n" for track in sorted(plan.tracks))
        (path / lineage.list_name).write_bytes(lines.encode())

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        plan = self._plan(ids, assignment)
        strays = f"In {self.name}, strays have the labels from {plan.first_stray} on."
        return [strays] * bool((assignment < 0).any()) + cut_notes(self.name, plan.n_cut)

    def _plan(self, ids: np.ndarray, assignment: np.ndarray) -> _Plan:
        rows, frames = np.nonzero(self.is_present)  # the regions, by label and then by frame
        new = IdCells(0, rows, rows, frames).owners(assignment)
        links = self._links(ids, rows, frames)
        links, _, n_cut = relinked(links, frames, rows, new, keep_divisions=True)
        is_division = np.bincount(links[:, 0], minlength=len(rows))[links[:, 0]] > 1
        parents = np.full(len(rows), NONE)
        parents[links[:, 1]] = links[:, 0]

        # A label lasts while its neuron has no gap and does not divide. Strays come last.
        groups = np.where(new == NONE, len(ids) + rows, new)
        order = np.lexsort((frames, groups))
        is_start = np.append(True, (np.diff(groups[order]) != 0) | (np.diff(frames[order]) != 1))
        is_start |= np.isin(order, links[is_division, 1])
        were = self.lineage.labels_in_file(ids[rows], frames)
        is_start[1:] |= (np.diff(rows[order]) == 0) & (np.diff(were[order]) != 0)  # as it came
        runs = np.split(order, np.flatnonzero(is_start)[1:])
        spare = first_stray = max(int(were.max()), *self.lineage.tracks[:, 0].tolist(), 0) + 1
        labels, tracks, seen = np.zeros(len(rows), np.int64), [], set()
        taken = set(ids[new[new != NONE]].tolist())
        for run in runs:
            row, label = int(new[run[0]]), int(were[run[0]])
            if row != NONE and row not in seen:
                label = int(ids[row])
            elif row == NONE or label in taken:
                label, spare = spare, spare + 1
            first_stray = first_stray if row == NONE else spare
            labels[run] = label
            seen.add(row)
            taken.add(label)
        for run in runs:
            first, last = (self.lineage.first_number + frames[run[[0, -1]]]).tolist()
            parent = 0 if parents[run[0]] == NONE else int(labels[parents[run[0]]])
            tracks.append((int(labels[run[0]]), first, last, parent))
        table = np.zeros(self.is_present.shape, np.int64)
        table[rows, frames] = labels
        return _Plan(table, tracks, first_stray, n_cut)

    def _links(self, ids: np.ndarray, rows: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Return the links within each label, and from each mother to her daughters."""
        within = np.flatnonzero(np.diff(rows) == 0)
        labels = ids[rows]
        mothers, daughters = self.lineage.divisions.T
        is_there = np.isin(mothers, labels) & np.isin(daughters, labels)
        sources = np.searchsorted(labels, mothers[is_there], side="right") - 1
        targets = np.searchsorted(labels, daughters[is_there])
        divisions = np.column_stack([sources, targets])[frames[sources] < frames[targets]]
        # Labels may have been edited since, which can leave a mother only one daughter.
        divisions = divisions[pd.Series(divisions[:, 0]).duplicated(keep=False).to_numpy()]
        return np.vstack([np.column_stack([within, within + 1]), divisions])
