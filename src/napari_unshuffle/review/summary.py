"""A correction in a few words."""

from collections import Counter
from collections.abc import Collection
from typing import Protocol

from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED
from napari_unshuffle.recording import Recording


class Swap(Protocol):
    """What an episode of a correction and an entry of a review have in common."""

    @property
    def a(self) -> int: ...
    @property
    def b(self) -> int: ...
    @property
    def status(self) -> str: ...


def summarise(recording: Recording, swaps: Collection[Swap]) -> str:
    """Say what was found, or that nothing was."""
    where = f"{recording.n_neurons} neurons × {recording.n_frames} frames"
    if not swaps:
        return f"No swaps found in {where}. The traces are unchanged."
    number = Counter(swap.status for swap in swaps)
    if number[APPLIED]:
        pairs = counted(len({(s.a, s.b) for s in swaps if s.status == APPLIED}), "pair")
        text = f"Corrected {counted(number[APPLIED], 'swap')} in {pairs} ({where})."
    elif number[REJECTED]:
        text = f"No swap is corrected ({where})."
    else:
        text = f"No swap was sure enough to correct ({where})."
    if number[SUGGESTED]:
        text += f" Left {counted(number[SUGGESTED], 'doubtful swap')} unchanged."
    if number[REJECTED]:
        text += f" Rejected {number[REJECTED]}."
    return text


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def frames_text(first: int, last: int) -> str:
    return f"frame {first}" if first == last else f"frames {first}–{last}"
