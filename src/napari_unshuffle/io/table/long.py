"""A tracker's table: a row per neuron and frame, in any order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import naming
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Column
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.relabel import IdCells
from napari_unshuffle.io.table.roles import Roles
from napari_unshuffle.io.table.spots import UNCALIBRATED, Spots, find_spots, is_uncalibrated
from napari_unshuffle.recording import Recording, TrackerTable

_NO_INTENSITY = (
    "It has tracks but no intensities. Give it as the ROIs of its movie "
    "(unshuffle run MOVIE --rois THIS_FILE), or export the tracks with their mean intensity."
)


def long_recording(
    table: Table, roles: Roles, choices: Choices, original: Callable[[IdCells], TrackerTable]
) -> Recording:
    """Read the traces. `original` keeps the file, given where its IDs are."""
    spots = find_spots(table, roles)
    columns = _measurements([table.columns[place] for place in roles.others], spots, choices)
    likely = [name for name in columns if naming.rank(name) > naming.Rank.OTHER]
    if not likely and not choices.given("array"):
        raise InputError(_NO_INTENSITY)
    # Trackers write the mean beside the median and the total, and it is what a trace means.
    means = [name for name in likely if "mean" in naming.words(name)]
    raw = [name for name in likely if naming.rank(name) == naming.Rank.RAW]
    default = naming.clear_best(raw or means or likely) if likely else None
    offered = list(columns) if choices.given("array") else raw or means or likely
    chosen = naming.pick_traces(offered, choices, default)
    reference = naming.pick_reference(chosen, [name for name in columns if name != chosen], choices)

    identity = table.columns[roles.identity]
    notes = [*table.notes, *spots.notes, *naming.processed_notes(chosen)]
    if reference:
        notes.append(f"The reference channel is column {reference!r}.")
    if roles.frame is not None and (spots.first_frame, spots.frame_step) != (0, 1):
        notes.append(
            f"Its frames start at {spots.first_frame} and step by {spots.frame_step}; "
            "the results count them from 0."
        )
    axes = [spots.matrix(table.columns[place]) for place in spatial_axes(table, roles, spots)]
    timing = _timing(table, roles, spots, notes)
    return Recording(
        spots.matrix(columns[chosen]),
        names=spots.neuron_names,
        positions=np.stack(axes, axis=-1) if axes else None,
        reference=spots.matrix(columns[reference]) if reference else None,
        sizes=None if roles.size is None else spots.matrix(table.columns[roles.size]),
        notes=notes,
        origin=f"column {chosen} by {identity.name}",
        tracker_table=original(spots.cells),
        earlier=spots.earlier,
        **timing,
    )


def spatial_axes(table: Table, roles: Roles, spots: Spots) -> list[int]:
    """Return the columns of [z,] y, x. Trackers write a z of 0 for flat movies."""
    is_flat = (
        len(roles.axes) == 3 and not np.nan_to_num(spots.values(table.columns[roles.axes[0]])).any()
    )
    return roles.axes[1:] if is_flat else roles.axes


def _measurements(columns: list[Column], spots: Spots, choices: Choices) -> dict[str, Column]:
    """Leave out empty columns and copies: older TrackMate writes ten channels, and one twice."""
    kept: dict[str, Column] = {}
    seen = set()
    for column in sorted(columns, key=lambda column: len(column.name)):
        asked = column.name in (choices.given("array"), choices.given("reference_channel"))
        if (
            asked
            or naming.rank(column.name) > naming.Rank.OTHER
            or naming.is_reference(column.name)
        ):
            values = spots.values(column)
            content = ("mean" in naming.words(column.name), hash(values.tobytes()))
            if asked or (np.isfinite(values).any() and content not in seen):
                kept[column.name] = column
            seen.add(content)
    return {column.name: column for column in columns if column.name in kept}


def _timing(table: Table, roles: Roles, spots: Spots, notes: list[str]) -> dict[str, Any]:
    if roles.time is None:
        return {}
    column = table.columns[roles.time]
    times = np.fmin.reduce(spots.matrix(column), axis=0)
    # TrackMate gives the unit in a row of its own, as "(sec)".
    units = [cells[roles.time] for cells in table.captions if len(cells) > roles.time]
    unit = next((cell for cell in units if clock.seconds_per_unit(cell)), None)
    name = column.name if unit is None else f"{column.name} ({unit.strip('()[]')})"
    notes += clock.clock_notes(column, times)
    timing = clock.timing(name, times, notes)
    if is_uncalibrated(column, timing["frame_rate"], spots):
        notes.append(UNCALIBRATED)
        return {}
    return timing
