"""A tracker's file as points, to be measured in a movie."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices, ShownTable
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.formats.detect import FileKind, kind_of
from napari_unshuffle.io.formats.geff import geff_spots, is_geff
from napari_unshuffle.io.formats.spot_table import SpotTable
from napari_unshuffle.io.formats.text import text_table
from napari_unshuffle.io.formats.trackmate import trackmate_spots
from napari_unshuffle.io.formats.workbook import sheet_table
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.read import reader_for
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.long.spots import Spots, find_spots, spatial_axes
from napari_unshuffle.io.table.long.track_ids import are_whole_numbers, distinct_names
from napari_unshuffle.io.table.long.write_back import IdCells, KeepTable
from napari_unshuffle.io.table.positions import NOT_TRACKS, table_of_points
from napari_unshuffle.recording import EarlierReading, Recording, TrackerFile


class PointsTable(NamedTuple):
    """A file of tracks, kept so that it can be given back once they are measured in a movie.

    Attributes
    ----------
    tracks
        Rows of ID, frame, [z,] y, x.
    names
        Of the IDs that someone named.
    cells, table
        Where each of the `tracks` is in a table, and what keeps that table.
    spots, file
        Where each is in the tracker's own format, and what keeps that.
    uncut
        If tracks were cut at branches: each point's ID before, or NaN if it shared its frame.
    """

    tracks: np.ndarray
    names: Mapping[int, str]
    notes: Sequence[str] = ()
    cells: IdCells | None = None
    table: KeepTable | None = None
    spots: np.ndarray | None = None
    file: Callable[[IdCells], TrackerFile] | None = None
    uncut: np.ndarray | None = None

    def measured(self, recording: Recording, ids: np.ndarray, frames: np.ndarray) -> Recording:
        """`ids` are those of the recording's rows, and `frames` are the movie's for each point."""
        is_known = np.isin(self.tracks[:, 0], ids) & (frames >= 0) & (frames < recording.n_frames)
        known = np.flatnonzero(is_known)
        if self.cells:
            known = known[np.argsort(self.cells.lines[known])]
        rows, frames = np.searchsorted(ids, self.tracks[known, 0]), frames[known]
        if self.cells and self.table:
            cells = self.cells._replace(lines=self.cells.lines[known], neurons=rows, frames=frames)
            recording = replaced(recording, tracker_table=self.table(cells))
        if self.spots is not None and self.file:
            file = self.file(IdCells(0, self.spots[known], rows, frames))
            recording = replaced(recording, tracker_file=file)
        earlier = EarlierReading(recording.names)
        if self.uncut is not None:
            is_read = np.isfinite(self.uncut[known])
            numbers, places = np.unique(self.uncut[known][is_read], return_inverse=True)
            were = np.full(recording.traces.shape, -1, np.int32)
            were[rows[is_read], frames[is_read]] = places
            earlier = EarlierReading(recording.names, [f"track_{n:.0f}" for n in numbers], were)
        given = [self.names.get(number, "") for number in ids.tolist()]
        return replaced(recording, names=distinct_names(given, recording.names), earlier=earlier)


def read_points(file: Path, choices: Choices | None = None) -> PointsTable:
    """Read rows of ID, frame, [z,] y, x, sorted by ID and frame.

    Frames keep the file's numbers, and IDs that are not whole numbers are counted from 1. A table
    keeps its own unit of length. A file that states the pixel size gives pixels.
    """
    choices = choices or Choices()
    with reading(file):
        linked = _linked(file)
        table, keep_file = _table(file, linked, choices)
        table, roles = table_of_points(table, choices)
        spots = find_spots(table, roles)
        axes = spatial_axes(table, roles, spots)
        points = np.column_stack([spots.values(column) for column in axes])
    if linked:
        points = points / linked.pixel[-len(axes) :]
    is_numbered = are_whole_numbers(spots.ids)
    ids = np.array(spots.ids, float) if is_numbered else np.arange(1.0, len(spots.ids) + 1)
    frames = spots.first_frame + spots.frame_step * spots.frames
    rows = np.column_stack([ids[spots.neurons], frames, points])
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    order = order[np.isfinite(points[order]).all(axis=1)]
    lines, uncut = spots.cells.lines[order], _uncut(spots, ids)
    return PointsTable(
        tracks=rows[order],
        names=dict(zip(map(int, ids), spots.given, strict=True)),
        notes=[*spots.notes, *(linked.notes if linked else ())],
        cells=spots.cells._replace(lines=lines),
        table=keep_file if roles.has_ids else None,
        spots=linked.spots(lines) if linked else None,
        file=linked.keep_file if linked else None,
        uncut=None if uncut is None else uncut[order],
    )


def _linked(file: Path) -> SpotTable | None:
    if is_geff(file):
        return geff_spots(file)
    return trackmate_spots(file) if kind_of(file) == FileKind.XML else None


def _table(
    file: Path, linked: SpotTable | None, choices: Choices
) -> tuple[Table, KeepTable | None]:
    check_bytes(file.stat().st_size)
    kind = FileKind.TEXT if linked else kind_of(file)
    if kind == FileKind.WORKBOOK:
        return sheet_table(file, choices)
    if kind != FileKind.TEXT:
        return _table_among_arrays(file, choices), None
    if linked:
        return text_table(linked.csv(), ".csv")
    return text_table(file.read_bytes(), file.suffix.lower())


def _table_among_arrays(file: Path, choices: Choices) -> Table:
    """The reader of traces knows where each format keeps a table, even one without traces."""
    shown: list[ShownTable] = []
    try:
        reader_for(file)(file, Choices(shown.append, sheet=choices.take("sheet")))
    except InputError:
        if not shown:
            raise
    if not shown:
        raise InputError(NOT_TRACKS)
    return shown[0].table  # before any role was guessed


def _uncut(spots: Spots, ids: np.ndarray) -> np.ndarray | None:
    if spots.earlier is None or spots.earlier.rows is None:
        return None
    return np.append(ids, np.nan)[spots.earlier.rows[spots.neurons, spots.frames]]
