"""Read a tracker's table: a row per spot, in any order."""

from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.channels import pick_reference, pick_traces
from napari_unshuffle.io.table.columns import Column, Role, Table, listed
from napari_unshuffle.io.table.long.roles import Roles
from napari_unshuffle.io.table.long.spots import Spots, find_spots, spatial_axes
from napari_unshuffle.io.table.long.write_back import KeepTable
from napari_unshuffle.io.table.parse.cells import to_numbers
from napari_unshuffle.recording import Recording

_NO_TRACE = "None of its columns looks like a brightness. Give one of them the role trace."
# What a tracker computes from the positions follows them more closely than any brightness does.
DERIVED = 0.98
_UNCALIBRATED = (
    "Its times are 1 second apart, as TrackMate writes them for a movie with no frame interval, "
    "and were left out. Give the frame rate if you need it."
)


def long_recording(table: Table, roles: Roles, choices: Choices, keep_file: KeepTable) -> Recording:
    """Read a long table. The recording holds only its samples, however short the tracks are.

    1. Place each row at its track and frame.
    2. Choose the columns of the traces and of any reference.
    3. Gather those, the positions and the sizes as tracks × frames, and read the times.
    """
    choices.show(table, shown := roles.by_place())
    spots = find_spots(table, roles)
    columns = _measurements(table, roles, spots, choices)
    chosen = _pick_traces(columns, roles, choices)
    shown[columns[chosen].place] = Role.TRACE
    if reference := _pick_reference(columns, chosen, roles, choices):
        shown[columns[reference].place] = Role.REFERENCE

    identity = table.columns[roles.identity]
    notes = [*table.notes, *spots.notes, *naming.processed_notes(chosen)]
    if reference:
        notes.append(f"The reference channel is column {reference!r}.")
    if roles.frame is not None and (spots.first_frame, spots.frame_step) != (0, 1):
        notes.append(
            f"Its frames start at {spots.first_frame} and step by {spots.frame_step}; "
            "the results count them from 0."
        )
    rows = spots.table_rows()

    def placed(*sources: Column) -> Any:
        """As neurons × frames; several columns are the axes of a position."""
        values = [to_numbers(column, spots.decimal)[rows.values] for column in sources]
        return rows.holding(np.column_stack(values) if len(values) > 1 else values[0])

    axes = spatial_axes(table, roles, spots)
    timing = _timing(table, roles, spots, notes)
    return Recording(
        placed(columns[chosen]),
        names=spots.neuron_names,
        positions=placed(*axes) if axes else None,
        reference=placed(columns[reference]) if reference else None,
        sizes=None if roles.size is None else placed(table.columns[roles.size]),
        notes=notes,
        origin=f"column {chosen} by {identity.name}",
        tracker_table=keep_file(spots.cells) if roles.has_ids else None,
        earlier=spots.earlier,
        **timing,
    )


def _pick_traces(columns: dict[str, Column], roles: Roles, choices: Choices) -> str:
    if stated := [name for name in columns if columns[name].role is Role.TRACE]:
        return stated[0]
    free = [name for name in columns if not columns[name].role]
    likely = [name for name in free if naming.rank(name) > naming.Rank.OTHER]
    if not (likely and roles.is_familiar):  # red may be the indicator's colour
        likely = list(filter(naming.may_be_brightness, free))
    if not likely and not choices.given("array"):
        raise NoIntensity() if roles.axes else InputError(_NO_TRACE)
    # Trackers write the mean beside the median and the total, and it is what a trace means.
    means = [name for name in likely if "mean" in naming.words(name)]
    raw = [name for name in likely if naming.rank(name) == naming.Rank.RAW]
    offered = (raw or means or likely) if roles.is_familiar else likely
    default = naming.clear_best(offered) if offered else None
    if default and naming.is_reference(default):
        raise NoIntensity() if roles.axes else InputError(_NO_TRACE)
    if not roles.is_familiar and any(map(naming.is_reference, offered)):
        default = None
    return pick_traces(free if choices.given("array") else offered, choices, default)


