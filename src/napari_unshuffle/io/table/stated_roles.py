"""What a user says that each column is for. It overrules whatever the reader would guess."""

import re
from collections.abc import Iterable, Mapping, Sequence

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics import clock
from napari_unshuffle.io.table.columns import Column, Role, Table, having, listed

_ROLES = ", ".join(Role)
# A name may hold commas and equals signs, so an entry ends only after a role.
_ENTRY = re.compile(rf"\s*(.+?)\s*=\s*({'|'.join(Role)})\s*(?:,|$)", re.IGNORECASE | re.DOTALL)


def statement(roles: Mapping[str, str] | str) -> str:
    """Return the roles as the command takes them: ``TID=id,cell *=trace``."""
    if isinstance(roles, str):
        return roles
    if not isinstance(roles, Mapping):
        raise InputError('Give columns as a mapping of names to roles, such as {"TID": "id"}.')
    for name, role in roles.items():
        if str(role).lower() not in tuple(Role):
            raise InputError(f"{role!r}, for column {name!r}, is not a role. Use: {_ROLES}.")
    return ",".join(f"{name}={role}" for name, role in roles.items())


def statement_for(table: Table, roles: Iterable[tuple[Column, Role]]) -> str:
    names = [column.name for column in table.columns]
    return statement({address(names, column.place): role for column, role in roles})


def address(names: Sequence[str], place: int) -> str:
    """A column's name, or its place where the name would not single it out in a shell."""
    name = names[place]
    is_plain = re.fullmatch(r'[^#*"$`!\\=][^*"$`!\\=]*', name) and names.count(name) == 1
    return name if is_plain else f"#{place + 1}"


def with_stated_roles(table: Table, text: str | None) -> Table:
    """Give each column its place, and the role that `text` states for it. Later entries win."""
    columns = [column._replace(place=place) for place, column in enumerate(table.columns)]
    for pattern, role in _entries(text or ""):
        for place in _matching(table, pattern, role):
            columns[place] = columns[place]._replace(role=role)
    if bool(having(columns, Role.X)) != bool(having(columns, Role.Y)):
        raise InputError("A position needs both x and y. Give each role to a column.")
    return table._replace(columns=columns)


def wildcard(pattern: str) -> re.Pattern[str]:
    """Compile a name in which * stands for any text."""
    return re.compile(".*".join(map(re.escape, pattern.split("*"))), re.IGNORECASE)


def _entries(text: str) -> list[tuple[str, Role]]:
    entries, start = [], 0
    while text[start:].strip():
        if not (entry := _ENTRY.match(text, start)):
            raise InputError(
                f"{text[start:].strip()!r} does not give a column its role. Write NAME=ROLE, with "
                f"commas between them. The roles are: {_ROLES}."
            )
        entries.append((entry[1], Role(entry[2].lower())))
        start = entry.end()
    return entries


def _matching(table: Table, pattern: str, role: Role) -> list[int]:
    names = [column.name for column in table.columns]
    if pattern in names and not re.fullmatch(r"#\d+", pattern):
        return [place for place, name in enumerate(names) if name == pattern]
    # Notes and questions call a column without a name "column 3".
    number = re.fullmatch(r"(?:#|column )(\d+)", pattern)
    if number and 0 < int(number[1]) <= len(names):
        return [int(number[1]) - 1]
    matches = wildcard(pattern).fullmatch
    found = [place for place, name in enumerate(names) if matches(name)]
    if "*" in pattern and role is Role.TRACE:  # nobody means the time or the remarks by it
        found = [p for p in found if table.numeric[p] and not clock.is_index_or_time(names[p])]
    if not found:
        known = listed([name for name in names if name]) or "no names"
        raise InputError(
            f"It has no column {pattern!r}, but {known}. Give one of its names, or a place from "
            f"#1 to #{len(names)}."
        )
    return found
