"""From a run and the entries of its review, back to a correction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from napari_unshuffle.correction import APPLIED, JOIN, STRAY, SWAP, Correction, compose
from napari_unshuffle.review.entry import Entry, exchange_rows, in_turn
from napari_unshuffle.review.spot_check import tallied


def as_correction(run: Correction, entries: Sequence[Entry]) -> Correction:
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
    assignment, as_found = compose((), *run.confidence.shape), set(run.episodes)
    as_tracked, frames = np.empty_like(run.confidence), np.arange(assignment.shape[1])
    np.put_along_axis(as_tracked, run.assignment, run.confidence, axis=0)
    samples = []
    for entry in ordered:
        # A stray names its track. An exchange names rows, which hold what earlier ones left there.
        tracks = entry.a if entry.kind == STRAY else assignment[list(entry.pair), entry.frames]
        samples.append((entry, (tracks, frames[entry.frames])))
        if entry.status == APPLIED:
            exchange_rows(assignment, entry.pair, entry.frames)

    # A join vouches for a piece as a whole, and settles no doubt about some of its frames.
    is_reset, on_a_neuron = np.zeros(as_tracked.shape, bool), np.ones(as_tracked.shape)
    for entry, at in samples:
        if entry.is_decided and entry.kind in (JOIN, STRAY):
            as_tracked[at], is_reset[at] = 1, True
    for entry, at in sorted(samples, key=lambda each: each[0].is_decided):
        if entry.kind == STRAY:
            chance = float(entry.status != APPLIED) if entry.is_decided else 1 - entry.confidence
            on_a_neuron[at] = chance
        elif entry.is_decided:
            if entry.kind != JOIN:
                as_tracked[at], is_reset[at] = 1, True
        elif entry.episode not in as_found:
            as_tracked[at], is_reset[at] = _chance_right(run, entry), True
        elif (reset := is_reset[at]).any():
            lowest = np.minimum(as_tracked[at], _chance_right(run, entry))
            as_tracked[at] = np.where(reset, lowest, as_tracked[at])
    as_tracked[is_reset] = np.minimum(as_tracked[is_reset], on_a_neuron[is_reset])
    return np.take_along_axis(as_tracked, assignment, axis=0)


def _chance_right(run: Correction, entry: Entry) -> float | np.ndarray:
    curve = run.probability.get(entry.pair) if entry.kind == SWAP else None
    chance = entry.confidence if curve is None else curve[entry.frames]
    return chance if entry.status == APPLIED else 1 - chance
