"""A correction in a few words."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import Sparse, n_known
from napari_unshuffle.correction import (
    APPLIED,
    JOIN,
    REJECTED,
    SPLIT,
    SUGGESTED,
    SWAP,
    Correction,
    is_moved,
)
from napari_unshuffle.placement import neuron_rows, stray_cells
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.search.preprocessing import GAP_FILLING, processing_noted
from napari_unshuffle.units import Line

# Neurons do come and go, but seldom is a third of them out of sight in every frame.
_LEAST_SHARE_AT_ONCE = 2 / 3


class Tally(NamedTuple):
    """How many corrections of each kind have one status."""

    joins: int
    swaps: int
    splits: int
    stray_samples: int

    def __str__(self) -> str:
        nouns = ("join", "swap", "split", "stray sample")
        return ", ".join(counted(n, noun) for n, noun in zip(self, nouns, strict=True) if n)


def tally(correction: Correction, status: str) -> Tally:
    """A joined track counts once, though it takes several episodes if it fills several gaps."""
    episodes = [episode for episode in correction.episodes if episode.status == status]
    kinds = Counter(episode.kind for episode in episodes)
    joined = {(episode.a, episode.b) for episode in episodes if episode.kind == JOIN}
    return Tally(len(joined), kinds[SWAP], kinds[SPLIT], _stray_samples(correction, status))


def _stray_samples(correction: Correction, status: str) -> int:
    strays = [stray for stray in correction.stray_runs if stray.status == status]
    return len(stray_cells(stored(correction.recording, "traces"), strays))


def describe(correction: Correction, state: ReviewState | None = None) -> str:
    """Say what was corrected, what was not, and what was switched off.

    A `state` of the same corrections spares working out where the samples are.
    """
    placed = state or correction.placement
    applied, suggested, rejected = (tally(correction, s) for s in (APPLIED, SUGGESTED, REJECTED))
    recording = correction.recording
    tracks = counted(recording.n_neurons, "track")
    where = f"{tracks} × {counted(recording.n_frames, 'frame')}"
    n_neurons = len(neuron_rows(stored(recording, "traces"), placed.cleaned))
    processing = processing_noted(correction.notes)
    if n_neurons < recording.n_neurons:
        sentences = [f"{tracks} are {counted(n_neurons, 'neuron')}: {applied}."]
    elif any(applied):
        sentences = [f"Corrected in {where}: {applied}."]
    elif any(suggested) or any(rejected) or processing:
        sentences = [f"Nothing is corrected in {where}."]
    else:
        sentences = [f"No swaps, joins or strays found in {where}. The traces are unchanged."]
    if processing:
        there = " at the gaps" if processing in GAP_FILLING else ""
        sentences.append(
            f"The traces look {processing.looks}, so little could have been found{there}: "
            f"supply {processing.supply}."
        )
    if any(suggested):
        sentences.append(f"Suggested, not applied: {suggested}.")
    if any(rejected):
        sentences.append(f"Rejected: {rejected}.")
    for setting, action in (("join", "joining"), ("blank", "blanking")):
        if not correction.settings.get(setting, True):
            sentences.append(f"Automatic {action} was off.")
    if placed.lines:
        gains = gains_text(placed.lines.values())
        sentences.append(f"Moved samples were converted to their new trace's units ({gains}).")
    sentences += _crowded(correction, placed.assignment)
    return " ".join([*sentences, *_unjoined(placed.cleaned)])


def _unjoined(cleaned: np.ndarray | Sparse) -> list[str]:
    """Pieces that could not be joined must not pass for so many neurons."""
    n_traces, at_once = np.count_nonzero(n_known(cleaned, 1)), n_known(cleaned, 0).max(initial=0)
    if at_once >= _LEAST_SHARE_AT_ONCE * n_traces:
        return []
    return [
        f"No frame has more than {at_once:,} of the {n_traces:,} traces, "
        "so some may be pieces of the same neuron."
    ]


def against_truth(assignment: np.ndarray, truth: np.ndarray) -> str:
    """Compare an assignment with the one that undoes every swap of a synthetic recording."""
    was_wrong, is_wrong = is_moved(truth), assignment != truth
    return (
        f"By the known truth, {np.sum(was_wrong & ~is_wrong)} of {was_wrong.sum()} misplaced "
        f"samples are put right, and {np.sum(is_wrong & ~was_wrong)} moved wrongly."
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def frames_text(first: int, last: int) -> str:
    return f"frame {first}" if first == last else f"frames {first}–{last}"


def _crowded(correction: Correction, assignment: np.ndarray | Runs) -> list[str]:
    """A split moves its piece to a row that a join has freed. Warn where that join is not made."""
    episodes = correction.episodes
    unjoined = {r for e in episodes if e.kind == JOIN and e.status != APPLIED for r in (e.a, e.b)}
    splits = {(e.a, e.b) for e in episodes if e.kind == SPLIT and e.status == APPLIED}
    traces, names = stored(correction.recording, "traces"), correction.recording.names

    def holds(row: int, track: int) -> bool:
        return bool(np.isfinite(traces[track][assignment[row] == track]).any())

    return [
        f"{names[row]} now holds two neurons: accept its join, or reject the split of "
        f"{names[other]} too."
        for pair in sorted(splits)
        for row, other in (pair, pair[::-1])
        if row in unjoined and holds(row, row) and holds(row, other)
    ]


def gains_text(lines: Collection[Line]) -> str:
    low, high = (f"{end(line.gain for line in lines):.3g}" for end in (min, max))
    return f"factor {low}" if low == high else f"factors {low} to {high}"


def line_text(line: Line) -> str:
    """As it is done to a sample: ``× 1.43 + 0.43``."""
    offset = f" {'+' if line.offset > 0 else '−'} {abs(line.offset):.3g}" if line.offset else ""
    return f"× {line.gain:.3g}{offset}"
