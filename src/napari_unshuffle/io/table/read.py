"""Read a table by its layout, whatever file its cells came from."""

from collections.abc import Callable

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table.layout import Table
from napari_unshuffle.io.table.long import long_recording
from napari_unshuffle.io.table.relabel import IdCells
from napari_unshuffle.io.table.roles import find_roles
from napari_unshuffle.io.table.wide import wide_recording
from napari_unshuffle.recording import Recording, TrackerTable


def table_recording(
    table: Table, choices: Choices, original: Callable[[IdCells], TrackerTable]
) -> Recording:
    if roles := find_roles(table):
        return long_recording(table, roles, choices, original)
    return wide_recording(table, choices)
