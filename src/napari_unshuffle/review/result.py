"""From a run and the entries of its review, back to a correction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, STRAY, SWAP, Correction, compose
from napari_unshuffle.review.entries import Entry, exchange_rows, in_turn
from napari_unshuffle.review.spot_check import tallied

_Index = tuple[int | np.ndarray, np.ndarray]


def as_correction(run: Correction, entries: Sequence[Entry]) -> Correction:
    """Good for its tables only: the order is as given, and the confidence still the run's."""
    exchanges = [entry for entry in entries if entry.kind != STRAY]
    strays = [entry for entry in entries if entry.kind == STRAY]
    return replace(
        run,
        episodes=[entry.episode for entry in exchanges],
        decided_by=[entry.decided_by for entry in exchanges],
        stray_runs=[entry.stray for entry in strays],
        strays_decided_by=[entry.decided_by for entry in strays],
    )


def reviewed(run: Correction, entries: Iterable[Entry]) -> Correction:
    """The finished correction."""
    ordered = in_turn(entries)
    return replace(
        as_correction(run, ordered),
        confidence=_confidence(run, ordered),
        spot_check=tallied(run.spot_check, ordered),
    )


def with_evidence(run: Correction, answer: Correction) -> Correction:
    """Add the curves of a later look at one pair."""
    probability = dict(run.probability)
    for pair, curve in answer.probability.items():
        probability[pair] = np.maximum(probability.get(pair, 0), curve)
    return replace(run, probability=probability, fitted={**run.fitted, **answer.fitted})


def _confidence(run: Correction, ordered: Sequence[Entry]) -> np.ndarray:
    """What a person decided on counts as certain, and each sample takes its confidence along."""
    as_tracked = np.empty_like(run.confidence)
    np.put_along_axis(as_tracked, run.assignment, run.confidence, axis=0)
    assignment, samples = _samples_of(ordered, as_tracked.shape)
    is_reset, on_a_neuron = np.zeros(as_tracked.shape, bool), np.ones(as_tracked.shape)

    # These go first: a join vouches for a piece as a whole, and settles no doubt about its frames.
    for entry, at in samples:
        if entry.is_decided and entry.kind in (JOIN, STRAY):
            as_tracked[at], is_reset[at] = 1, True

    as_found = set(run.episodes)
    for entry, at in samples:
        if entry.is_decided:
            continue
        if entry.kind == STRAY:
            on_a_neuron[at] = 1 - entry.confidence
        elif entry.episode not in as_found:  # the run's confidence is for another status
            as_tracked[at], is_reset[at] = _chance_right(run, entry), True
        elif (reset := is_reset[at]).any():
            lowest = np.minimum(as_tracked[at], _chance_right(run, entry))
            as_tracked[at] = np.where(reset, lowest, as_tracked[at])

    # The other decisions overrule any doubt.
    for entry, at in samples:
        if entry.is_decided and entry.kind == STRAY:
            on_a_neuron[at] = entry.status != APPLIED
        elif entry.is_decided and entry.kind != JOIN:
            as_tracked[at], is_reset[at] = 1, True

    as_tracked[is_reset] = np.minimum(as_tracked[is_reset], on_a_neuron[is_reset])
    return np.take_along_axis(as_tracked, assignment, axis=0)


def _samples_of(
    ordered: Sequence[Entry], shape: tuple[int, ...]
) -> tuple[np.ndarray, list[tuple[Entry, _Index]]]:
    """The assignment, and with each entry the (tracks, frames) of its samples in the input."""
    assignment, frames = compose((), *shape), np.arange(shape[1])
    samples = []
    for entry in ordered:
        # A stray names its track. An exchange names rows, which hold what earlier ones left there.
        tracks = entry.a if entry.kind == STRAY else assignment[list(entry.pair), entry.frames]
        samples.append((entry, (tracks, frames[entry.frames])))
        if entry.status == APPLIED:
            exchange_rows(assignment, entry.pair, entry.frames)
    return assignment, samples


def _chance_right(run: Correction, entry: Entry) -> float | np.ndarray:
    curve = run.probability.get(entry.pair) if entry.kind == SWAP else None
    chance = entry.confidence if curve is None else curve[entry.frames]
    return chance if entry.status == APPLIED else 1 - chance
