"""How long jobs report progress, and how they are cancelled."""

from collections.abc import Callable

# Called with the share done (0 to 1) and what is being done. To cancel, raise from it.
Progress = Callable[[float, str], None]


def silent(share: float, message: str) -> None:
    """Report to nobody."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Map a step's own 0 to 1 onto `start` to `stop` of the whole job."""
    return lambda share, message: progress(start + share * (stop - start), message)
