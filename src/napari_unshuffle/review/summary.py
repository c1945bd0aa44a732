"""A correction in a few words."""

from collections import Counter
from collections.abc import Collection
from typing import Protocol

import numpy as np

from napari_unshuffle.correction import APPLIED, REJECTED, SUGGESTED, is_moved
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


def against_truth(assignment: np.ndarray, truth: np.ndarray) -> str:
    """Compare an assignment with the one that undoes every swap of a synthetic recording."""
    was_wrong, is_wrong = is_moved(truth), assignment != truth
    return (
        f"By the known truth, {np.sum(was_wrong & ~is_wrong)} of {was_wrong.sum()} misplaced "
        f"values are put right, and {np.sum(is_wrong & ~was_wrong)} moved wrongly."
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def frames_text(first: int, last: int) -> str:
    return f"frame {first}" if first == last else f"frames {first}–{last}"
