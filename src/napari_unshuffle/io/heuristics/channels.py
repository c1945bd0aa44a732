"""Choose the traces and the reference channel by their names, or ask the user."""

import re
from collections.abc import Sequence

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics.naming import (
    Rank,
    is_reference,
    may_be_brightness,
    rank,
    says_raw,
    stem,
)

WHICH_TRACES = "Which of these holds the calcium traces?"
WHICH_REFERENCE = "Which of these is a calcium-blind reference channel?"
NO_REFERENCE = "none"  # the candidate that declines a reference channel


def pick_traces(names: Sequence[str], choices: Choices, default: str | None) -> str:
    ordered = sorted(names, key=rank, reverse=True)
    return choices.pick("array", WHICH_TRACES, ordered, default)


def pick_reference(
    chosen: str, others: Sequence[str], choices: Choices, *, is_familiar: bool = True
) -> str | None:
    """Return the calcium-blind channel among `others`, which have the shape of `chosen`.

    In a layout that is not familiar, any other channel may be the reference, so the user must say.
    """
    if not others:
        return None
    named = [name for name in others if is_reference(name) and not is_reference(chosen)]
    if len(named) > 1:
        named = [name for name in named if says_raw(name)] or named
    possible = [name for name in others if stem(name) == stem(chosen)]
    default: str | None = None
    if named:
        default = named[0] if len(named) == 1 else None
    elif not is_familiar:
        possible = [n for n in others if may_be_brightness(n) and rank(n) != Rank.PROCESSED]
    # Channels that only a number tells apart may be a second indicator, so the user must say.
    elif not (possible and re.search(r"(?i)ch|intensity", chosen)):
        default = NO_REFERENCE
    is_answered = choices.given("reference_channel") in others
    offered = dict.fromkeys(others if is_answered else [*named, *possible, NO_REFERENCE])
    answer = choices.pick("reference_channel", WHICH_REFERENCE, list(offered), default)
    return None if answer == NO_REFERENCE else answer
