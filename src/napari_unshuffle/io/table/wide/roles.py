"""Which columns of a wide table are the neurons, and which go with each of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.naming import is_identity, names_neurons
from napari_unshuffle.io.table.columns import (
    Column,
    Role,
    excluding,
    having,
    listed,
    n_distinct,
    numbered_family,
    repeats,
)
from napari_unshuffle.io.table.parse.column_names import JOINT
from napari_unshuffle.io.table.stated_roles import statement
from napari_unshuffle.io.table.wide import non_neurons
from napari_unshuffle.io.table.wide.per_roi import find_grid, grid_by_name, pick_kinds

_BESIDE_TRACE = (Role.REFERENCE, Role.X, Role.Y, Role.Z, Role.SIZE)
Roi = tuple[str, dict[Role, Column]]  # its name, and its columns by their role


class Neurons(NamedTuple):
    """Each neuron's columns by their role, and the names of the others by what they are."""

    names: list[str]
    columns: list[dict[Role, Column]]
    left_out: dict[str, list[str]]
    notes: list[str]

    def by(self, role: Role) -> list[Column | None]:
        """Each neuron's column with this role; none at all if no neuron has one."""
        found = [own.get(role) for own in self.columns]
        return found if any(found) else []


def find_neurons(
    columns: Sequence[Column], ignored: Sequence[Column], choices: Choices, shown: dict[int, Role]
) -> Neurons:
    """Take the traces that the user states, or else guess them.

    1. Leave out other measurements, such as areas.
    2. Group the columns by ROI, if each ROI has several.
    3. Leave out stimuli, background and summaries, and ask about any column that is doubtful.

    `columns` have their values. `shown` is kept up to date with each one's role.
    """
    left_out: dict[str, list[str]] = defaultdict(list)
    notes: list[str] = []

    def leave_out(others: Sequence[Column], what: str) -> None:
        left_out[what] += [column.name for column in others]
        shown.update({column.place: Role.IGNORE for column in others})

    free = [column for column in columns if not column.role]
    if traces := having(columns, Role.TRACE):
        leave_out(free, "not called traces")
        rois = _stated_rois(traces, _without_measurements([*columns, *ignored]))
    else:
        rois = _guessed_rois(_without_measurements(free), choices, notes)
        used = [column for _, own in rois for column in own.values()]
        leave_out(excluding(free, used), "other measurements")
        kinds = non_neurons.find_non_neurons([own[Role.TRACE] for _, own in rois])
        for _, own in rois:
            if what := kinds.get(own[Role.TRACE].place):
                leave_out(list(own.values()), what)
        rois = [(name, own) for name, own in rois if own[Role.TRACE].place not in kinds]
    _add_stated_roles([own for _, own in rois], columns)
    shown.update({column.place: role for _, own in rois for role, column in own.items()})
    if not traces:
        _ask_about_doubtful([own[Role.TRACE] for _, own in rois], choices, notes)
    return Neurons([name for name, _ in rois], [own for _, own in rois], left_out, notes)


def _without_measurements(columns: list[Column]) -> list[Column]:
    others = set(non_neurons.other_measurements([c.name for c in columns if JOINT not in c.name]))
    return [column for column in columns if column.name not in others]


def _guessed_rois(columns: list[Column], choices: Choices, notes: list[str]) -> list[Roi]:
    if not columns:
        raise InputError(
            "None of its columns holds a trace. "
            "Give a table with a row per frame and a column per neuron, under a header of names."
        )
    grid = find_grid(columns)
    if not (grid and (kinds := pick_kinds(grid, choices))):
        return [(column.name, {Role.TRACE: column}) for column in columns]
    for role in (Role.TRACE, Role.REFERENCE):
        if role in kinds:
            example = next(iter(kinds[role].values())).name
            notes.append(f"Each ROI's {role} is its column like {example!r}.")
    return [
        (roi, {role: rois[roi] for role, rois in kinds.items() if roi in rois})
        for roi in kinds[Role.TRACE]
    ]


def _stated_rois(traces: list[Column], columns: list[Column]) -> list[Roi]:
    """Name the neurons as they would have been named unasked: by ROI, if they are of one kind."""
    names = [column.name for column in traces]
    grid = grid_by_name(columns)
    for rois in grid.kinds.values() if grid else ():
        labels = {column.place: roi for roi, column in rois.items()}
        if all(column.place in labels for column in traces):
            names = [labels[column.place] for column in traces]
    return [(name, {Role.TRACE: column}) for name, column in zip(names, traces, strict=True)]


def _add_stated_roles(neurons: list[dict[Role, Column]], columns: Sequence[Column]) -> None:
    for role in _BESIDE_TRACE:
        stated = having(columns, role)
        if stated and len(stated) != len(neurons):
            raise InputError(
                f"It has {len(neurons)} traces, but {len(stated)} of its columns have the role "
                f"{role}. Give each trace one, or none; or give a column the role id."
            )
        for own, column in zip(neurons, stated, strict=False):
            own[role] = column


def refuse_bare_positions(columns: Sequence[Column], clocks: Sequence[Column]) -> None:
    """Stop at x and y with nothing else that could be a neuron. Over time, they may be two."""
    names = [column.name for column in columns]
    rest = [name for name in names if not naming.axis(name) and not is_identity(name)]
    is_timed = any(clock.is_frame_or_time(c.name) for c in clocks)
    if having(columns, Role.TRACE) or (is_timed and len(names) == 2):
        return
    if {"x", "y"} <= set(map(naming.axis, names)) and not any(map(naming.may_be_brightness, rest)):
        raise NoIntensity()


def refuse_listed_neurons(columns: Sequence[Column]) -> None:
    """Stop at a column such as "ROI" that lists neurons, though no frames were found for them."""
    if having(columns, Role.TRACE):
        return
    for column in columns:
        is_list = names_neurons(column.name) and repeats(column) and n_distinct(column) > 1
        if is_list and not np.any(np.nan_to_num(np.asarray(column.values)) % 1):
            raise InputError(
                f"Its column {column.name!r} seems to list neurons, but none says which frame a "
                "row is of. Give a column the role frame, or add one."
            )


def _ask_about_doubtful(traces: list[Column], choices: Choices, notes: list[str]) -> None:
    """Ask about a column that may be no neuron. Mention any that is named unlike the rest."""
    family = numbered_family(traces)
    if (odd := non_neurons.doubtful(traces)) and not choices.given("columns"):
        names = [column.name for column in odd]
        kept = [naming.stem(column.name) for column in family[:1]]
        kept += [column.name for column in excluding(traces, family)]
        raise Ambiguous(
            f"Unlike its other columns, these may be no neurons: {listed(names)}. "
            "Are they to be ignored, or are they traces?",
            "columns",
            [
                statement(dict.fromkeys(names, Role.IGNORE)),
                statement(dict.fromkeys(kept, Role.TRACE)),
            ],
        )
    if family and (others := excluding(traces, family)):
        notes.append(
            f"Read as neurons too, beside the numbered ones: {listed([c.name for c in others])}."
        )
