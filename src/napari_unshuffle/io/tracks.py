"""A tracker's file as points, to be measured in a movie."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.csv import text_table
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.long import spatial_axes
from napari_unshuffle.io.table.relabel import IdCells, TextTable
from napari_unshuffle.io.table.roles import find_roles
from napari_unshuffle.io.table.spots import find_spots
from napari_unshuffle.io.trackmate import spots_csv
from napari_unshuffle.io.xlsx import Workbook, sheet_table
from napari_unshuffle.recording import TrackerTable


class PointsTable(NamedTuple):
    """A file of tracks, kept so that it can be given back once they are measured in a movie."""

    tracks: np.ndarray
    lines: np.ndarray  # of the file, for each row of `tracks`
    id_column: int
    original: Callable[[IdCells], TrackerTable]

    def measured(self, frames: np.ndarray, ids: np.ndarray, n_frames: int) -> TrackerTable:
        """`frames` are the movie's for each point, and `ids` are those of the recording's rows."""
        is_known = np.isin(self.tracks[:, 0], ids) & (frames >= 0) & (frames < n_frames)
        known = np.flatnonzero(is_known)[np.argsort(self.lines[is_known])]
        rows = np.searchsorted(ids, self.tracks[known, 0])
        return self.original(IdCells(self.id_column, self.lines[known], rows, frames[known]))


def read_tracks(path: str | PathLike[str]) -> np.ndarray:
    """Return rows of ID, frame, [z,] y, x, sorted by ID and frame.

    Frames keep the file's numbers, and IDs that are not whole numbers are counted from 1. A table
    keeps its own unit of length. TrackMate's XML, which states the pixel size, gives pixels.
    """
    return read_points(Path(path).expanduser()).tracks


def read_points(file: Path) -> PointsTable:
    with reading(file):
        table, original = _table(file)
        roles = find_roles(table)
        if roles is None or not roles.axes:
            raise InputError(
                "It is not a table of tracks. Give a row per neuron and frame, with the columns "
                "track_id, t, (z,) y and x."
            )
        spots = find_spots(table, roles)
        axes = [table.columns[place] for place in spatial_axes(table, roles, spots)]
        points = np.column_stack([spots.values(column) for column in axes])
    whole = all(name.removeprefix("-").isdecimal() for name in spots.names)
    ids = np.array(spots.names, float) if whole else np.arange(1.0, len(spots.names) + 1)
    frames = spots.first_frame + spots.frame_step * spots.frames
    rows = np.column_stack([ids[spots.neurons], frames, points])
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    order = order[np.isfinite(points[order]).all(axis=1)]
    lines = np.asarray(table.columns[roles.identity].lines)[spots.rows]
    return PointsTable(rows[order], lines[order], roles.identity, original)


def _table(file: Path) -> tuple[Table, Callable[[IdCells], TrackerTable]]:
    check_bytes(file.stat().st_size)
    suffix = file.suffix.lower()
    if suffix == ".xlsx":
        table, sheet = sheet_table(file, Choices())
        return table, partial(Workbook, file.read_bytes(), sheet)
    if suffix == ".xml":  # given back in the file's own unit of length, line for line
        data, own = (spots_csv(file, in_pixels=flag)[0] for flag in (True, False))
    else:
        data = own = file.read_bytes()
    table, encoding = text_table(data)
    suffix = suffix.replace(".xml", ".csv")
    return table, partial(TextTable, suffix, own, encoding, table.delimiter)
