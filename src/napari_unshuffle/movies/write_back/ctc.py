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

    def write(
        self, path: Path, ids: np.ndarray, assignment: np.ndarray, progress: Progress
    ) -> None:
        plan, lineage = self._plan(ids, assignment), self.lineage
        dtype = np.promote_types(np.uint16, np.min_scalar_type(plan.labels.max()))
        path.mkdir()
        for frame, (name, mask) in enumerate(zip(lineage.files, stream(self.masks), strict=True)):
            progress(frame / len(lineage.files), "Writing the masks")
            image, filled = np.zeros(mask.shape, dtype), mask != 0
            image[filled] = plan.labels[np.searchsorted(ids, mask[filled]), frame]
            tifffile.imwrite(path / name, image, photometric="minisblack", compression="zlib")
        lines = "".join(" ".join(map(str, track)) + "\n" for track in sorted(plan.tracks))
        (path / lineage.list_name).write_bytes(lines.encode())

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        plan = self._plan(ids, assignment)
        notes = cut_notes(self.name, plan.n_cut)
        if (assignment < 0).any():
            return [f"In {self.name}, strays have the labels from {plan.first_stray} on.", *notes]
        return notes

    def _plan(self, ids: np.ndarray, assignment: np.ndarray) -> _Plan:
        rows, frames = np.nonzero(self.is_present)  # the regions, by label and then by frame
        new_rows = IdCells(0, rows, rows, frames).owners(assignment)
        links = self._links(ids, rows, frames)
        links, _, n_cut = relinked(links, frames, rows, new_rows, keep_divisions=True)
        is_division = np.bincount(links[:, 0], minlength=len(rows))[links[:, 0]] > 1
        parents = np.full(len(rows), NONE)
        parents[links[:, 1]] = links[:, 0]

        # A label lasts while its neuron has no gap and does not divide. Strays come last.
        groups = np.where(new_rows == NONE, len(ids) + rows, new_rows)
        order = np.lexsort((frames, groups))
        is_start = np.append(True, (np.diff(groups[order]) != 0) | (np.diff(frames[order]) != 1))
        is_start |= np.isin(order, links[is_division, 1])
        # It also ends where it did in the file.
        old_labels = self.lineage.labels_in_file(ids[rows], frames)
        is_start[1:] |= (np.diff(rows[order]) == 0) & (np.diff(old_labels[order]) != 0)
        pieces = np.split(order, np.flatnonzero(is_start)[1:])

        labels, first_stray = self._new_labels(pieces, ids, new_rows, old_labels)
        tracks = []
        for piece in pieces:
            first, last = (self.lineage.first_number + frames[piece[[0, -1]]]).tolist()
            parent = 0 if parents[piece[0]] == NONE else int(labels[parents[piece[0]]])
            tracks.append((int(labels[piece[0]]), first, last, parent))
        table = np.zeros(self.is_present.shape, np.int64)
        table[rows, frames] = labels
        return _Plan(table, tracks, first_stray, n_cut)

    def _new_labels(
        self,
        pieces: list[np.ndarray],
        ids: np.ndarray,
        new_rows: np.ndarray,
        old_labels: np.ndarray,
    ) -> tuple[np.ndarray, int]:
        """Return the label of each region, and the first one that strays have.

        A neuron's first piece takes its ID. Later ones keep their old label if it is free.
        """
        highest = max(int(old_labels.max()), *self.lineage.tracks[:, 0].tolist(), 0)
        spare = first_stray = highest + 1
        labels, seen_rows = np.zeros(len(new_rows), np.int64), set()
        taken = set(ids[new_rows[new_rows != NONE]].tolist())
        for piece in pieces:
            row, label = int(new_rows[piece[0]]), int(old_labels[piece[0]])
            if row != NONE and row not in seen_rows:
                label = int(ids[row])
            elif row == NONE or label in taken:
                label, spare = spare, spare + 1
            if row != NONE:
                first_stray = spare
            labels[piece] = label
            seen_rows.add(row)
            taken.add(label)
        return labels, first_stray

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
