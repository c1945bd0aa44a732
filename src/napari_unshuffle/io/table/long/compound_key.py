"""An ID or a frame that takes several columns: plane and cell, or trial and frame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.heuristics.naming import is_identity
from napari_unshuffle.io.table.columns import Column, Role, Table, codes_of, having, listed, repeats
from napari_unshuffle.io.table.interleaved import refuse_channel_rows
from napari_unshuffle.io.table.long.key import has_repeated_pairs, is_key, numbered_texts, pairs_of
from napari_unshuffle.io.table.parse.cells import with_values
from napari_unshuffle.io.table.parse.column_names import JOINT
from napari_unshuffle.io.table.stated_roles import statement_for

# An animal, a plane and a cell; or a session, a trial and a frame.
MAX_PARTS = 3


def with_compound_columns(table: Table) -> Table:
    """Append a column for each role that several share. It comes last, and is the one to use."""
    columns = [
        numbered_texts(column) if column.role is Role.FRAME and not is_numeric else column
        for column, is_numeric in zip(table.columns, table.numeric, strict=True)
    ]
    table = table._replace(columns=columns)
    for role, most in ((Role.ID, MAX_PARTS), (Role.FRAME, MAX_PARTS), (Role.TIME, 1)):
        parts = having(table.columns, role)
        if len(parts) > most:
            names = listed([column.name for column in parts])
            raise InputError(f"{names} are all given the role {role}. Give it to one of them.")
        if len(parts) > 1:
            table = table if role is Role.ID else with_values(table)
            joined = _names(parts) if role is Role.ID else _frames(having(table.columns, role))
            table = table._replace(
                columns=[*table.columns, joined._replace(role=role)],
                numeric=[*table.numeric, role is Role.FRAME],
            )
    return table


def ask_about_third_column(
    table: Table,
    identity: Column,
    when: Column,
    role: Role,
    others: Sequence[Column],
    choices: Choices,
) -> None:
    """Ask if a third column tells apart the rows that share an ID and a frame."""
    pairs = Column("", (), (), pairs_of(identity, when))
    for third in others:
        if third.place in (identity.place, when.place) or not repeats(third):
            continue
        joined = Column("", (), (), pairs_of(identity, third))
        if has_repeated_pairs(pairs, third) or not is_key(joined, when):
            continue
        refuse_channel_rows([third])
        readings = [[(third, Role.ID), (identity, Role.ID), (when, role)]]
        if not has_repeated_pairs(third, when):
            readings.insert(0, [(third, Role.ID), (when, role)])
        else:
            readings.append([(identity, Role.ID), (third, Role.FRAME), (when, Role.FRAME)])
            if not is_identity(identity.name):
                readings.append([(third, Role.ID), (identity, Role.FRAME), (when, Role.FRAME)])
        choices.show(table, {column.place: own for column, own in readings[0]})
        if choices.given("columns"):
            raise InputError(
                f"Rows that share a neuron and a frame differ in {third.name!r}. Give it the role "
                "id or frame too, or ignore it."
            )
        raise Ambiguous(
            f"Rows that share {identity.name!r} and {when.name!r} differ in {third.name!r}. Does "
            "that tell neurons apart, as a plane does, or frames, as a trial does? If it tells "
            "channels or animals apart, give a column per channel and a file per animal.",
            "columns",
            [statement_for(table, reading) for reading in readings],
        )


def _names(parts: Sequence[Column]) -> Column:
    rows = zip(*(column.cells for column in parts), strict=True)
    cells = [JOINT.join(row) if all(row) else "" for row in rows]
    return Column(JOINT.join(column.name for column in parts), cells, parts[0].lines)


def _frames(parts: Sequence[Column]) -> Column:
    """The part that is called a frame, or else changes most often, runs within the others."""

    def pace(column: Column) -> tuple[bool, int]:
        is_named = clock.is_frame_or_time(column.name)
        return is_named, int(np.count_nonzero(np.diff(codes_of(column))))

    joined, *inner = sorted(parts, key=pace)
    for column in inner:
        joined = joined._replace(values=pairs_of(joined, column))
    frames = pd.Series(joined.values).rank(method="dense").to_numpy() - 1
    return Column("frame", frames.astype(str).tolist(), joined.lines, frames)
