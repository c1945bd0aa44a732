"""The user's answers for a file that can be read in more than one way."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.io.table.columns import Role, Table


class ShownTable(NamedTuple):
    """A table at one step of its reading, and the roles guessed so far, by each column's place."""

    table: Table
    roles: Mapping[int, Role]


class Choices:
    """Answers by keyword. Remembers which were needed, so that none is ignored in silence.

    `on_table` is told of each step in reading a table, so that the user can correct it.
    """

    def __init__(
        self, on_table: Callable[[ShownTable], None] | None = None, /, **answers: str | None
    ) -> None:
        self._on_table = on_table
        self._answers = {key: str(value) for key, value in answers.items() if value is not None}
        self._used: set[str] = set()

    def given(self, option: str) -> str | None:
        return self._answers.get(option)

    def pick(
        self, option: str, question: str, candidates: Sequence[str], default: str | None = None
    ) -> str:
        """Return the user's answer, else `default`, else the only candidate. Otherwise ask."""
        self._used.add(option)
        answer = self._answers.get(option, default)
        if answer is None and len(candidates) == 1:
            return candidates[0]
        if answer is None:
            raise Ambiguous(question, option, candidates)
        if answer not in candidates:
            raise Ambiguous(f"{answer!r} is not one of the choices. {question}", option, candidates)
        return answer

    def take(self, option: str) -> str | None:
        """Return an answer that is free text."""
        self._used.add(option)
        return self.given(option)

    def show(self, table: Table, roles: Mapping[int, Role]) -> None:
        """Pass on how a table is being read. The reader may go on to fill in `roles`."""
        if self._on_table:
            self._on_table(ShownTable(table, roles))

    def unused_notes(self) -> list[str]:
        unused = [option for option in self._answers if option not in self._used]
        return [f"The choice of {option} does not apply to this file." for option in unused]
