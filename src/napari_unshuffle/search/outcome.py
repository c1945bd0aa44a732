"""Put the stages' findings together as one correction, under the user's settings."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from napari_unshuffle.correction import (
    APPLIED,
    JOIN,
    Correction,
    Episode,
    Stray,
    compose,
    status_of,
)
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.curves import Curves
from napari_unshuffle.search.identity.stage import Identities
from napari_unshuffle.search.swaps.stage import Swaps

Found = TypeVar("Found", Episode, Stray)


def as_correction(
    recording: Recording,
    identities: Identities,
    swaps: Swaps,
    notes: Sequence[str],
    settings: Mapping[str, Any],
    by_signal: Sequence[Stray] = (),
) -> Correction:
    """Each stage's episodes are in the rows as the sure ones before them have left them."""

    def judged(found: Sequence[Found]) -> list[Found]:
        return [f._replace(status=status_of(f.kind, f.confidence, settings)) for f in found]

    shape, confidence = recording.traces.shape, swaps.confidence.copy()
    sure, suggested, strays = (
        judged(identities.sure),
        judged(identities.suggested),
        judged(identities.strays),
    )
    solved = judged(_no_surer_than(swaps.episodes, sure, shape))
    if identities.confidence is not None:
        applied = [*sure, *(episode for episode in solved if episode.status == APPLIED)]
        confidence = confidence * np.take_along_axis(
            identities.confidence, compose(applied, *shape), axis=0
        )
    for episode in [e for e in sure if e.status != APPLIED] + suggested:
        a, b, first, last, chance, status = episode
        frames = slice(first, last + 1)
        if status == APPLIED:
            confidence[[a, b], frames] = np.minimum(confidence[[b, a], frames], chance)
        elif episode.kind != JOIN:  # Pieces that are not joined are still their rows' neurons.
            confidence[[a, b], frames] = np.minimum(confidence[[a, b], frames], 1 - chance)
    strays += judged(by_signal)
    rows = sorted({row for pair in swaps.probability for row in pair})
    fitted = Curves(recording, sure + solved, rows)
    found = sure + solved + suggested, confidence, swaps.probability, fitted
    correction = Correction(recording, *found, notes, settings, stray_runs=strays)
    for track, first, last, chance, _ in by_signal:
        frames = slice(first, last + 1)
        here = np.where(correction.assignment[:, frames] == track, 1 - chance, 1)
        confidence[:, frames] = np.minimum(confidence[:, frames], here)
    return correction


def _no_surer_than(
    episodes: Sequence[Episode], earlier: Sequence[Episode], shape: tuple[int, ...]
) -> Sequence[Episode]:
    """Cap each confidence by those that it builds on, so that no bar applies it without them."""
    if not earlier:
        return episodes
    cap = np.ones(shape)
    for a, b, first, last, confidence, _ in earlier:
        cap[[a, b], first : last + 1] = np.minimum(cap[[a, b], first : last + 1], confidence)
    return [
        e._replace(confidence=min(e.confidence, float(cap[[e.a, e.b], e.first : e.last + 1].min())))
        for e in episodes
    ]
