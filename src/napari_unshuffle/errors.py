"""The errors that users are meant to see."""

from collections.abc import Sequence


class InputError(ValueError):
    """A `ValueError` for any input that cannot be used. It names the cause and the remedy."""


class Ambiguous(InputError):
    """The input can be read in several ways. Ask, and call again with ``option=candidate``.

    Attributes
    ----------
    question
        What to ask the user.
    option
        The keyword that takes the answer. The command's flag has the same name.
    candidates
        The possible answers.
    """

    def __init__(self, question: str, option: str, candidates: Sequence[str]) -> None:
        super().__init__(question, option, candidates)  # all three, so that it can be pickled
        self.question, self.option, self.candidates = question, option, list(candidates)

    def __str__(self) -> str:
        answers = ", ".join(map(repr, self.candidates))
        return f"{self.question} Set {self.option} to one of: {answers}."


class OtherData(InputError):
    """A review was made on other data. `difference` says how; `can_carry`, whether it is alike."""

    def __init__(self, subject: str, difference: str, can_carry: bool) -> None:
        super().__init__(subject, difference, can_carry)
        self.subject, self.difference, self.can_carry = subject, difference, can_carry

    def __str__(self) -> str:
        remedy = ", or pass changed_data=True to keep the decisions that still fit" * self.can_carry
        return (
            f"{self.subject} was made for other data: {self.difference}. Choose the uncorrected "
            f"recording and the tracking that it was made from{remedy}."
        )
