"""Neurons' names where there is little room."""


def beside(first: str, second: str) -> str:
    """The second name without what the first has said: after ``track_7``, ``track_9`` is ``9``."""
    stem, _, number = second.rpartition("_")
    return number if stem and number.isdigit() and stem == first.rpartition("_")[0] else second
