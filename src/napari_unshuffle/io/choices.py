"""The user's answers for a file that can be read in more than one way."""

from collections.abc import Mapping, Sequence

from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.io.table.parse.cells import Role
from napari_unshuffle.io.table.parse.header import Table

NONE = "none"  # the candidate that declines a reference channel


class Choices:
    """Answers by keyword. Remembers which were needed, so that none is ignored in silence."""

    def __init__(self, **answers: str | None) -> None:
        self._answers = {key: str(value) for key, value in answers.items() if value is not None}
        self._used: set[str] = set()
        self.first_table: Table | None = None  # before any role was guessed
        self.shown: tuple[Table, Mapping[int, Role]] | None = None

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
        """Keep how a table is being read, by the place of each column, for the user to correct."""
        self.first_table, self.shown = self.first_table or table, (table, roles)

    def unused_notes(self) -> list[str]:
        unused = [option for option in self._answers if option not in self._used]
        return [f"The choice of {option} does not apply to this file." for option in unused]
