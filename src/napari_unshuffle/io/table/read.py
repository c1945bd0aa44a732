"""Read a table by its layout, whatever file its cells came from."""

from collections.abc import Callable

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table.long.compound_key import with_joined_parts
from napari_unshuffle.io.table.long.read import long_recording
from napari_unshuffle.io.table.long.recognise import find_long
from napari_unshuffle.io.table.long.write_back import IdCells
from napari_unshuffle.io.table.parse.column_names import with_distinct_names
from napari_unshuffle.io.table.parse.header import Table
from napari_unshuffle.io.table.stated_roles import with_roles
from napari_unshuffle.io.table.wide.read import wide_recording
from napari_unshuffle.recording import Recording, TrackerTable


def table_recording(
    table: Table, choices: Choices, original: Callable[[IdCells], TrackerTable] | None
) -> Recording:
    table = as_stated(table, choices)
    if long := find_long(table, choices):
        return long_recording(*long, choices, original)
    return wide_recording(table, choices)


def as_stated(table: Table, choices: Choices) -> Table:
    """Give each column a name of its own, and the role that the user states."""
    table = with_distinct_names(table)
    choices.show(with_roles(table, None), {})
    table = with_joined_parts(with_roles(table, choices.take("columns")))
    choices.show(table, {})
    return table