def _pick_reference(
    columns: dict[str, Column], chosen: str, roles: Roles, choices: Choices
) -> str | None:
    stated = [name for name in columns if columns[name].role is Role.REFERENCE]
    if len(stated) > 1:
        raise InputError(f"{listed(stated)} are all given the role reference. Give it to one.")
    if stated:
        return stated[0]
    others = [name for name in columns if name != chosen and not columns[name].role]
    is_familiar = roles.is_familiar or columns[chosen].role is Role.TRACE
    return pick_reference(chosen, others, choices, is_familiar=is_familiar)


def _measurements(table: Table, roles: Roles, spots: Spots, choices: Choices) -> dict[str, Column]:
    """Leave out empty columns and copies: older TrackMate writes ten channels, and one twice."""
    columns = [table.columns[place] for place in roles.others]
    columns = [column._replace(name=column.label) for column in columns]
    kept: dict[str, Column] = {}
    seen = set()
    for column in sorted(columns, key=lambda column: (not column.role, len(column.name))):
        asked = column.role or column.name in map(choices.given, ("array", "reference_channel"))
        if asked or naming.may_be_brightness(column.name):
            values = spots.values(column)
            content = ("mean" in naming.words(column.name), hash(values.tobytes()))
            is_new = np.isfinite(values).any() and content not in seen
            is_named = naming.is_measurement(column.name)
            if asked or (is_new and (is_named or _may_be_measured(values, table, roles, spots))):
                kept.setdefault(column.name, column)
            seen.add(content)
    return {column.name: kept[column.name] for column in columns if column.name in kept}


def _may_be_measured(values: np.ndarray, table: Table, roles: Roles, spots: Spots) -> bool:
    """Brightness goes up and down along a track, and is not computed from its positions."""
    order = np.lexsort((spots.frames, spots.neurons))
    follows = np.diff(spots.neurons[order]) == 0
    steps = np.diff(values[order])[follows]
    steps = steps[np.isfinite(steps)]
    if len(steps) < clock.MIN_RISE:
        return True
    if not (np.any(steps > 0) and np.any(steps < 0)) or len(np.unique(values)) <= 2:
        return False
    if not roles.axes:
        return True
    points = np.column_stack([spots.values(table.columns[place]) for place in roles.axes])
    return not _is_derived(values[order], points[order], follows)


def _is_derived(values: np.ndarray, points: np.ndarray, follows: np.ndarray) -> bool:
    """Whether the values are a speed, a distance from the start, a step or a coordinate.

    The spots come track by track. `follows` says of each but the first whether it continues one.
    """
    starts = np.maximum.accumulate(np.where(follows, 0, np.arange(1, len(points))))
    steps, from_start = points[1:] - points[:-1], points[1:] - points[starts]
    lengths = [np.linalg.norm(move, axis=1) for move in (steps, from_start)]
    derived = pd.DataFrame(np.column_stack([*lengths, steps, points[1:]])[follows])
    with np.errstate(invalid="ignore", divide="ignore"):  # flat columns
        likeness = derived.corrwith(pd.Series(values[1:][follows]))
    return bool(np.any(likeness.abs() > DERIVED))


def _timing(table: Table, roles: Roles, spots: Spots, notes: list[str]) -> dict[str, Any]:
    if roles.time is None:
        return {}
    column = table.columns[roles.time]
    times = np.full(spots.frames.max() + 1, np.nan)
    np.fmin.at(times, spots.frames, spots.values(column))
    # TrackMate gives the unit in a row of its own, as "(sec)".
    units = [cells[roles.time] for cells in table.captions if len(cells) > roles.time]
    unit = next((cell for cell in units if clock.seconds_per_unit(cell)), None)
    name = column.name if unit is None else f"{column.name} ({unit.strip('()[]')})"
    notes += clock.clock_notes(column.name, times)
    timing = clock.timing(name, times, notes)
    if _is_uncalibrated(column, timing["frame_rate"], spots):
        notes.append(_UNCALIBRATED)
        return {}
    return timing


def _is_uncalibrated(column: Column, frame_rate: float | None, spots: Spots) -> bool:
    """Whether this is TrackMate's time for a movie without an interval: 1 "sec" per frame."""
    is_one = bool(np.isclose((frame_rate or 0) * spots.frame_step, 1))
    return is_one and column.name.upper().startswith("POSITION_T")
