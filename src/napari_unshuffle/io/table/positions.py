"""Any table of positions as one with a row per neuron and frame."""

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity
from napari_unshuffle.io.table.columns import AXES, Column, Role, Table, having
from napari_unshuffle.io.table.long.recognise import find_long
from napari_unshuffle.io.table.long.roles import Roles
from napari_unshuffle.io.table.parse.cells import with_values
from napari_unshuffle.io.table.read import with_names_and_roles
from napari_unshuffle.io.table.wide.per_roi import find_grid

NOT_TRACKS = (
    "It is not a table of tracks. Give a row per neuron and frame, with the columns track_id, t, "
    "(z,) y and x, or say which of its columns have those roles."
)


def table_of_points(table: Table, choices: Choices) -> tuple[Table, Roles]:
    """Take tracks with a row per point, tracks with columns per neuron, or a row per fixed ROI."""
    table = with_names_and_roles(table, choices)
    long = find_long(table, choices)
    if long and long[1].axes:
        choices.show(long[0], long[1].by_place())
        return long
    table = with_values(table)
    axes = {role: having(table.columns, role) for role in AXES}
    if not axes[Role.X]:
        axes = _axes_by_name([c for c in table.columns if c.values is not None and not c.role])
    choices.show(table, {c.place: role for role, columns in axes.items() for c in columns})
    counts = {len(columns) for role, columns in axes.items() if columns or role is not Role.Z}
    is_timed = any(clock.is_frame_or_time(c.name) for c in table.columns)
    if long or len(counts) > 1 or counts == {0} or (counts == {1} and is_timed):
        raise InputError(NOT_TRACKS)
    return _stacked(table, [columns for columns in axes.values() if columns])


def _axes_by_name(columns: list[Column]) -> dict[Role, list[Column]]:
    if not (grid := find_grid(columns)):
        return {role: [c for c in columns if naming.axis(c.name) == role] for role in AXES}
    kinds = {naming.axis(kind): rois for kind, rois in grid.kinds.items()}
    rois = [roi for roi in kinds.get(Role.X, ()) if roi in kinds.get(Role.Y, ())]
    return {role: [kinds[role][r] for r in rois if r in kinds.get(role, ())] for role in AXES}


def _stacked(table: Table, axes: list[list[Column]]) -> tuple[Table, Roles]:
    """With one column per axis, each row is a ROI. With several, each row is a frame."""
    rows = np.flatnonzero(table.filled)
    sets, steps = np.indices((len(axes[0]), len(rows))).reshape(2, -1)
    ids, frames = (sets + 1.0, steps) if len(axes[0]) > 1 else (steps + 1.0, sets)
    named = having(table.columns, Role.ID) or [c for c in table.columns if is_identity(c.name)]
    numbers = named[0].values if named and len(axes[0]) == 1 else None
    if numbers is not None and len(np.unique(numbers[rows])) == len(rows):
        ids = numbers[rows]
    coordinates = [np.concatenate([np.asarray(c.values)[rows] for c in axis]) for axis in axes]
    lines = np.asarray(table.columns[0].lines)[rows][steps].tolist()
    columns = [
        Column(name, (), lines, values.astype(float))
        for name, values in zip(
            ["track_id", "frame", *AXES[-len(axes) :]], [ids, frames, *coordinates], strict=True
        )
    ]
    stacked = Table(columns, [True] * len(columns), np.ones(len(ids), bool), [], ",", [], ".")
    return stacked, Roles(0, 1, None, list(range(2, len(columns))), None, [], has_ids=False)
