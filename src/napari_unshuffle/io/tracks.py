"""A tracker's file as points, to be measured in a movie."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.formats.detect import Kind, kind_of
from napari_unshuffle.io.formats.geff import geff_spots, is_geff
from napari_unshuffle.io.formats.spot_table import SpotTable
from napari_unshuffle.io.formats.text import text_table
from napari_unshuffle.io.formats.trackmate import trackmate_spots
from napari_unshuffle.io.formats.workbook import Workbook, sheet_table
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.read import reader_for
from napari_unshuffle.io.table.long.read import spatial_axes
from napari_unshuffle.io.table.long.spots import Spots, distinct_names, find_spots
from napari_unshuffle.io.table.long.write_back import IdCells, TextTable
from napari_unshuffle.io.table.parse.header import Table
from napari_unshuffle.io.table.positions import NOT_TRACKS, table_of_points
from napari_unshuffle.recording import EarlierReading, Recording, TrackerFile, TrackerTable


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
    table: Callable[[IdCells], TrackerTable] | None = None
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
            recording = replace(recording, tracker_table=self.table(cells))
        if self.spots is not None and self.file:
            file = self.file(IdCells(0, self.spots[known], rows, frames))
            recording = replace(recording, tracker_file=file)
        earlier = EarlierReading(recording.names)
        if self.uncut is not None:
            is_read = np.isfinite(self.uncut[known])
            numbers, places = np.unique(self.uncut[known][is_read], return_inverse=True)
            were = np.full(recording.traces.shape, -1, np.int32)
            were[rows[is_read], frames[is_read]] = places
            earlier = EarlierReading(recording.names, [f"track_{n:.0f}" for n in numbers], were)
        given = [self.names.get(number, "") for number in ids.tolist()]
        return replace(recording, names=distinct_names(given, recording.names), earlier=earlier)


def read_tracks(path: str | PathLike[str]) -> np.ndarray:
    """Return rows of ID, frame, [z,] y, x, sorted by ID and frame.

    Frames keep the file's numbers, and IDs that are not whole numbers are counted from 1. A table
    keeps its own unit of length. A file that states the pixel size gives pixels.
    """
    return read_points(Path(path).expanduser()).tracks


def read_points(file: Path, choices: Choices | None = None) -> PointsTable:
    choices = choices or Choices()
    with reading(file):
        linked = _linked(file)
        table, original = _table(file, linked, choices)
        table, roles = table_of_points(table, choices)
        spots = find_spots(table, roles)
        axes = [table.columns[place] for place in spatial_axes(table, roles, spots)]
        points = np.column_stack([spots.values(column) for column in axes])
    if linked:
        points = points / linked.pixel[-len(axes) :]
    whole = all(name.removeprefix("-").isdecimal() for name in spots.names)
    ids = np.array(spots.names, float) if whole else np.arange(1.0, len(spots.names) + 1)
    frames = spots.first_frame + spots.frame_step * spots.frames
    rows = np.column_stack([ids[spots.neurons], frames, points])
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    order = order[np.isfinite(points[order]).all(axis=1)]
    lines, uncut = spots.cells.lines[order], _uncut(spots, ids)
    return PointsTable(
        rows[order],
        dict(zip(map(int, ids), spots.given, strict=True)),
        [*spots.notes, *(linked.notes if linked else ())],
        spots.cells._replace(lines=lines),
        original if roles.has_ids else None,
        linked.spots(lines) if linked else None,
        linked.original if linked else None,
        None if uncut is None else uncut[order],
    )


def _linked(file: Path) -> SpotTable | None:
    if is_geff(file):
        return geff_spots(file)
    return trackmate_spots(file) if kind_of(file) == Kind.XML else None


def _table(
    file: Path, linked: SpotTable | None, choices: Choices
) -> tuple[Table, Callable[[IdCells], TrackerTable] | None]:
    check_bytes(file.stat().st_size)
    kind = Kind.TEXT if linked else kind_of(file)
    if kind == Kind.WORKBOOK:
        table, sheet = sheet_table(file, choices)
        return table, partial(Workbook, file.read_bytes(), sheet)
    if kind != Kind.TEXT:
        return _table_among_arrays(file, choices), None
    data = linked.csv() if linked else file.read_bytes()
    table, encoding = text_table(data)
    suffix = ".csv" if linked else file.suffix.lower()
    return table, partial(TextTable, suffix, data, encoding, table.delimiter)


def _table_among_arrays(file: Path, choices: Choices) -> Table:
    """The reader of traces knows where each format keeps a table, even one without traces."""
    plain = Choices(sheet=choices.take("sheet"))
    try:
        reader_for(file)(file, plain)
    except InputError:
        if plain.first_table is None:
            raise
    if plain.first_table is None:
        raise InputError(NOT_TRACKS)
    return plain.first_table


def _uncut(spots: Spots, ids: np.ndarray) -> np.ndarray | None:
    if spots.earlier is None or spots.earlier.rows is None:
        return None
    return np.append(ids, np.nan)[spots.earlier.rows[spots.neurons, spots.frames]]
