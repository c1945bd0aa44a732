"""Read a table by its layout, whatever file its cells came from."""

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table.columns import Table
from napari_unshuffle.io.table.long.compound_key import with_compound_columns
from napari_unshuffle.io.table.long.read import long_recording
from napari_unshuffle.io.table.long.recognise import find_long
from napari_unshuffle.io.table.long.write_back import KeepTable
from napari_unshuffle.io.table.parse.column_names import with_distinct_names
from napari_unshuffle.io.table.stated_roles import with_stated_roles
from napari_unshuffle.io.table.wide.read import wide_recording
from napari_unshuffle.recording import Recording


def table_recording(table: Table, choices: Choices, keep_file: KeepTable) -> Recording:
    """Read a table in three steps.

    1. Name the columns, and give them the roles that the user states.
    2. Recognise the layout: long if two columns are an ID and a frame, and else wide.
    3. Guess the other roles by the rules of that layout, and make the recording.
    """
    table = with_names_and_roles(table, choices)
    if long := find_long(table, choices):
        return long_recording(*long, choices, keep_file)
    return wide_recording(table, choices)


def with_names_and_roles(table: Table, choices: Choices) -> Table:
    """Give each column a name of its own, and the role that the user states."""
    table = with_distinct_names(table)
    choices.show(with_stated_roles(table, None), {})
    table = with_compound_columns(with_stated_roles(table, choices.take("columns")))
    choices.show(table, {})
    return table
