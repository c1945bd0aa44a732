"""From a run and the entries of its review, back to a correction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction
from napari_unshuffle.review.entry import Entry, in_turn


def as_correction(run: Correction, entries: Sequence[Entry]) -> Correction:
    episodes = [entry.episode for entry in entries]
    return replace(run, episodes=episodes, decided_by=[entry.decided_by for entry in entries])


def reviewed(run: Correction, entries: Iterable[Entry]) -> Correction:
    """A sample that a person decided on counts as certain."""
    ordered, confidence = in_turn(entries), run.confidence.copy()
    as_found = set(run.episodes)
    for entry in sorted(ordered, key=lambda entry: entry.is_decided):
        rows, frames = list(entry.pair), slice(entry.first, entry.last + 1)
        if entry.is_decided:
            confidence[rows, frames] = 1
        elif entry.episode not in as_found:
            curve = run.probability.get(entry.pair)
            swapped = entry.confidence if curve is None else curve[frames]
            confidence[rows, frames] = swapped if entry.status == APPLIED else 1 - swapped
    return replace(as_correction(run, ordered), confidence=confidence)


def with_evidence(run: Correction, answer: Correction) -> Correction:
    """Add the curves of a later look at one pair."""
    probability = dict(run.probability)
    for pair, curve in answer.probability.items():
        probability[pair] = np.maximum(probability.get(pair, 0), curve)
    return replace(run, probability=probability, fitted={**run.fitted, **answer.fitted})
