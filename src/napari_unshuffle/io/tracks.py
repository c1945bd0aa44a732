"""A tracker's file as points, to be measured in a movie."""

from os import PathLike
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.csv import text_table
from napari_unshuffle.io.failures import reading
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.long import spatial_axes
from napari_unshuffle.io.table.roles import find_roles
from napari_unshuffle.io.table.spots import find_spots
from napari_unshuffle.io.trackmate import spots_csv
from napari_unshuffle.io.xlsx import sheet_table


def read_tracks(path: str | PathLike[str]) -> np.ndarray:
    """Return rows of ID, frame, [z,] y, x, sorted by ID and frame.

    Frames keep the file's numbers, and IDs that are not whole numbers are counted from 1. A table
    keeps its own unit of length. TrackMate's XML, which states the pixel size, gives pixels.
    """
    file = Path(path).expanduser()
    with reading(file):
        table = _table(file)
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
    rows = rows[np.isfinite(points).all(axis=1)]
    return rows[np.lexsort((rows[:, 1], rows[:, 0]))]


def _table(file: Path) -> Table:
    check_bytes(file.stat().st_size)
    if file.suffix.lower() == ".xlsx":
        return sheet_table(file, Choices())[0]
    is_xml = file.suffix.lower() == ".xml"
    return text_table(spots_csv(file, in_pixels=True)[0] if is_xml else file.read_bytes())[0]
